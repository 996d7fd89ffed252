import ctypes
import os
import sys

import pytest
from hypothesis import HealthCheck, settings

from dyngen._core import kernels

pytest.register_assert_rewrite("tests.support", "tests.samplers.dynamic.tables")

settings.register_profile(
    "repeatable",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("repeatable")

UNDER_ASAN = sys.platform == "linux" and hasattr(ctypes.CDLL(None), "__asan_init")


def pytest_runtest_setup(item):
    if item.get_closest_marker("no_asan") and (UNDER_ASAN or sys.platform != "linux"):
        pytest.skip("needs Linux and its own allocator")
    if item.get_closest_marker("no_asan") and os.environ.get("DYNGEN_EMULATED"):
        pytest.skip("QEMU ignores a cap on memory, and its own memory counts as the process's")


@pytest.fixture
def select_kernel():
    """Gives the function that switches kernels, and switches back afterwards."""
    usual = kernels.simd_kernel()
    yield kernels.select_kernel
    kernels.select_kernel(usual)


@pytest.fixture(params=kernels.supported_kernels())
def kernel(request, select_kernel):
    select_kernel(request.param)
    return request.param
