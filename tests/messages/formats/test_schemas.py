"""The Protobuf and Avro files in schemas/ are a contract."""

import json
import subprocess
import sys

import pytest

from greekstream.messages.formats import MODELS, open_encoder, record_schema
from tests.messages.formats.pages import mixed
from tests.messages.formats.readers import compiled_files, protoc

HEADING = """1 underlying expiry as_of model spot forward years rate dividend_yield
    escrowed_dividends tick warnings volatility_source fit"""
VALUES = "volatility price delta gamma vega theta rho vanna volga charm dividend_rho smile_delta"
QUOTE = "market_price implied_volatility implied_status bid ask {} bid_volatility ask_volatility"
TOTALS = "1 value pnl cash_delta cash_gamma vega theta rho beta_delta"
# Each name has the number after the last. Released numbers never change: add names at the end.
NUMBERS = {
    "ChainPrices": f"{HEADING} 30 part parts options unpriced implied",
    "OptionColumns": f"1 id type exercise strike {VALUES}",
    "ImpliedColumns": f"1 id {QUOTE.format('time')}",
    "OptionPrice": f"{HEADING} 40 id unpriced type exercise strike {VALUES} "
    f"70 {QUOTE.format('quote_time')}",
    "TickOrigin": "1 partition offset time",
    "Fit": "1 as_of quotes inside",
    "PortfolioRisk": """1 portfolio as_of currency complete excluded exchange_rates total scenarios
        breaches omitted underlyings""",
    "Totals": TOTALS,
    "UnderlyingRisk": f"{TOTALS} delta gamma spot time warnings",
    "Scenarios": "1 as_of spot_move volatility_move days pnl worst",
    "FittedExpiries": "1 underlying as_of spot implied_spot expiries",
    "ExpirySummary": """1 expiry years volatility_source as_of forward rate carry dividend_yield
        atm_volatility skew quotes inside failure""",
    "Row": "1 values",
    "Breach": "1 measure value limit",
    "Omitted": "1 excluded underlyings",
}


def numbered(words):
    for word in words.split():
        if word.isdigit():
            number = int(word)
        else:
            yield word, number
            number += 1


def test_field_numbers_are_fixed_and_a_float_never_has_a_doubles():
    files = [file for file in compiled_files() if file.package.startswith("greekstream")]
    messages = [
        message
        for (outer,) in (file.message_type for file in files)
        for message in (outer, *outer.nested_type)
        if not message.options.map_entry
    ]
    assert {message.name for message in messages} == NUMBERS.keys()
    for message in messages:
        found = {f.name: f.number - 100 * (f.type == f.TYPE_FLOAT) for f in message.field}
        assert found == dict(numbered(NUMBERS[message.name])), message.name


@pytest.mark.parametrize("record", MODELS)
@pytest.mark.parametrize("precision", ["double", "single"])
def test_a_schema_for_a_registry_has_its_full_name(record, precision):
    avro, protobuf = (record_schema(name, record, precision) for name in ("avro", "protobuf"))
    package, _, name = protobuf.name.rpartition(".")
    assert f"package {package};" in protobuf.text
    assert f"\nmessage {name} {{" in protobuf.text
    assert "{namespace}.{name}".format(**json.loads(avro.text)) == avro.name == protobuf.name
    assert (avro.type, protobuf.type, record_schema("json", record)) == ("AVRO", "PROTOBUF", None)


CONSUMER = """
import sys
from chain_prices_pb2 import ChainPrices
from single.chain_prices_pb2 import ChainPrices as Single

double, single = map(bytes.fromhex, sys.argv[1:])
chain = ChainPrices.FromString(double)
print(chain.underlying, chain.as_of.ToJsonString(), list(chain.options.type), chain.options.price)
print(Single.FromString(single).options.price, ChainPrices.FromString(single).options.price)
"""


def test_classes_made_by_protoc_read_a_bare_record_and_find_nothing_of_the_wrong_precision(
    tmp_path,
):
    def first_record(precision):
        priced = mixed()
        return open_encoder("protobuf", "chain", ("price",), precision=precision)(priced)[0][1]

    protoc(f"--python_out={tmp_path}")
    command = [
        sys.executable,
        "-c",
        CONSUMER,
        *(first_record(p).hex() for p in ("double", "single")),
    ]
    assert subprocess.check_output(command, cwd=tmp_path, text=True).splitlines() == [
        "ACME 2025-06-16T12:00:00.001500Z ['call', 'put'] [0.5, 1.5]",
        "[0.5, 1.5] []",
    ]
