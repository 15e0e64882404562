"""The words in which ticks are counted."""

from enum import StrEnum


class Outcome(StrEnum):
    """What became of a tick. Each tick has exactly one."""

    PRICED = "priced"
    CONFLATED = "conflated"  # a newer tick was priced in its place
    OPTION_QUOTE = "option_quote"
    FORWARD = "forward"
    NO_SUBSCRIBERS = "no_subscribers"
    NO_SPOT = "no_spot"  # a quote that leaves the market one-sided or crossed
    INELIGIBLE = "ineligible"  # a trade that sets no last price, or not of the `spot_source`
    STUB_QUOTE = "stub_quote"
    HELD_JUMP = "held_jump"
    OUT_OF_ORDER = "out_of_order"
    REDELIVERED = "redelivered"  # priced before a restart, and read again
    CONTROL = "control"  # a heartbeat or a status message
    REJECTED = "rejected"


class Suspicion(StrEnum):
    """Why a tick was not wholly believed."""

    SPOT_JUMP = "spot_jump"
    DOUBTFUL_SPOT = "doubtful_spot"  # an option's quote that came beside a jump
    STALE_SPOT = "stale_spot"  # one that came long after the spot
