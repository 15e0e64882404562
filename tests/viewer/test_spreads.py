import pytest

from greekstream.viewer.spreads import standing

TICKED, EARLIER = "2030-05-15T14:30:00.5Z", "2030-05-15T14:30:00Z"


@pytest.mark.parametrize(
    ("bid", "ask", "volatilities", "quoted", "expected"),
    [
        (1.9, 2.1, (0.19, 0.21), TICKED, "inside"),
        (2.0, 2.0, (0.2, 0.2), TICKED, "inside"),
        (None, 2.1, (None, 0.21), TICKED, "inside"),
        (1.8, 1.9, (0.18, 0.19), EARLIER, "above"),
        (2.1, None, (0.21, None), EARLIER, "below"),
        (1.8, 1.9, (0.19, 0.21), TICKED, "above"),
        (1.8, 1.9, (0.19, 0.21), EARLIER, "overtaken"),
        (2.1, 2.2, (None, 0.21), EARLIER, "overtaken"),
        (1.8, 1.9, (None, None), EARLIER, "above"),
        (2.1, 1.9, (0.21, 0.19), TICKED, None),
        (None, None, (None, None), TICKED, None),
    ],
)
def test_a_price_is_outside_unless_a_move_since_the_quote_explains_it(
    bid, ask, volatilities, quoted, expected
):
    option = {"price": 2.0, "volatility": 0.2, "bid": bid, "ask": ask, "quote_time": quoted}
    option["bid_volatility"], option["ask_volatility"] = volatilities
    assert standing(option, {"tick": {"time": TICKED}}) == expected
