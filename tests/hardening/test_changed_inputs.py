"""An array that changes during a call gives a right answer or an error, and does no harm."""

import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

import dyngen
from tests.hardening.calls import CALLS, LONG, Call, as_bytes, for_calls
from tests.hardening.mischief import REFUSALS, bad_value_for, overwrite, recast
from tests.hardening.signals import points_in, with_signal_at
from tests.hardening.soundness import assert_sound


def check_despite_bad_values(call, attempt, answer):
    before = call.state()
    try:
        result = attempt()
    except REFUSALS:
        assert call.state() == before
        return
    if call.func in (dyngen.choice, dyngen.categorical):  # which read the weights as they draw
        assert 0 <= result.min() <= result.max() < LONG
    else:
        assert (as_bytes(result), call.state()) == answer


@for_calls(Call.arrays)
def test_arrays_overwritten_or_recast_between_chunks(name):
    plain = CALLS[name](LONG)
    points, result = points_in(plain)
    answer = as_bytes(result), plain.state()
    for point in points[:2]:  # the arrays are read first
        call = CALLS[name](LONG)
        attempt = with_signal_at(point, call, partial(overwrite, call.arrays()))
        check_despite_bad_values(call, attempt, answer)

        call = CALLS[name](LONG)
        try:
            result = with_signal_at(point, call, partial(recast, call.arrays()))()
        except REFUSALS:
            result = None
        assert_sound(call.subject)
        assert_sound(result)


@for_calls(Call.arrays)
def test_arrays_overwritten_by_another_thread(name):
    """A value that was read twice could be good when it is checked and bad when it is used."""
    calls, finished = [CALLS[name](LONG) for _ in range(5)], threading.Event()
    answer = calls.pop().answer()
    shared = {key: value for key, value in calls[0].keywords.items() if key != "rng"}
    arrays = [array for array in calls[0].arrays() if array.dtype != bool]
    originals = [array.copy() for array in arrays]

    def scribble():
        while not finished.is_set():
            for array, original in zip(arrays, originals, strict=True):
                array.flat[array.size // 2] = bad_value_for(array)
                np.copyto(array, original)  # without the GIL

    with ThreadPoolExecutor(1) as pool:
        scribbling = pool.submit(scribble)
        try:
            for call in calls:
                call.keywords.update(shared)
                check_despite_bad_values(call, call, answer)
        finally:
            finished.set()
    scribbling.result()
