import io
import json
from datetime import datetime
from itertools import product

import pyarrow as pa
import pytest

from greekstream.messages.formats import CONTENT_TYPES, LAYOUTS, open_encoder
from greekstream.pricing.terms import STANDARD_COLUMNS
from tests.harness.contract import assert_valid
from tests.messages.formats.readers import read_avro, read_protobuf


def _refuse(constant):
    raise AssertionError(f"{constant} was published")


def _by_row(columns):
    columns = {name: column for name, column in columns.items() if column}
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _json_records(value):
    record = json.loads(value, parse_constant=_refuse)
    assert_valid(record)
    return _with_rows(record)


def _with_rows(record):
    if "options" in record:
        record |= {name: _by_row(record.get(name) or {}) for name in ("options", "implied")}
    return [record]


def _arrow_records(value):
    table = pa.ipc.open_stream(io.BytesIO(value)).read_all()
    table.validate(full=True)
    text = json.dumps(
        table.to_pylist(), default=lambda time: datetime.isoformat(time).replace("+00:00", "Z")
    )
    return json.loads(text, parse_constant=_refuse)


def _options_of(record):
    if "options" not in record:
        return [record]
    nested = ("options", "unpriced", "implied", "part", "parts")
    shared = {name: field for name, field in record.items() if name not in nested}
    unpriced = [{"id": key, "unpriced": why} for key, why in dict(record["unpriced"]).items()]
    priced = [{"exercise": "european"} | option for option in record["options"]]
    quotes = {quote["id"]: quote for quote in record["implied"]}
    for quote in quotes.values():
        quote["quote_time"] = quote.pop("time")
    return [shared | option | quotes.get(option["id"], {}) for option in priced + unpriced]


class Output:
    """One format and layout, read back with none of the product's code."""

    def __init__(self, format_name, layout):
        self.format, self.layout = format_name, layout

    def encoder(self, columns=STANDARD_COLUMNS, **options):
        return open_encoder(self.format, self.layout, columns, **options)

    def _read(self, value, precision):
        if self.format in ("json", "arrow"):
            return (_json_records if self.format == "json" else _arrow_records)(value)
        read = read_avro if self.format == "avro" else read_protobuf
        name = "chain-prices" if self.layout == "chain" else "option-price"
        return _with_rows(read(name, value, precision))

    def options(self, records, precision="double"):
        """The fields of each option, by id. A null is as good as a field left out."""
        read = [record for _, value in records for record in self._read(value, precision)]
        found = [option for record in read for option in _options_of(record)]
        assert len({option["id"] for option in found}) == len(found)
        return {
            option["id"]: {"escrowed_dividends": 0}
            | {name: field for name, field in option.items() if field not in (None, [])}
            for option in found
        }


@pytest.fixture(params=list(product(CONTENT_TYPES, LAYOUTS)), ids="-".join)
def output(request):
    return Output(*request.param)
