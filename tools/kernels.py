"""Fills the disk cache of kernels, on two cores."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager

_HALVES = (("pricing.warm_up",), ("messages.formats", "calibration.warm_up", "risk.warm_up"))


@contextmanager
def compiling_kernels() -> Iterator[None]:
    """In the background, and waits for them at its end."""
    scripts = (
        "".join(f"from greekstream.{module} import warm_up; warm_up()\n" for module in half)
        for half in _HALVES
    )
    compilers = [subprocess.Popen([sys.executable, "-c", script]) for script in scripts]
    try:
        yield
    finally:
        codes = [compiler.wait() for compiler in compilers]
    if any(codes):
        raise RuntimeError("a kernel did not compile")
