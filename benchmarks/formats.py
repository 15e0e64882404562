"""Layout `chain` against Quix Streams writing the same format, with long and short chains."""

import os
from contextlib import ExitStack
from tempfile import TemporaryDirectory
from unittest.mock import patch

from benchmarks.contender import Contender, ratios, spread
from benchmarks.throughput import PEER, assert_agree, decoded, race
from tests.messages.formats.readers import protoc

TICKS, ROUNDS = 4_800, 3
SHAPES = [(1, 200), (5, 40), (1, 40)]  # an underlying's chains, and a chain's options
# The settings, the target, and how closely the two must agree.
FORMATS = {
    "JSON": ({}, 1.8, 1e-9),
    "JSON, 8 digits": ({"significant_digits": 8}, 2.5, 2e-7),
    "Protobuf, single": ({"format": "protobuf", "precision": "single"}, 4, 2e-7),
}


def main(address, ticks=TICKS, rounds=ROUNDS):
    print(f"\nFormats: {ticks:,} ticks a round, {rounds} rounds; median (range)")
    print(f"| Format | Chains | Thousand quotes a CPU-second | {PEER} | Against it | Target |")
    with TemporaryDirectory() as classes:
        protoc(f"--python_out={classes}")
        path = os.pathsep.join(filter(None, [os.getenv("PYTHONPATH"), classes]))
        with patch.dict(os.environ, PYTHONPATH=path):
            for name, (settings, target, tolerance) in FORMATS.items():
                for expiries, size in SHAPES:
                    book = {"expiries": expiries, "chain_size": size, **settings}
                    ours, theirs = compare(address, book, tolerance, ticks, rounds)
                    figures = spread(ours, 0), spread(theirs, 0), spread(ratios(ours, theirs), 2)
                    print(f"| {name} | {expiries} of {size} | {' | '.join(figures)} | {target}x |")


def compare(address, settings, tolerance, ticks, rounds):
    """Thousands of quotes a CPU-second in each round: ours, and the peer's."""
    with ExitStack() as stack:
        contenders = {
            module: stack.enter_context(Contender(address, module, **settings)).start()
            for module in ("greekstream", "benchmarks.peers.quix")
        }
        ours, theirs = (decoded(contender.sample()) for contender in contenders.values())
        assert_agree(ours, theirs, str(settings), tolerance)
        cpu, _ = race(contenders, ticks, rounds)
    return cpu.values()
