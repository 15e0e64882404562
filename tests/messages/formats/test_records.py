"""Records that are written from their models, read by a consumer's tools and by ours."""

import json

import pytest
from pydantic import create_model

from greekstream.messages.formats import CONTENT_TYPES, record_schema
from greekstream.messages.formats.records import decode_record, record_encoder, record_headers
from greekstream.messages.risk import TOTALS, PortfolioRisk
from greekstream.messages.surface import ExpirySummary, FittedExpiries
from tests.harness.contract import validator
from tests.messages.formats.readers import read_avro, read_protobuf

TOTAL = dict(zip(TOTALS, [1 / 3, None, -2.5, 0.0, 1e-300, 5.0, 6.0, 0.0], strict=True))
ACME = {"delta": 7.0, "gamma": 8.0, "spot": 100.25, "time": "2030-05-15T14:30:00.000001Z"}
RISK = {
    "portfolio": "desk-é",
    "as_of": "2030-05-15T14:30:00Z",
    "currency": "USD",
    "complete": False,
    "excluded": {"XYZ": "no_spot"},
    "exchange_rates": {"EUR": 1.1},
    "total": TOTAL,
    "scenarios": {
        "as_of": None,
        "spot_move": [-0.15, 0.15],
        "volatility_move": [-0.05, 0.0, 0.05],
        "days": 0.0,
        "pnl": [[1.5, None], [], [0.0, -4.0]],
        "worst": None,
    },
    "breaches": [{"measure": "vega", "value": None, "limit": 0.0}],
    "omitted": {"excluded": 0, "underlyings": 2**40},
    "underlyings": {"ACME": TOTAL | ACME | {"warnings": ["spot_jump"]}},
}
EMPTY = RISK | {"as_of": None, "scenarios": None, "omitted": None, "breaches": [], "complete": True}
EMPTY |= {"excluded": {}, "exchange_rates": {}, "underlyings": {}}
STATED = dict.fromkeys(ExpirySummary.model_fields) | {"quotes": 0, "inside": 0, "years": 0.1}
STATED |= {"expiry": "2030-06-21T20:00:00Z", "volatility_source": "stated", "failure": "few quotes"}
FITTED = STATED | {"volatility_source": "fit", "as_of": RISK["as_of"], "quotes": 9, "failure": None}
FITTED |= {"forward": 100.5, "rate": 0.0, "atm_volatility": 0.2, "skew": -0.4}
SURFACE = {"underlying": "ACME", "as_of": RISK["as_of"], "spot": 100.0, "implied_spot": None}
SURFACE |= {"expiries": [STATED, FITTED]}
CASES = [
    (PortfolioRisk, "portfolio-risk", RISK),
    (PortfolioRisk, "portfolio-risk", EMPTY),
    (FittedExpiries, "fitted-expiries", SURFACE),
]
READERS = {
    b"application/json": lambda _, value: json.loads(value),
    b"application/x-protobuf": read_protobuf,
    b"avro/binary": read_avro,
}


@pytest.mark.parametrize("format_name", CONTENT_TYPES)
@pytest.mark.parametrize(("model", "name", "fields"), CASES)
def test_a_record_has_the_same_values_in_the_format_that_its_header_names(
    format_name, model, name, fields
):
    validator(name).validate(fields)
    read = READERS[dict(record_headers(format_name))["content-type"]]
    encode = record_encoder(model, format_name)
    for value in (encode(fields), encode(model(**fields))):
        assert read(name, value) == fields
        assert decode_record(model, value) == model(**fields)


@pytest.mark.parametrize(
    ("name", "frame"), [("protobuf", b"\0\0\0\1\0\0"), ("avro", b"\0\0\0\1\0")]
)
def test_a_framed_record_is_read_with_its_writers_schema_or_without(name, frame):
    value, expected = record_encoder(PortfolioRisk, name, frame)(RISK), PortfolioRisk(**RISK)
    assert decode_record(PortfolioRisk, value) == expected
    assert (
        decode_record(PortfolioRisk, value[len(frame) :], record_schema(name, "risk")) == expected
    )


@pytest.mark.parametrize(
    "value", [b"", b"{}", b"\xff\xff\xff\xff", b"\n\x04desk", b"\0\0\0\0\1\2a"]
)
def test_what_is_no_such_record_is_a_value_error(value):
    with pytest.raises(ValueError, match=r"not |validation error"):
        decode_record(PortfolioRisk, value)


@pytest.mark.parametrize("kind", [tuple[int, int], int | str, dict[int, str], list[list[str]]])
def test_a_type_that_a_format_lacks_is_refused_before_any_record(kind):
    with pytest.raises(TypeError, match=r"cannot have|has no"):
        record_encoder(create_model("Odd", field=(kind, ...)), "protobuf")
