"""What is kept between ticks saves time, and shows in no number."""

import numpy as np
import pytest

import greekstream
from greekstream.pricing.american import pricer
from greekstream.pricing.american.store import new_store
from greekstream.pricing.batch import BookPricer
from greekstream.pricing.markets import Markets, forwards
from greekstream.pricing.terms import ALL_COLUMNS, PRICE, STANDARD_COLUMNS, ImpliedStatus, Model
from greekstream.steps import finish

# The first chain expires before any dividend, and the third is empty.
YEARS, SIZES = np.array([0.02, 0.2, 0.4, 1.1]), [12, 12, 0, 12]
EX_DATES, AMOUNTS = np.arange(0.05, 2, 0.25), np.full(8, 0.8)
STRIKE, IS_CALL = np.tile(np.repeat(np.linspace(85, 120, 6), 2), 3), np.arange(36) % 2 == 0
VOLATILITY = 0.3 - 0.1 * np.log(STRIKE / 100)


def book(columns=STANDARD_COLUMNS):
    starts = np.cumsum([0, *SIZES])
    return BookPricer(Model.BLACK_SCHOLES, IS_CALL, STRIKE, np.full(36, True), starts, columns)


def markets(spot=100.0, now=0.0, rate=0.045, dividend_yield=0.0):
    one = np.ones(YEARS.size)
    each = spot * one, YEARS - now, rate * one, dividend_yield * one, now * one
    return Markets(*each, EX_DATES, AMOUNTS)


@pytest.fixture
def forget(monkeypatch):
    """Replaces both stores with empty ones of that many records."""

    def replace(records=4096):
        for name in ("TILES", "RUNGS"):
            size = getattr(pricer, name).records.shape[1]
            monkeypatch.setattr(pricer, name, new_store(2 * records, records, size, np.float32))

    return replace


def made():
    return sum(int(store.directory[-1, 1]) for store in (pricer.TILES, pricer.RUNGS))


def test_a_price_is_the_same_from_empty_used_and_overflowing_caches(forget):
    last = markets(101.3, 1e-4, 0.0451, 0.0002), VOLATILITY * 1.01
    forget()
    fresh = finish(book().price(*last))
    for records in (4096, 16):
        forget(records)
        for step in range(3):
            finish(book().price(markets(100 + step, step * 4e-5), VOLATILITY))
        np.testing.assert_array_equal(finish(book().price(*last)), fresh)
    assert pricer.TILES.directory[-1, 0] > 16, "the smaller store never overflowed"


def test_slow_work_is_done_in_steps_and_a_new_pricer_finds_it_done(forget):
    forget()
    steps = len(list(book().price(markets(), VOLATILITY)))
    assert made() / 5 <= steps
    before = made()
    assert list(book().price(markets(), VOLATILITY)) == []
    assert made() == before


def test_a_running_clock_and_a_refit_need_little_that_is_new(forget):
    forget()
    finish(book().price(markets(), VOLATILITY))
    at_first, random = made(), np.random.default_rng(1)
    for second in range(100):
        spot, carry, sigma = random.normal(size=3)
        moved = markets(100 + 0.05 * spot, second / 31_536_000, dividend_yield=5e-5 * carry)
        finish(book().price(moved, VOLATILITY * (1 + 1e-3 * sigma)))
    assert made() < 2 * at_first


def test_other_dividends_are_never_taken_for_the_cached_ones():
    def price(ex_dates, amounts):
        changed = markets()._replace(ex_dates=ex_dates, amounts=amounts)
        early = finish(book().price(changed, VOLATILITY))[PRICE, 24:]
        option = np.where(IS_CALL, "c", "p")[24:], 100, STRIKE[24:], 1.1, 0.045, VOLATILITY[24:]
        paying = list(zip(ex_dates, amounts, strict=True))
        return early - greekstream.price(*option, dividends=paying).price

    # The same total, first date and expiry, so that only the schedule's key tells them apart.
    premium = price(EX_DATES, AMOUNTS)
    assert np.abs(price(EX_DATES + 0.04 * (np.arange(8) == 4), AMOUNTS) - premium).max() > 0.01
    assert (
        np.abs(price(EX_DATES, AMOUNTS + 0.4 * np.array([0, 0, 0, -1, 1, 0, 0, 0])) - premium).max()
        > 0.01
    )


def test_many_chains_at_once_are_the_librarys_one_by_one():
    table = finish(book(ALL_COLUMNS).price(markets(now=0.01), VOLATILITY))
    whole = greekstream.price(
        np.where(IS_CALL, "call", "put"), 100, STRIKE, np.repeat(YEARS - 0.01, SIZES), 0.045,
        VOLATILITY, dividends=list(zip(EX_DATES - 0.01, AMOUNTS, strict=True)),
        exercise="american", further_greeks=True,
    )  # fmt: skip
    assert table == pytest.approx(
        np.array([getattr(whole, name) for name in ALL_COLUMNS]), abs=1e-9
    )


@pytest.mark.parametrize(
    ("name", "low", "high"),
    [("spot", 80, 110), ("volatility", 0.2, 0.3), ("rate", 0.04, 0.05), ("strike", 100, 120)],
)
def test_the_price_does_not_jump_from_one_tile_to_the_next(name, low, high):
    option = {"spot": 100, "strike": 110, "years": 0.6, "rate": 0.045, "volatility": 0.25}
    option[name] = np.linspace(low, high, 20_001)
    puts = greekstream.price(
        "put", **option, dividends=[(0.2, 0.3), (0.45, 0.3)], exercise="american"
    )
    assert np.abs(np.diff(puts.price, 2)).max() < 1e-6


def test_each_quote_is_inverted_in_its_own_market():
    rows, moments = (
        np.array([13, 25, 25, 1, 14]),
        [(99.0, 0.0), (101.0, 0.001), (100.0, 0.06), (100.5, 0.01), (100.0, 0.0)],
    )
    chains = np.repeat(np.arange(4), SIZES)[rows]
    prices = np.array([
        finish(book().price(markets(*moment), VOLATILITY))[PRICE, row]
        for row, moment in zip(rows, moments, strict=True)
    ])  # fmt: skip
    prices[-1] = np.nan
    spot, now = np.array(moments).T.copy()
    quoted = Markets(
        spot, YEARS[chains] - now, np.full(5, 0.045), np.zeros(5), now, EX_DATES, AMOUNTS
    )
    volatility, status = finish(book().implied_volatility(rows, prices, quoted))
    assert volatility == pytest.approx([*VOLATILITY[rows[:-1]], np.nan], rel=1e-9, nan_ok=True)
    assert status.tolist() == [ImpliedStatus.OK] * 4 + [ImpliedStatus.NO_SOLUTION]


def test_a_forward_is_what_parity_gives():
    forward, escrowed = forwards(Model.BLACK_SCHOLES, markets(dividend_yield=0.01))
    option = {"dividends": list(zip(EX_DATES, AMOUNTS, strict=True)), "dividend_yield": 0.01}
    call, put = (greekstream.price(k, 100, forward, YEARS, 0.045, 0.2, **option) for k in "cp")
    assert call.price == pytest.approx(put.price, abs=1e-12)
    assert escrowed[:2] == pytest.approx([0, 0.8 * np.exp(-0.035 * 0.05)])
