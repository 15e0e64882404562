"""What a command does to its own process."""

import ctypes
import gc
import os
import platform
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


def stop_on_signal(stop: threading.Event) -> None:
    """The first SIGTERM or Ctrl-C asks for a clean stop; a second one ends the process."""

    def ask(number: int, frame: object) -> None:
        signal.signal(number, signal.SIG_DFL)
        # From a thread, as this one may have been interrupted with the event's lock in hand.
        threading.Thread(target=stop.set).start()

    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, ask)


def keep_to_one_core() -> None:
    """Before NumPy loads. The fit's matrices are small, and BLAS's idle threads would spin."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@contextmanager
def uncollected() -> Iterator[None]:
    """For imports: what they make lasts, so no collection need search it, now or later."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def tune_memory() -> None:
    # Ticks make little cyclic garbage, and each full collection walks the whole book.
    gc.set_threshold(50_000, 20, 100)
    if platform.libc_ver()[0] == "glibc":
        # Or each batch is a fresh mapping, which the kernel zeroes page by page.
        libc = ctypes.CDLL(None)
        libc.mallopt(_M_MMAP_THRESHOLD, 32 << 20)
        libc.mallopt(_M_TRIM_THRESHOLD, 64 << 20)
