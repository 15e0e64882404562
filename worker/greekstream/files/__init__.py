"""Reads the user's files as they were saved: options, ticks, parameters and settings.

    source ─> tables, records ─> rows ─> options, ticks, parameters

Each reader raises FileErrors, with every problem, unless the file is usable.
"""

from greekstream.files.cells.numbers import parse_fraction
from greekstream.files.chain import OptionFile, Quote
from greekstream.files.options import OPTION_FIELDS, read_options
from greekstream.files.parameters import ParameterFile, read_parameters
from greekstream.files.problems import FileErrors, Problem
from greekstream.files.reading import ReadOptions
from greekstream.files.settings import read_fraction_setting, read_settings
from greekstream.files.ticks import TICK_FIELDS, TickFile, read_ticks

COLUMN_FIELDS = tuple(dict.fromkeys(OPTION_FIELDS.names + TICK_FIELDS.names))

__all__ = [
    "COLUMN_FIELDS",
    "FileErrors",
    "OptionFile",
    "ParameterFile",
    "Problem",
    "Quote",
    "ReadOptions",
    "TickFile",
    "parse_fraction",
    "read_fraction_setting",
    "read_options",
    "read_parameters",
    "read_settings",
    "read_ticks",
]
