"""Values that change in steps."""

import copy
import math
import pickle
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from dyngen import Schedule

SHIFTS = Schedule([0, 8, 17], [1, 5, 2], period=24)


def test_each_value_holds_from_its_time():
    times = [0, 7.9, 8, 17, 23.9, 24, 32, 24_017]
    assert SHIFTS(times).tolist() == [SHIFTS(t) for t in times] == [1, 1, 5, 2, 2, 1, 5, 2]
    assert Schedule(range(3), [4, -1, 0])([[0.5, 1], [2, 1e300]]).tolist() == [[4, -1], [0, 0]]
    assert type(SHIFTS(np.array(3))) is float


def test_changes_come_where_the_simulators_make_them():
    schedule = Schedule([0, 0.1, 0.2], [0, 1, 2], period=0.3)
    changes = np.arange(1, 5000)[:, None] * 0.3 + schedule.times
    assert (schedule(changes) == [0, 1, 2]).all()
    assert (schedule(np.nextafter(changes, 0)) == [2, 0, 1]).all()


class Named(Schedule):
    pass


def test_it_is_a_value():
    values = np.array([1.0, 5, 2])
    twin = Named(iter([-0.0, 8, 17]), values, 24)
    twin.name, values[0] = "day", 9
    assert {SHIFTS, twin, copy.deepcopy(twin)} == {SHIFTS}
    assert SHIFTS not in (Schedule(SHIFTS.times, SHIFTS.values), 5)
    assert pickle.loads(pickle.dumps(twin)).name == "day"
    assert repr(SHIFTS) == "Schedule([0, 8, 17], [1, 5, 2], period=24)"
    with pytest.raises(ValueError, match="WRITEABLE"):
        SHIFTS.values.flags.writeable = True


def test_the_stored_pickle_opens():
    stored = Path(__file__).parents[1] / "stored" / "schedule-1.pickle"
    assert pickle.loads(stored.read_bytes()) == SHIFTS


@pytest.mark.parametrize(
    ("call", "kind", "message"),
    [
        (lambda: Schedule([], []), ValueError, "times must start at 0"),
        (lambda: Schedule([1], [1]), ValueError, "times must start at 0"),
        (lambda: Schedule([0, 2, 2], [1, 2, 3]), ValueError, "at index 2 2.0 follows 2.0"),
        (lambda: Schedule([0, 1], [1]), ValueError, "2 times, but 1 values"),
        (lambda: Schedule([0, 1], [1, math.nan]), ValueError, "values at index 1 must be finite"),
        (lambda: Schedule([0, "1"], [1, 2]), TypeError, "times at index 1 must be a real number"),
        (lambda: Schedule([0, 8], [1, 2], 8), ValueError, "beyond the last time, 8.0, not 8.0"),
        (lambda: Schedule([0], [1], math.inf), ValueError, "period must be finite"),
        (lambda: Schedule([0], [1], "24"), TypeError, "^period must be a real number"),
        (lambda: Schedule([0, None], [1, 2]), TypeError, "None is missing$"),
        (lambda: SHIFTS(-1), ValueError, "must not be negative"),
        (lambda: SHIFTS([0, math.inf]), ValueError, "t at index 1 must be finite"),
    ],
)
def test_bad_input_is_named(call, kind, message):
    with pytest.raises(kind, match=message):
        call()


def test_of_changes_that_round_to_one_time_the_last_holds():
    schedule = Schedule([0, 1e-20, 2e-20, 3e-20, 0.5], [1, 2, 3, 4, 5], period=1)
    assert schedule([0, 2e-20, 1, 1.5]).tolist() == [1, 3, 4, 5]


def test_a_call_does_not_copy_the_times():
    schedule = Schedule(np.arange(100_000), np.arange(100_000), period=100_000)
    tracemalloc.start()
    value = schedule(254_321.5)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert value == 54_321
    assert peak < schedule.times.nbytes / 4


def test_repr_keeps_every_digit():
    schedule = Schedule([0, 1000000.5, 1000001], [1, 0.1, 3], period=1000001.25)
    assert repr(schedule) == "Schedule([0, 1000000.5, 1000001], [1, 0.1, 3], period=1000001.25)"
