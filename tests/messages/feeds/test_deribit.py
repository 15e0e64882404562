import pytest

from greekstream.messages.decoding import BadRecord
from greekstream.messages.tick import Tick

MS = 1_799_074_800_123
TIME = MS * 1000
CALL = "BTC-25JUN27-100000-C"
LINEAR = "SOL_USDC-25JUN27-200-C"


def frame(channel, data):
    return {"method": "subscription", "params": {"channel": f"{channel}.raw", "data": data}}


def quote(name, bid, ask, **fields):
    sides = {"best_bid_price": bid, "best_ask_price": ask}
    return {"instrument_name": name, "timestamp": MS} | sides | fields


def test_an_option_ticker_gives_the_index_the_forward_and_a_quote_in_dollars(decode):
    ticker = quote(CALL, 0.125, 0.25, index_price=79_000, underlying_price=80_000)
    assert decode(frame("ticker", ticker), feed="deribit") == [
        Tick("BTC", 79_000, time=TIME),
        Tick("BTC", time=TIME, forward=80_000, expiry=1_813_910_400_000_000),
        Tick("BTC-25JUN27", 80_000, time=TIME),
        Tick(CALL, None, 10_000, 20_000, TIME, whole_quote=True),
    ]


def test_an_emptied_book_clears_the_quote(decode):
    ticks = decode(frame("ticker", quote(CALL, 0, None, underlying_price=80_000)), feed="deribit")
    assert ticks[-1] == Tick(CALL, None, None, None, TIME, whole_quote=True)


@pytest.mark.parametrize("forward", [{}, {"underlying_price": 190}])
def test_a_linear_option_is_quoted_in_dollars_already(decode, forward):
    ticks = decode(frame("quote", quote(LINEAR, 12, 13, **forward)), feed="deribit")
    assert ticks[-1] == Tick(LINEAR, None, 12, 13, TIME, whole_quote=True)


def test_a_premium_in_coin_with_no_forward_beside_it_is_marked_as_such(decode):
    trade = {"instrument_name": CALL, "price": 0.125, "index_price": 79_000, "timestamp": MS}
    assert decode(frame("trades", [trade]), feed="deribit") == [Tick("BTC", 79_000, time=TIME)]
    assert decode(frame("quote", quote(CALL, 0.125, 0.25)), feed="deribit") == [
        Tick(CALL, None, 0.125, 0.25, TIME, whole_quote=True, in_coin=True)
    ]


def test_a_futures_trades_give_its_price_and_the_index(decode):
    trade = {"instrument_name": "ETH-PERPETUAL", "price": 3001, "index_price": 3000}
    ticks = decode(frame("trades", [trade, trade]), feed="deribit")
    assert ticks == [Tick("ETH", 3000), Tick("ETH-PERPETUAL", 3001)] * 2


@pytest.mark.parametrize(("index", "symbol"), [("btc_usd", "BTC"), ("sol_usdc", "SOL_USDC")])
def test_an_index_has_the_name_that_its_options_use(decode, index, symbol):
    data = {"index_name": index, "price": 5, "timestamp": MS}
    assert decode(frame("deribit_price_index", data), feed="deribit") == [
        Tick(symbol, 5, time=TIME)
    ]


def test_an_impossible_date_in_a_name_is_a_dead_letter(decode):
    with pytest.raises(BadRecord, match="instrument_name: 31JUN27"):
        decode(frame("ticker", quote("BTC-31JUN27-1-C", 1, 2)), feed="deribit")
