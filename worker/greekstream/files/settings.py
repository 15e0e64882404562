"""The TOML settings file, as people save it. No message quotes it, as it may hold a password."""

import re
import tomllib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from greekstream.files.archives import MIB
from greekstream.files.cells.fractions import RATE, VOLATILITY
from greekstream.files.cells.numbers import Numbers, parse_fraction
from greekstream.files.problems import FileErrors, Problem, refusal
from greekstream.files.source import Source, load

MAX_SETTINGS_BYTES = MIB

_MAX_REPAIRS = 200
_FRACTIONS = {"rate": RATE, "dividend_yield": RATE, "volatility": VOLATILITY, "min_move": RATE}
_PLACE = re.compile(r"at line (\d+), column (\d+)")
_ASSIGNMENT = re.compile(r"\s*(\w[\w\s-]{0,100}?)\s*=\s*(.*)")
_CURLY_QUOTED = re.compile(
    '[\u201c\u201d\u201e]([^"\\\\\u201c\u201d]*)[\u201c\u201d](\\s*(?:#.*)?)'
)
_UNQUOTED = re.compile(r"([\w.,:/@=+-]+(?:\s?%)?)(\s+#.*|\s*)")


def read_settings(path: Path) -> dict[str, Any]:
    source, *others = load(path, max_bytes=MAX_SETTINGS_BYTES)
    if others or not source.is_text:
        raise refusal(source.name, "is not a TOML file")
    lines = [line.rstrip("\n") for line in source.lines()]
    settings = _with_plain_keys(_parse(source.name, lines), source)
    if isinstance(mapping := settings.get("feed_mapping"), dict):
        settings["feed_mapping"] = _with_plain_keys(mapping, source)
    problems = []
    for key, value in settings.items():
        try:
            settings[key] = _read_value(key, value, source)
        except ValueError as error:
            problems.append(Problem(source.name, _line_of(key, lines), None, f"{key}: {error}"))
    if problems:
        raise FileErrors(problems)
    return settings


def _parse(name: str, lines: list[str]) -> dict[str, Any]:
    """Only a line that TOML refuses is touched, so a valid file means what TOML says."""
    problems: list[Problem] = []
    for _ in range(_MAX_REPAIRS):
        try:
            settings = tomllib.loads("\n".join(lines) + "\n")
        except (ValueError, RecursionError) as error:
            place = _PLACE.search(str(error))
            if place is None:
                problems.append(Problem(name, None, None, "a quote or a bracket is never closed"))
                break
            index = int(place[1]) - 1
            repaired = _repaired(lines[index])
            if repaired == lines[index]:
                problems.append(Problem(name, index + 1, place[2], _advice(error, lines[index])))
                if not lines[index]:
                    break
                repaired = ""
            lines[index] = repaired
        else:
            if not problems:
                return settings
            break
    raise FileErrors(problems or [Problem(name, None, None, "is not a TOML file")])


def _repaired(line: str) -> str:
    if line.startswith("```") or line.isspace():
        return ""
    assignment = _ASSIGNMENT.fullmatch(line)
    if assignment is None:
        return line
    key, value = re.sub(r"\s+", "_", assignment[1]), assignment[2].rstrip()
    if curly := _CURLY_QUOTED.fullmatch(value):
        value = f'"{curly[1]}"'
    elif (unquoted := _UNQUOTED.fullmatch(value)) and not _is_toml(unquoted[1]):
        value = _spelt_in_toml(
            unquoted[1], is_secret=re.search("(?i)password|token", key) is not None
        )
    return f"{key} = {value}"


def _is_toml(value: str) -> bool:
    try:
        tomllib.loads(f"key = {value}")
    except ValueError:
        return False
    return True


def _spelt_in_toml(word: str, *, is_secret: bool) -> str:
    if not is_secret:
        if word.lower() in ("true", "false"):
            return word.lower()
        if "," in word:
            with suppress(ValueError):
                return f"{Numbers().read(word):.15g}"
    return f'"{word}"'


def _advice(error: Exception, line: str) -> str:
    if "overwrite" in str(error) or "twice" in str(error):
        return "this key is set twice; keep one"
    if "\\" in line:
        return "not valid TOML; put text with a backslash in single quotes"
    return 'not valid TOML; write key = value, with text in "quotes"'


def _plain_key(key: str) -> str:
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", key.strip())
    return re.sub(r"[\s_-]+", "_", words).lower()


def _with_plain_keys(table: dict[str, Any], source: Source) -> dict[str, Any]:
    plain: dict[str, Any] = {}
    for key, value in table.items():
        if _plain_key(key) in plain:
            raise refusal(source.name, f"{_plain_key(key)} is set twice; keep one")
        plain[_plain_key(key)] = value
    return plain


def _read_value(key: str, value: Any, source: Source) -> Any:
    if source.may_be_garbled(str(value)):
        raise ValueError("its text is neither UTF-8 nor Windows-1252; save the file as UTF-8")
    if key.endswith("_file") and re.search(r"[\x00-\x1f]", str(value)):
        raise ValueError("a backslash was read as an escape; put the path in single quotes")
    if key == "aliases" and isinstance(value, dict):
        return dict(_undotted(value))
    return read_fraction_setting(key, value)


def read_fraction_setting(key: str, value: Any) -> Any:
    """A rate, a yield or a volatility as a decimal; any other setting as it is."""
    if (quantity := _FRACTIONS.get(key)) is None:
        return value
    if isinstance(value, str):
        try:
            value = parse_fraction(value)
        except ValueError:
            raise ValueError("expected a number like 0.05 or 5%") from None
    if type(value) in (int, float) and quantity.highest < abs(value) < 1e6:
        raise ValueError(f"{value:g} looks like a percentage; write {value / 100:g} or {value:g}%")
    return value


def _undotted(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """TOML takes an unquoted BRK.B for the key B of a table BRK."""
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _undotted(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _line_of(key: str, lines: list[str]) -> int | None:
    keys = [_plain_key(line.partition("=")[0].strip(" \t\"'")) for line in lines]
    return keys.index(key) + 1 if key in keys else None
