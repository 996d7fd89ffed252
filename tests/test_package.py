"""Importing, and the choice of kernel."""

import shutil
from pathlib import Path

import dyngen
from dyngen._core.kernels import supported_kernels
from tests.support.processes import run_python

PRINT_KERNEL = "import dyngen; print(dyngen.simd_kernel())"


def test_the_fastest_kernel_is_the_default():
    assert run_python("-c", PRINT_KERNEL, DYNGEN_SIMD="").stdout.split() == supported_kernels()[:1]


def test_the_environment_forces_a_kernel(kernel):
    assert run_python("-c", PRINT_KERNEL, DYNGEN_SIMD=kernel).stdout.split() == [kernel]


def test_an_unknown_kernel_is_refused():
    assert "DYNGEN_SIMD is 'sse9'" in run_python("-c", PRINT_KERNEL, DYNGEN_SIMD="sse9").stderr


def test_import_loads_nothing_heavy():
    loaded = run_python("-c", "import sys, dyngen; print(*sys.modules)").stdout.split()
    assert "dyngen" in loaded
    assert not {"numpy.random", "numpy.ma", "scipy", "pandas", "numba"} & set(loaded)


def test_an_unbuilt_checkout_says_what_to_do(tmp_path):
    package = Path(dyngen.__file__).parent
    shutil.copytree(package, tmp_path / "dyngen", ignore=shutil.ignore_patterns("*.so", "*.pyd"))
    assert "pip install -e ." in run_python("-S", "-c", "import dyngen", cwd=tmp_path).stderr
