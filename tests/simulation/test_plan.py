"""The arguments that both simulators share, and the division of runs into blocks."""

import numpy as np
import pytest

from dyngen.simulation._memory import allocate_outputs, scratch
from dyngen.simulation._plan import NO_LIMIT, make_plan, usable_cores
from dyngen.simulation._replication import split

DEFAULTS = {"runs": None, "workers": 1, "executor": None, "max_events": None, "progress": False}


def plan(**arguments):
    return make_plan(**DEFAULTS | arguments)


@pytest.mark.parametrize(
    ("name", "value", "error"),
    [
        ("runs", 0, ValueError),
        ("runs", 2.5, ValueError),
        ("runs", "3", TypeError),
        ("runs", True, TypeError),
        ("runs", np.array([1, 2]), TypeError),
        ("workers", 0, ValueError),
        ("workers", -2, ValueError),
        ("workers", None, TypeError),
        ("max_events", -1, ValueError),
        ("max_events", np.nan, ValueError),
        ("executor", "threads", TypeError),
        ("progress", "yes", TypeError),
        ("progress", [False], TypeError),
    ],
)
def test_a_bad_argument_is_named(name, value, error):
    with pytest.raises(error, match=f"^{name} must"):
        plan(**{name: value})


def test_numbers_come_as_users_write_them():
    assert plan(runs=1e3).runs == plan(runs=np.int8(100)).runs * 10 == 1000
    assert plan(max_events=np.inf).max_events == plan(max_events=10**30).max_events == NO_LIMIT
    assert [plan(progress=flag).progress for flag in (1, np.True_, 0, None)] == [1, 1, 0, 0]
    assert plan(workers=-1).workers == usable_cores() >= 1


def test_a_dask_client_is_pointed_to_its_executor(dask_client):
    with pytest.raises(TypeError, match=r"client\.get_executor\(\)"):
        plan(executor=dask_client)


@pytest.mark.parametrize("runs", [1, 2, 63, 64, 65, 1000])
def test_blocks_cover_each_run_once(runs):
    blocks = split(runs, 64)
    assert [run for block in blocks for run in block] == list(range(runs))
    assert len(blocks) == min(runs, 64)
    assert all(blocks)


def test_an_output_beyond_memory_is_refused():
    with pytest.raises(MemoryError, match=r"its counts would have the shape \(1000000000, 5000\)"):
        allocate_outputs({"events": ((), np.int64), "counts": ((5000,), np.int64)}, 10**9)


def test_scratch_arrays_share_no_cache_line():
    arrays = [scratch(3, np.int64) for _ in range(50)]
    assert {(array.shape, array.ctypes.data % 128) for array in arrays} == {((3,), 0)}
