"""The subscribed options, by underlying and expiry."""

import math
import re
import struct
from collections.abc import KeysView
from functools import lru_cache
from hashlib import blake2b
from typing import Any

import numpy as np
from numpy.typing import NDArray

from greekstream.contracts.symbols import spellings
from greekstream.messages.subscription import Subscription
from greekstream.pricing.compiler import Flags, Floats
from greekstream.pricing.terms import Model

# Digests of packed terms are stored, so a new model goes at the end.
MODELS = (None, Model.BLACK_SCHOLES, Model.BLACK_76, Model.GARMAN_KOHLHAGEN, Model.BACHELIER)

# An option is packed into bytes: a third of the size of a tuple of floats, unseen by the
# garbage collector, and a chain's columns are one join away.
_PACKING = struct.Struct("<dd??B")
_COLUMNS = np.dtype(
    {"names": ["strike", "volatility", "is_call", "is_american", "model"], "formats": [*"dd??B"]}
)
_OCC_ENDING = re.compile(r"\d{6}[CP]\d{8}$").search
_spellings = lru_cache(maxsize=1 << 16)(spellings)
_MIXER = np.uint64(0x9E3779B97F4A7C15)


def digest_of(content: bytes) -> int:
    """Forty-eight bits: the same in every process, and exact as a JSON number."""
    return int.from_bytes(blake2b(content, digest_size=6).digest())


def contract_codes(
    model: Model, expiry: NDArray[np.int64], strike: Floats, is_call: Flags, is_american: Flags
) -> Floats:
    """A stored 48-bit hash of each contract, which tells whether an id still means the same one."""
    kind = is_call + 2 * is_american + 4 * MODELS.index(model)
    code = strike.view(np.uint64) * _MIXER
    for term in (expiry, kind):
        code = ((code ^ (code >> 32)) + term.astype(np.uint64)) * _MIXER
    return (code >> 16).astype(np.float64)


class Chain:
    """The options of one underlying and expiry."""

    __slots__ = ("_digest", "_terms", "expiry", "underlying")

    def __init__(self, underlying: str, expiry: int) -> None:
        self.underlying = underlying
        self.expiry = expiry
        self._terms: dict[str, bytes] = {}
        self._digest: int | None = None

    def __len__(self) -> int:
        return len(self._terms)

    def ids(self) -> KeysView[str]:
        return self._terms.keys()

    def put(self, option: Subscription) -> None:
        volatility = math.nan if option.volatility is None else option.volatility
        self._terms[option.id] = _PACKING.pack(
            option.strike,
            volatility,
            option.is_call,
            option.is_american,
            MODELS.index(option.model),
        )
        self._digest = None

    def remove(self, option_id: str) -> None:
        del self._terms[option_id]
        self._digest = None

    def get(self, option_id: str) -> Subscription:
        strike, volatility, is_call, is_american, model = _PACKING.unpack(self._terms[option_id])
        own = None if math.isnan(volatility) else volatility
        return Subscription(
            option_id,
            self.underlying,
            is_call,
            strike,
            self.expiry,
            own,
            is_american,
            MODELS[model],
        )

    def digest(self) -> int:
        """Of the options' terms, whatever the order in which they arrived."""
        if self._digest is None:
            ids, packed = self._by_id()
            self._digest = digest_of("\0".join(ids).encode() + packed)
        return self._digest

    def columns(self) -> tuple[list[str], NDArray[Any]]:
        """Ids and their terms, by strike and then calls first. NaN is a missing volatility."""
        ids, packed = self._by_id()
        terms = np.frombuffer(packed, _COLUMNS)
        order = np.lexsort((~terms["is_call"], terms["strike"]))
        return [ids[row] for row in order.tolist()], terms[order]

    def _by_id(self) -> tuple[list[str], bytes]:
        ids = sorted(self._terms)
        return ids, b"".join(map(self._terms.__getitem__, ids))


class Book:
    def __init__(self) -> None:
        self.chains: dict[str, dict[int, Chain]] = {}
        self._chain_of: dict[str, Chain] = {}
        self._held: dict[str, Subscription] = {}
        self._held_alone: set[str] = set()

    def __len__(self) -> int:
        return len(self._chain_of)

    def __contains__(self, symbol: object) -> bool:
        return symbol in self.chains or symbol in self._chain_of

    def subscribe(self, option: Subscription) -> Chain | None:
        """Like the three after it, returns the chain that an option of this id was taken from."""
        self._held_alone.discard(option.id)
        return self._add(option)

    def unsubscribe(self, option_id: str) -> Chain | None:
        if option_id not in self._held:
            return self._remove(option_id)
        self._held_alone.add(option_id)
        return self._add(self._held[option_id])

    def hold(self, option: Subscription) -> Chain | None:
        """An option that a portfolio holds is priced too, but a subscription of its id wins."""
        self._held[option.id] = option
        if self.subscription(option.id):
            return None
        self._held_alone.add(option.id)
        return self._add(option)

    def release(self, option_id: str) -> Chain | None:
        self._held.pop(option_id, None)
        if option_id not in self._held_alone:
            return None
        self._held_alone.remove(option_id)
        return self._remove(option_id)

    def subscription(self, option_id: str) -> Subscription | None:
        return None if option_id in self._held_alone else self.get(option_id)

    def _add(self, option: Subscription) -> Chain | None:
        former = self._remove(option.id) if option.id in self._chain_of else None
        by_expiry = self.chains.get(option.underlying)
        if by_expiry is None:
            by_expiry = self.chains[option.underlying] = {}
        chain = by_expiry.get(option.expiry)
        if chain is None:
            chain = by_expiry[option.expiry] = Chain(option.underlying, option.expiry)
        chain.put(option)
        self._chain_of[option.id] = chain
        return former

    def _remove(self, option_id: str) -> Chain | None:
        chain = self._chain_of.pop(option_id, None)
        if chain is None:
            return None
        chain.remove(option_id)
        if not chain:
            del self.chains[chain.underlying][chain.expiry]
            if not self.chains[chain.underlying]:
                del self.chains[chain.underlying]
        return chain

    def get(self, option_id: str) -> Subscription | None:
        chain = self._chain_of.get(option_id)
        return chain.get(option_id) if chain else None

    def find(self, symbol: str) -> tuple[str, Chain] | None:
        """The id and the chain of the option that a tick's symbol stands for, however spelt."""
        chain_of = self._chain_of
        if (chain := chain_of.get(symbol)) is not None:
            return symbol, chain
        # Vendors' spellings of the compact symbol, which are too many to remember.
        compact = symbol[2:] if symbol.startswith("O:") else symbol[:6].rstrip() + symbol[6:]
        if (chain := chain_of.get(compact)) is not None and _OCC_ENDING(compact):
            return compact, chain
        for spelling in _spellings(symbol):
            if spelling in chain_of:
                return spelling, chain_of[spelling]
        return None
