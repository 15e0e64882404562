import os
import platform
import re
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import numba
import numpy as np
import pytest

import greekstream
from greekstream.pricing import black_scholes
from greekstream.pricing.compiler import call
from greekstream.steps import finish

PROBE = """
from greekstream.pricing.compiler import kernel
from greekstream.pricing.factor import FACTOR

@kernel
def scale(value):
    return value * FACTOR
"""
RUN_PROBE = """
from greekstream.pricing.probe import scale
print(scale(1), sum(scale.stats.cache_hits.values()))
"""
COUNT_COMPILED = """
import gc, numba, numpy as np
from greekstream.pricing.scans import all_finite
from greekstream.pricing.warm_up import warm_up
from greekstream.pricing.terms import ALL_COLUMNS, Model
from tests.pricing.chains import ChainPricer, Conditions

def compiled():
    kernels = (k for k in gc.get_objects() if type(k) is numba.core.registry.CPUDispatcher)
    return sum(len(k.signatures) for k in kernels)

warm_up()
before = compiled()
is_call, strike = np.array([True, False, False]), np.array([90.0, 100.0, 110.0])
for model in Model:
    for columns in (ALL_COLUMNS, ALL_COLUMNS[:6], ("vega", "price")):
        for is_american in (is_call, ~is_call, is_call & False):
            for dividends in ((), ((0.5, 3.0),)):
                chain = ChainPricer(model, is_call, strike, is_american, columns)
                conditions = Conditions(100.0, 1.0, 0.05, 0.02, dividends)
                table = chain.price(conditions, np.full(3, 0.3))
                chain.implied_volatility(conditions, np.array([1]), np.array([9.0]))
                all_finite(table)
print(before, compiled())
"""


def run(code: str, **variables: str) -> list[int]:
    done = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | variables, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return [int(word) for word in done.stdout.split()]


@pytest.fixture
def package(tmp_path):
    """A copy of the compiler, beside one small kernel that takes a constant from a sibling."""
    folder = tmp_path / "greekstream/pricing"
    folder.mkdir(parents=True)
    (folder.parent / "__init__.py").touch()
    shutil.copy(Path(greekstream.__file__).parent / "pricing/compiler.py", folder)
    shutil.copy(Path(greekstream.__file__).parent / "steps.py", folder.parent)
    (folder / "probe.py").write_text(PROBE)
    (folder / "factor.py").write_text("FACTOR = 2")
    return folder


def test_a_kernel_is_cached_on_disk_until_a_module_it_imports_changes(package, tmp_path):
    place = {"PYTHONPATH": str(tmp_path), "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    assert run(RUN_PROBE, **place) == [2, 0]
    assert run(RUN_PROBE, **place) == [2, 1]
    (package / "factor.py").write_text("FACTOR = 30")
    assert run(RUN_PROBE, **place) == [30, 0]


def test_a_kernel_runs_where_no_cache_can_be_written(package, tmp_path):
    # A file in the way stops even root, which permissions would not.
    blocked = package / "__pycache__"
    blocked.touch()
    nowhere = dict.fromkeys(["NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "HOME"], str(blocked))
    assert run(RUN_PROBE, PYTHONPATH=str(tmp_path), **nowhere) == [2, 0]


def test_only_a_start_that_compiles_says_so(package, tmp_path):
    place = {"PYTHONPATH": str(tmp_path), "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    counting = "import logging; logging.Logger.info = lambda *_, **__: print(7)\n" + RUN_PROBE
    assert run(counting, **place) == [7, 2, 0]
    assert run(counting, **place) == [2, 1]


def test_other_work_goes_on_during_a_first_call_and_later_calls_are_direct():
    compiled = threading.Event()

    def slow(number):
        assert compiled.wait(10)
        return number, threading.current_thread() is threading.main_thread()

    first, second = call(slow, 1), call(slow, 2)
    next(first), next(second), next(first)
    compiled.set()
    assert [finish(first), finish(second)] == [(1, False), (2, True)]
    assert list(call(slow, 3)) == []


def test_a_first_call_that_fails_raises_in_its_caller():
    with pytest.raises(ZeroDivisionError):
        finish(call(lambda: 1 / 0))


def test_after_warming_up_the_stream_compiles_nothing():
    before, after = run(COUNT_COMPILED)
    assert 0 < before == after


def test_the_european_kernel_is_vectorised():
    if platform.machine() != "x86_64" or "+avx2" not in numba.core.codegen.get_host_cpu_features():
        pytest.skip("other processors leave it to the compiler whether vectors pay")
    # Code loaded from the cache cannot be inspected.
    kernel = black_scholes.standard_greeks
    options = {name: value for name, value in kernel.targetoptions.items() if name != "nopython"}
    fresh, ones = numba.njit(**options)(kernel.py_func), np.ones(1)
    fresh(ones > 0, ones, ones, 1.0, 1.0, 0.0, 0.0, False, np.empty((6, 1)))
    (code,) = fresh.inspect_llvm().values()
    vectors = re.findall(r"store <\d+ x double>", code)
    assert len(vectors) >= 7  # the moneyness, and six columns
