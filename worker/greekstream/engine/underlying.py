"""Prices the chains of one underlying that its last tick or a change has outdated."""

from collections.abc import Iterator
from typing import NamedTuple

from greekstream.engine.book import Chain
from greekstream.engine.inputs import Inputs
from greekstream.engine.market import Market
from greekstream.engine.part import Output, Part
from greekstream.engine.splitting import notices, split
from greekstream.messages.priced import PricedChain
from greekstream.messages.state import Quote
from greekstream.times import YEAR


class _Layout(NamedTuple):
    digest: int
    parts: list[Part]


class Underlying:
    """Holds only what can be rebuilt: what was published is recorded in the underlying's quote."""

    __slots__ = ("_layouts", "_reported", "requoted", "tick_sent")

    def __init__(self) -> None:
        self.tick_sent: int | None = None  # the Kafka timestamp of a tick that awaits pricing
        self.requoted: set[int] = set()  # expiries in which an option has a new quote
        self._layouts: dict[int, _Layout] = {}
        self._reported: dict[int, set[str]] = {}

    def parts(self) -> Iterator[Part]:
        for layout in self._layouts.values():
            yield from layout.parts

    def price(
        self,
        chains: dict[int, Chain],
        quote: Quote,
        spot: float,
        inputs: Inputs,
        market: Market,
        output: Output,
    ) -> Iterator[tuple[PricedChain, int]]:
        """Each outdated part with its weight. The book may change while this is suspended."""
        as_of, published, everything = quote.as_of, quote.published, quote.awaits_pricing
        spot_time, quote.awaits_pricing = quote.origin[2], False
        for expiry in sorted(chains.keys() | published.keys()):
            chain = chains.get(expiry)
            if chain is None:
                if published.pop(expiry, None) is not None:
                    self._layouts.pop(expiry, None)
                    self._reported.pop(expiry, None)
                    years = max(expiry - as_of, 0) / YEAR
                    yield from notices(expiry, years, [], inputs.model, output)
            elif expiry <= as_of:
                if expired := self._newly_expired(chain, published):
                    yield from notices(expiry, 0.0, expired, inputs.model, output)
            else:
                digest = chain.digest() ^ inputs.digest
                if everything or published.get(expiry) != digest:
                    published[expiry] = digest
                    self._reported.pop(expiry, None)
                    parts, is_requoted = self._lay_out(chain, digest, inputs, output)
                    for part in parts:
                        if is_requoted:
                            market.unsaved.update(part.read_quotes(market.quotes))
                        yield part.price(spot, spot_time, as_of), part.weight

    def _lay_out(
        self, chain: Chain, digest: int, inputs: Inputs, output: Output
    ) -> tuple[list[Part], bool]:
        """The chain's parts, and whether they have yet to read their options' quotes."""
        layout = self._layouts.get(chain.expiry)
        is_requoted = chain.expiry in self.requoted
        self.requoted.discard(chain.expiry)
        if layout is None or layout.digest != digest:
            layout = self._layouts[chain.expiry] = _Layout(digest, split(chain, inputs, output))
            is_requoted = True
        return layout.parts, is_requoted

    def _newly_expired(self, chain: Chain, published: dict[int, int]) -> list[str]:
        # The bare digest, with no inputs in it, records that these options were reported.
        if published.get(chain.expiry) == chain.digest():
            return []
        published[chain.expiry] = chain.digest()
        self._layouts.pop(chain.expiry, None)
        reported = self._reported.setdefault(chain.expiry, set())
        ids, _ = chain.columns()
        expired = [option_id for option_id in ids if option_id not in reported]
        reported.update(expired)
        return expired
