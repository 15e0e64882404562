"""How kernels are compiled, and cached on disk."""

import hashlib
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Rows = NDArray[np.intp]
Statuses = NDArray[np.int8]

Function = TypeVar("Function", bound=Callable[..., Any])

# Division by zero must not raise, or no loop that divides would vectorise. Of the fast-math
# licences only fused multiply-add is taken: the others would undo the care over cancellation.
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"contract"},
    "no_cfunc_wrapper": True,
}
_SIBLING_IMPORT = re.compile(rb"^from greekstream\.pricing\.([\w.]+) import", re.MULTILINE)


def kernel(function: Function, **options: Any) -> Function:
    """Compile on first call, and keep the machine code on disk if anywhere is writable."""
    # Numba names a cache file after the function, and checks only the function's own source
    # file. Without this an upgrade that changed an inlined formula would keep the old one.
    function.__qualname__ += "_" + _source_digest(function.__module__.partition(".pricing.")[2])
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


@cache
def _source_digest(module: str) -> str:
    """A hash of a module of this package and of all those it imports from the package."""
    source = Path(__file__).parent.joinpath(*module.split(".")).with_suffix(".py").read_bytes()
    imported = "".join(_source_digest(name.decode()) for name in _SIBLING_IMPORT.findall(source))
    return hashlib.sha256(source + imported.encode()).hexdigest()[:12]
