import ctypes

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

UNDER_ASAN = hasattr(ctypes.CDLL(None), "__asan_init")


def pytest_runtest_setup(item):
    if UNDER_ASAN and item.get_closest_marker("no_asan"):
        pytest.skip("needs the system's allocator")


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
