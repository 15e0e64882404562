import io
import json
from datetime import datetime

import pyarrow as pa
import pytest

from greekstream.messages.formats import open_encoder
from greekstream.pricing.terms import STANDARD_COLUMNS
from tests.harness.contract import assert_valid


def _refuse(constant):
    raise AssertionError(f"{constant} was published")


def _by_row(columns):
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _json_records(value):
    record = json.loads(value, parse_constant=_refuse)
    assert_valid(record)
    if "options" in record:
        record |= {name: _by_row(record.get(name, {})) for name in ("options", "implied")}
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

    def encoder(self, columns=STANDARD_COLUMNS):
        return open_encoder(self.format, self.layout, columns)

    def options(self, records):
        """The fields of each option, by id. A null is as good as a field left out."""
        read = _json_records if self.format == "json" else _arrow_records
        found = [o for _, value in records for record in read(value) for o in _options_of(record)]
        assert len({option["id"] for option in found}) == len(found)
        return {
            option["id"]: {"escrowed_dividends": 0}
            | {name: field for name, field in option.items() if field not in (None, [])}
            for option in found
        }


@pytest.fixture(params=["json-chain", "json-option", "arrow-chain", "arrow-option"])
def output(request):
    return Output(*request.param.split("-"))
