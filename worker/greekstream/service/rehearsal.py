"""Prices a made-up book like the real one, so that every kernel which that needs is loaded."""

from collections import Counter
from itertools import product
from typing import NamedTuple

import numpy as np

from greekstream.engine import Engine, Pacing
from greekstream.engine.book.table import MODELS, UNLISTED
from greekstream.messages.parameters import EVERY_UNDERLYING, Dividend, Parameters
from greekstream.messages.subscription import Subscription
from greekstream.messages.tick import Tick
from greekstream.pricing.terms import Model
from greekstream.settings import PricingSettings
from greekstream.times import DAY, SECOND, format_time, parse_time

_START = parse_time("2030-01-08T21:00:00Z")  # a close, so that the fit keeps the trading clock


class Kind(NamedTuple):
    """What decides which kernels an underlying needs."""

    model: Model
    is_american: bool
    has_dividends: bool
    is_fitted: bool
    has_volatility: bool  # one that is stated, which a fit falls back on


EVERY_KIND = frozenset(map(Kind._make, product(Model, *[(False, True)] * 4)))


def kinds_in(engine: Engine, expects_stocks: bool) -> frozenset[Kind]:
    """`expects_stocks` says what to be ready for, where quotes will subscribe their options."""
    book, kinds = engine.book, set()
    listed = book.options["source"] != UNLISTED
    table, model, is_american, own = (
        book.options[name][listed]
        for name in ("table", "model", "is_american", "stated_volatility")
    )
    codes = (table.astype(np.int64) * len(MODELS) + model) * 4 + 2 * is_american + ~np.isnan(own)
    for code in np.unique(codes).tolist():
        number, index = divmod(code // 4, len(MODELS))
        inputs = engine.parameters.inputs(book.numbered[number].symbol)
        its_model = MODELS[index] or inputs.model
        is_stated = code & 1 or inputs.live_volatility or inputs.volatility(its_model) is not None
        kinds.add(
            Kind(its_model, bool(code & 2), bool(inputs.dividends), inputs.fit, bool(is_stated))
        )
    if (defaults := engine.parameters.inputs(EVERY_UNDERLYING)).auto_subscribe:
        kinds.add(Kind(defaults.model, expects_stocks, False, defaults.fit, not defaults.fit))
    return frozenset(kinds or [Kind(Model.BLACK_SCHOLES, False, False, defaults.fit, True)])


def rehearse(settings: PricingSettings, kinds: frozenset[Kind]) -> None:
    for kind in kinds:
        engine = Engine(
            settings, Pacing(), max_record_bytes=1 << 20, max_idle_symbols=0, outcomes=Counter()
        )
        engine.own([0])
        pays = kind.has_dividends and kind.model is Model.BLACK_SCHOLES
        stated = Parameters(
            model=kind.model,
            rate=0.05,
            foreign_rate=0.0 if kind.model is Model.GARMAN_KOHLHAGEN else None,
            dividends=[Dividend(ex_date=format_time(_START + 20 * DAY), amount=1.0)]
            if pays
            else None,
            volatility=0.3 if kind.has_volatility else None,
            fit=kind.is_fitted,
        )
        engine.set_parameters("A", stated)
        options = [
            Subscription(
                f"{strike}{is_call}",
                "A",
                is_call,
                strike,
                _START + 56 * DAY,
                None,
                kind.is_american,
            )
            for strike in (90.0, 95.0, 100.0, 105.0, 110.0)
            for is_call in (True, False)
        ]
        for option in options:
            engine.book.subscribe(option)
        for time in (_START, _START + 60 * SECOND):
            for option in options:
                payoff = (100 - option.strike) * (1 if option.is_call else -1)
                mid = payoff / 2 + (payoff**2 / 4 + 22) ** 0.5
                engine.accept(Tick(option.id, None, mid - 0.5, mid + 0.5, time), 0, 0, time, time)
            engine.accept(Tick("A", 100.0, time=time), 0, 0, time, time)
            list(engine.reprice(time, flush=True))
