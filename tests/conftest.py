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

CAN_MEASURE_MEMORY = (
    sys.platform == "linux"
    and not hasattr(ctypes.CDLL(None), "__asan_init")
    # QEMU ignores a cap on memory, and its own memory counts as the process's.
    and not os.environ.get("DYNGEN_EMULATED")
)


def pytest_runtest_setup(item):
    if item.get_closest_marker("measures_memory") and not CAN_MEASURE_MEMORY:
        pytest.skip("needs Linux and its own allocator, with no emulator")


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
