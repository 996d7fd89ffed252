"""`out=` is filled exactly, or refused before anything is written or drawn."""

from functools import partial

import numpy as np
import pytest

from tests.hardening.calls import LONG, dynamic, method, warmed
from tests.hardening.mischief import overwrite, recast
from tests.hardening.signals import points_in, with_signal_at
from tests.samplers.kinds import KINDS

# Each takes the number of draws to be made, and gives a call of `generate`.
DRAWS = {
    **{kind.name: lambda n, kind=kind: method(kind([1, 0, 2], 0), "generate") for kind in KINDS},
    "warmed": lambda n: method(warmed(9), "generate"),
    "distinct": lambda n: method(dynamic(n), "generate", replace=False),
}
for_draws = pytest.mark.parametrize("make", DRAWS.values(), ids=DRAWS)

UNWRITTEN = -7


def unwritten(shape, dtype=np.int64, order="C"):
    return np.full(shape, UNWRITTEN, dtype, order)


def misaligned():
    return np.frombuffer(bytearray(b"." + unwritten(4).tobytes()), np.int64, offset=1)


class Disguised(np.ndarray):
    dtype, shape, size = np.dtype(np.int64), (40,), 40


BAD_OUTS = [
    (lambda: [UNWRITTEN], None, TypeError, "NumPy array"),
    (lambda: memoryview(unwritten(4)), None, TypeError, "NumPy array"),
    *((partial(unwritten, 4, t), None, TypeError, "int64") for t in ("i4", "f8", "O", "m8[s]")),
    (lambda: unwritten(4, np.dtype("i8").newbyteorder()), None, TypeError, "byte order"),
    (lambda: np.frombuffer(unwritten(4).tobytes(), np.int64), None, ValueError, "read-only"),
    (lambda: np.broadcast_to(UNWRITTEN, 4), None, ValueError, "read-only"),
    (lambda: unwritten(8)[::2], None, ValueError, "contiguous"),
    (lambda: unwritten(4)[::-1], None, ValueError, "contiguous"),
    (lambda: unwritten((2, 2), order="F"), None, ValueError, "contiguous"),
    (misaligned, None, ValueError, "aligned"),
    (lambda: unwritten(4), 5, ValueError, "shape"),
    (lambda: unwritten(4), (2, 2), ValueError, "shape"),
    (lambda: unwritten(4).view(Disguised), 40, ValueError, "shape"),
    (lambda: unwritten(40, np.int8).view(Disguised), 40, TypeError, "int64"),
]


@for_draws
def test_a_bad_out_is_refused(make):
    call = make(40)
    before = call.state()
    for make_out, size, error, words in BAD_OUTS:
        out = make_out()
        with pytest.raises(error, match=words):
            call(size, out=out)
        assert set(np.asarray(out).astype(int).flat) == {UNWRITTEN}
    assert call.state() == before


@for_draws
def test_nothing_is_written_outside_out(make):
    for count in (0, 1, 23, 24, 31, 32, 33, 255, 257, 1025):
        memory = unwritten(count + 128)
        make(count)(out=memory[63:-65])
        assert np.array_equal(memory, np.r_[unwritten(63), make(count)(count), unwritten(65)])


@for_draws
def test_out_may_overlap_the_size_and_the_seed(make):
    out = np.full(40, 40)
    assert np.array_equal(make(40)(out[:1], out=out, rng=out[:4]), make(40)(40, rng=[40] * 4))


@for_draws
def test_a_size_that_recasts_out(make):
    memory = unwritten(80)

    class Size:
        def __index__(self):
            recast([out])
            return 80

    out = memory[:10]
    with pytest.raises(TypeError, match="int64"):
        make(80)(Size(), out=out)
    assert set(memory) == {UNWRITTEN}


@for_draws
@pytest.mark.parametrize("change", [overwrite, recast])
def test_out_changed_during_the_call_does_not_harm_the_sampler(make, change):
    undisturbed, call, out = make(LONG), make(LONG), unwritten(LONG)
    (point,), _ = points_in(partial(undisturbed, out=unwritten(LONG)))
    with_signal_at(point, partial(call, out=out), partial(change, [out]))()
    assert out.nbytes == 8 * LONG
    assert call.state() == undisturbed.state()
