import json

import pytest

from greekstream.messages.decoding import BadRecord
from greekstream.messages.subscription import (
    Subscription,
    decode_subscription,
    encode_subscription,
    subscription_from,
)
from greekstream.pricing.terms import Model
from greekstream.times import NEW_YORK_CLOSE

RECORD = {"id": "C105", "underlying": "ACME", "type": "call", "strike": 105, "expiry": "2027-06-18"}
CLOSE = 1_813_348_800_000_000  # date -u -d 2027-06-18T20:00:00Z +%s
HOUR = 3_600_000_000
SPXW = "SPXW270618P05000000"


def decode(record, key=None):
    return decode_subscription(key, json.dumps(record).encode(), NEW_YORK_CLOSE)


def rejection(record, key=None):
    with pytest.raises(BadRecord) as caught:
        decode(record, key)
    return caught.value.reason, str(caught.value).partition(":")[0]


def test_an_option_is_european_and_expires_at_the_close_unless_it_says_otherwise():
    assert decode(RECORD, "C105") == Subscription("C105", "ACME", True, 105, CLOSE, None, False)


@pytest.mark.parametrize(
    ("word", "is_call"), [("c", True), ("CALL", True), ("P", False), ("Put", False)]
)
def test_the_type_may_be_short_and_in_any_case(word, is_call):
    assert decode(RECORD | {"type": word}).is_call is is_call


@pytest.mark.parametrize(
    ("record", "key"),
    [({}, SPXW), ({"id": SPXW}, None), ({"symbol": "SPXW  270618P05000000"}, None)],
)
def test_a_symbol_alone_is_a_whole_subscription(record, key):
    assert decode(record, key) == Subscription(SPXW, "SPX", False, 5000, CLOSE)


def test_a_symbol_may_go_by_the_users_own_id():
    assert decode({"symbol": SPXW}, "hedge") == Subscription("hedge", "SPX", False, 5000, CLOSE)


@pytest.mark.parametrize(
    ("field", "value"),
    [("underlying", "SPY"), ("type", "call"), ("strike", 500), ("expiry", "2027-06-17")],
)
def test_a_field_that_contradicts_the_symbol_is_rejected(field, value):
    with pytest.raises(BadRecord, match=f"^{field}: .* contradicts the symbol"):
        decode({"id": SPXW, field: value})


def test_an_id_that_is_another_contracts_symbol_is_rejected():
    assert rejection({"id": SPXW, "symbol": "SPXW270618C05000000"}) == ("invalid_value", "id")


def test_the_date_of_a_morning_settled_symbol_stays_at_the_open():
    option = decode({"id": "SPX270618P05000000", "expiry": "2027-06-18"})
    assert option.expiry == CLOSE - 6.5 * HOUR


def test_an_early_close_may_be_stated_beside_a_symbol():
    assert decode({"id": SPXW, "expiry": "2027-06-18T13:00:00-04:00"}).expiry == CLOSE - 3 * HOUR


@pytest.mark.parametrize(
    ("symbol", "underlying"),
    [("BRKB270618C00500000", "BRK.B"), ("BTC-25JUN27-100000-C", "BTC-25JUN27")],
)
def test_a_share_class_or_the_expirys_future_may_be_the_underlying(symbol, underlying):
    assert decode({"id": symbol, "underlying": underlying}).underlying == underlying


@pytest.mark.parametrize(
    ("field", "value", "reason"),
    [
        ("volatilty", 0.2, "unknown_field"),
        ("type", "straddle", "invalid_value"),
        ("strike", 0, "invalid_value"),
        ("strike", "105", "wrong_type"),
        ("strike", float("nan"), "not_finite"),
        ("volatility", -0.2, "invalid_value"),
        ("volatility", float("inf"), "not_finite"),
        ("expiry", "03/04/2027", "invalid_value"),
        ("expiry", "2027-06-18T16:00:00", "invalid_value"),
        ("exercise", "bermudan", "invalid_value"),
        ("model", "heston", "invalid_value"),
        ("symbol", "ACME", "invalid_value"),
    ],
)
def test_a_bad_field_is_rejected_by_name(field, value, reason):
    assert rejection(RECORD | {field: value}) == (reason, field)


@pytest.mark.parametrize("field", RECORD)
def test_a_missing_field_is_rejected_by_name(field):
    assert rejection({k: v for k, v in RECORD.items() if k != field}) == ("missing_field", field)


def test_the_key_must_be_the_id_or_a_tombstone_could_never_remove_it():
    assert rejection(RECORD, "other") == ("invalid_key", "id")
    assert rejection({}, "k" * 129) == ("invalid_key", "key")


