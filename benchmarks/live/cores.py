"""Gives a worker one core to itself, where the system allows it."""

import os
from contextlib import contextmanager, suppress

import psutil


@contextmanager
def own_core(pid):
    """This process and its other children, the broker among them, share the rest."""
    cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else set()
    if len(cores) < 2:
        yield
        return
    _confine(lambda each: {max(cores)} if each == pid else cores - {max(cores)})
    try:
        yield
    finally:
        _confine(lambda _: cores)


def _confine(cores_of):
    ours = psutil.Process()
    for process in (ours, *ours.children(recursive=True)):
        with suppress(psutil.NoSuchProcess):
            for thread in process.threads():
                with suppress(ProcessLookupError):
                    os.sched_setaffinity(thread.id, cores_of(process.pid))
