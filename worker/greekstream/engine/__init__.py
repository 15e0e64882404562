"""Events in, priced chains out. No I/O, and no clock of its own.

subscriptions ─> book ──────┐
parameters ────> inputs ────┼─> repricing ─> records
ticks ─────────> market ────┘       ↑↓
                           ledger, schedule
"""

from greekstream.engine.engine import Engine
from greekstream.engine.market.outcomes import Outcome, Suspicion
from greekstream.engine.schedule import Pacing

__all__ = ["Engine", "Outcome", "Pacing", "Suspicion"]
