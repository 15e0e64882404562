"""How kernels are compiled, and cached on disk."""

import hashlib
import logging
import re
import threading
from collections.abc import Callable, Hashable
from concurrent.futures import Future, wait
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numpy.typing import NDArray

from greekstream.steps import Steps

log = logging.getLogger(__name__)

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Rows = NDArray[np.intp]
Statuses = NDArray[np.int8]

Function = TypeVar("Function", bound=Callable[..., Any])
Result = TypeVar("Result")

# Division by zero must not raise, or no loop that divides would vectorise. Of the fast-math
# licences only fused multiply-add is taken: the others would undo the care over cancellation.
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"contract"},
    "no_cfunc_wrapper": True,
}
_OWN_IMPORT = re.compile(rb"^from (greekstream[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_ROOT = Path(__file__).parents[2]
_PATIENCE_SECONDS = 0.001

_first_calls: dict[Hashable, Future[Any]] = {}
_called: set[Hashable] = set()  # those that are over, which is quicker than asking each


def kernel(function: Function, **options: Any) -> Function:
    """Compile on first call, and keep the machine code on disk if anywhere is writable."""
    # Numba names a cache file after the function, and checks only the function's own source
    # file. Without this an upgrade that changed an inlined formula would keep the old one.
    function.__qualname__ += "_" + _source_digest(function.__module__)
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS, **options)(function))
    except RuntimeError:  # no cache directory is writable
        return cast(Function, numba.njit(**_OPTIONS, **options)(function))


def lean_kernel(function: Function) -> Function:
    """One that allocates nothing, and so is spared a reference count for each array argument."""
    return kernel(function, _nrt=False)


def inlined(function: Function) -> Function:
    """Compile into the body of each calling kernel. It cannot be called from Python."""
    options: dict[str, Any] = {**_OPTIONS, "forceinline": True, "no_cpython_wrapper": True}
    return cast(Function, numba.njit(**options)(function))


def call(
    function: Callable[..., Result], *arguments: Any, variant: Hashable = None
) -> Steps[Result]:
    """Call a function that runs kernels. Its first call may take seconds, so is made on a thread.

    A process thus compiles only what its book needs, and goes on with the rest meanwhile. `variant`
    tells apart the arguments that reach different kernels.
    """
    if (function, variant) in _called:
        return function(*arguments)
    first = _first_calls.get((function, variant))
    if first is None:
        outcome: Future[Result] = Future()
        _first_calls[function, variant] = outcome
        threading.Thread(
            target=_settle, args=(outcome, function, arguments), name="compiler"
        ).start()
        yield from _until_done(outcome)
        return outcome.result()
    yield from _until_done(first)
    _called.add((function, variant))
    return function(*arguments)


def _settle(outcome: Future[Result], function: Callable[..., Result], arguments: Any) -> None:
    try:
        outcome.set_result(function(*arguments))
    except BaseException as error:  # raised again by whoever waits
        outcome.set_exception(error)


def _until_done(outcome: Future[Any]) -> Steps[None]:
    while not wait([outcome], _PATIENCE_SECONDS).done:
        yield


class _Announcer(event.Listener):
    """Says why a first start is slow. A kernel that is loaded from disk is not announced."""

    def on_start(self, happening: Any) -> None:
        dispatcher = happening.data["dispatcher"]
        function = dispatcher.py_func
        if (
            function.__module__.startswith("greekstream.")
            and "forceinline" not in dispatcher.targetoptions
        ):
            name = f"{function.__module__}.{function.__name__}"
            log.info("compiling a kernel, which later starts will load", extra={"kernel": name})

    def on_end(self, happening: Any) -> None:
        pass


event.register("numba:compile", _Announcer())  # type: ignore[no-untyped-call]


@cache
def _source_digest(module: str) -> str:
    """A hash of a module and of all those of greekstream that it imports, however indirectly."""
    reached, pending = {module}, [module]
    while pending:
        found = _imports(pending.pop()) - reached
        reached |= found
        pending += found
    return hashlib.sha256(b"".join(map(_source, sorted(reached)))).hexdigest()[:12]


@cache
def _imports(module: str) -> set[str]:
    """Any name that is imported from a package may be a module too."""
    found = set()
    for origin, names in _OWN_IMPORT.findall(_source(module)):
        found.add(origin.decode())
        found.update(f"{origin.decode()}.{name}" for name in re.findall(r"\w+", names.decode()))
    return {name for name in found if _source(name)}


@cache
def _source(module: str) -> bytes:
    path = _ROOT.joinpath(*module.split(".")).with_suffix(".py")
    return path.read_bytes() if path.is_file() else b""