def test_a_bachelier_option_may_have_a_negative_strike():
    assert decode(RECORD | {"strike": -5, "model": "bachelier"}).strike == -5


def test_an_encoded_option_has_the_fields_of_the_record_and_decodes_to_itself():
    option = Subscription("C105", "ACME", True, 105, CLOSE, 0.0, True, Model.BLACK_76)
    record = json.loads(encode_subscription(option))
    assert record == RECORD | {
        "expiry": "2027-06-18T20:00:00Z",
        "volatility": 0,
        "exercise": "american",
        "model": "black-76",
    }
    assert decode(record) == option


@pytest.mark.parametrize(
    ("strike", "reason"),
    [(b"[" * 5_000 + b"]" * 5_000, "too_deep"), (b"105" + b" " * 600_000, "too_large")],
    ids=["deep", "large"],
)
def test_a_subscription_over_a_limit_is_refused_for_that(strike, reason):
    with pytest.raises(BadRecord) as refused:
        decode_subscription(SPXW, b'{"strike": %b}' % strike, NEW_YORK_CLOSE)
    assert refused.value.reason == reason


AAPL = "AAPL270618C00105000"
SPELT_OUT = RECORD | {"id": AAPL, "underlying": "AAPL"}


@pytest.mark.parametrize(
    ("record", "is_american", "in_doubt"),
    [
        ({"id": AAPL}, True, False),
        ({"id": "mine", "symbol": AAPL, "underlying": "AAPL"}, True, False),
        ({"id": AAPL, "exercise": "european"}, False, False),
        ({"id": SPXW, "exercise": "american"}, True, False),
        (SPELT_OUT, False, True),
        (SPELT_OUT | {"exercise": "european"}, False, False),
    ],
)
def test_a_record_takes_its_style_from_where_it_takes_its_terms(record, is_american, in_doubt):
    option = decode(record)
    assert (option.is_american, option.style_in_doubt) == (is_american, in_doubt)


@pytest.mark.parametrize(
    ("fields", "exercise", "is_american"),
    [
        (SPELT_OUT, None, True),
        (SPELT_OUT, "european", False),
        (SPELT_OUT | {"exercise": "american"}, "european", True),
        (RECORD, None, False),
        (RECORD, "american", True),
        (RECORD | {"underlying": "SPX"}, "american", False),
        ({"id": SPXW}, "american", False),
        ({"id": "BTC-25JUN27-100000-C"}, "american", False),
    ],
)
def test_in_a_file_the_row_wins_then_the_flag_then_the_symbol(fields, exercise, is_american):
    assert subscription_from(fields, NEW_YORK_CLOSE, exercise).is_american is is_american


def test_a_european_option_on_a_stock_says_so_when_written():
    option = decode({"id": AAPL, "exercise": "european"})
    assert decode(json.loads(encode_subscription(option))) == option


def test_a_brokers_spelling_is_a_whole_subscription():
    assert decode({"symbol": "AAPL 18JUN27 105 C"}) == decode({"id": AAPL})
    assert decode({}, "AAPL 6/18/27 C105")[1:] == decode({"id": AAPL})[1:]


def test_an_id_like_a_brokers_spelling_does_not_overrule_the_terms_beside_it():
    assert decode(RECORD | {"id": "XYZ 18JUN27 1 P"})[1:] == decode(RECORD)[1:]


def test_a_saturday_expiry_as_it_was_stored_still_opens():
    stored = {"id": "SPX141220C02050000", "expiry": "2014-12-20T14:30:00Z"}
    assert decode(stored).expiry == 1_419_085_800_000_000


@pytest.mark.parametrize(
    "record",
    [
        {"id": AAPL, "expiry": "2027-06-18T04:00:00Z"},
        {"id": AAPL, "expiry": "2027-06-18T00:00:00Z"},
        {"id": AAPL, "expiry": "1813291200000"},
        RECORD | {"expiry": "2027-06-18T00:00:00-04:00"},
    ],
)
def test_a_local_midnight_is_a_date(record):
    assert decode(record).expiry == CLOSE


def test_a_time_in_utc_with_no_symbol_is_a_date_in_a_file_but_stands_in_a_record():
    fields = RECORD | {"expiry": "2027-06-18T04:00:00Z"}
    assert subscription_from(fields, NEW_YORK_CLOSE).expiry == CLOSE
    assert decode(fields).expiry == CLOSE - 16 * HOUR


def test_a_vix_option_may_be_on_its_future_but_on_nothing_else():
    vix = {"id": "VIX261021P00020000"}
    assert decode(vix | {"underlying": "VXV26"}).model is Model.BLACK_76
    assert rejection(vix | {"underlying": "VXX"}) == ("invalid_value", "underlying")
