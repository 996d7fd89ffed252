"""What the rejection methods share: the loop of trials, and a way out when a bound is loose.

A draw has up to two stages. The first is short, and nearly always gives the outcome. Otherwise the
second goes on in chunks, so that it answers Ctrl-C: with more trials, and at last a linear scan.
"""

from cpython.exc cimport PyErr_CheckSignals
from cpython.pyport cimport PY_SSIZE_T_MAX
from libc.stdint cimport int64_t, uint64_t

from dyngen._core.lock cimport await_turn
from dyngen._core.long_loops cimport CHUNK_WORK, Chunks, costly_chunks_of, next_chunk
from dyngen._core.native cimport Xoshiro, unlikely
from dyngen._core.stream cimport (
    BorrowedStream, fraction_from, lock_stream, next_word, unlock_stream
)
from dyngen._core.weights cimport as_weight_array, convert_weight, is_scalar
from dyngen.samplers._base cimport (
    DEFERRED, DrawLoop, Sampler, Weight, draw_with_replacement, read_only, require_positive
)

import numpy as np

cnp.import_array()


cdef cnp.ndarray as_bounds(object bounds, Py_ssize_t length):
    if is_scalar(bounds):
        return np.full(length, convert_weight(bounds, "bounds", None))
    checked = as_weight_array(bounds, "bounds", False)
    if len(checked) != length:
        raise ValueError(f"bounds has {len(checked)} items, but weights has {length}")
    return checked


cdef class TwoStageSampler(ArraySampler):
    """A sampler whose draws are usually quick, but may take O(n) and must then answer Ctrl-C."""

    cdef Py_ssize_t _start_draw(self, Stream *stream, Py_ssize_t most_steps) noexcept nogil:
        """An outcome; or DEFERRED, if that could take far more than `most_steps`."""
        return DEFERRED

    cdef Py_ssize_t _finish_draw(self, Stream *stream, BorrowedStream borrowed) except -1:
        """The outcome of the draw just deferred. `borrowed` is None for the own stream."""
        raise TypeError(f"{type(self).__name__} is abstract")

    cdef Py_ssize_t _draw(self, Stream *stream) noexcept nogil:
        return self._start_draw(stream, PY_SSIZE_T_MAX)

    cdef Py_ssize_t _draw_or_defer(self) noexcept nogil:
        cdef Xoshiro before = self._stream.own
        cdef Py_ssize_t outcome = self._start_draw(&self._stream, FIRST_STAGE_STEPS)
        if unlikely(outcome == DEFERRED):
            self._stream.own = before
        return outcome

    cdef object _generate(self, object size, object out, object rng, DrawLoop loop):
        if loop == draw_with_replacement:
            loop = draw_in_stages
        return ArraySampler._generate(self, size, out, rng, loop)


cdef Py_ssize_t start_draws(
    TwoStageSampler sampler, Stream *stream, int64_t *out, Py_ssize_t count, bint *deferred
) noexcept nogil:
    """Return how many were made. If `deferred` is set, the next has been started."""
    cdef uint64_t trials_before = sampler._trials
    cdef Py_ssize_t i, outcome
    for i in range(count):
        outcome = sampler._start_draw(stream, FIRST_STAGE_STEPS)
        if unlikely(outcome == DEFERRED):
            deferred[0] = True
            return i
        out[i] = outcome
        # A chunk is sized by the expected cost, which a poor bit generator can far exceed.
        if unlikely(sampler._trials - trials_before > 4 * CHUNK_WORK):
            return i + 1
    return count


cdef int draw_in_stages(
    Sampler base, int64_t *out, Py_ssize_t count, BorrowedStream borrowed
) except -1:
    require_positive(base)
    cdef TwoStageSampler sampler = <TwoStageSampler>base
    cdef Stream *stream = sampler._stream_for(borrowed)
    cdef Py_ssize_t made
    cdef bint deferred
    cdef Chunks chunks
    while count:
        deferred = False
        chunks = costly_chunks_of(count, sampler._draw_cost())
        lock_stream(borrowed)
        if chunks.is_long:
            with nogil:
                made = start_draws(sampler, stream, out, min(count, chunks.size), &deferred)
        else:
            made = start_draws(sampler, stream, out, count, &deferred)
        unlock_stream(borrowed)
        if deferred:
            out[made] = sampler._finish_draw(stream, borrowed)
            made += 1
        elif chunks.is_long or made < count:
            PyErr_CheckSignals()
        out += made
        count -= made
    return 0


# Inversion by a linear scan. It has the same distribution as trials, so giving up biases nothing.
cdef struct Scan:
    double point  # the part of the total that is still to be passed
    Py_ssize_t outcome  # the last positive weight so far


cdef inline Scan start_scan(Stream *stream) noexcept nogil:
    return Scan(fraction_from(next_word(stream)), 0)


cdef void continue_scan(
    ArraySampler sampler, Scan *scan, Py_ssize_t start, Py_ssize_t stop
) noexcept nogil:
    cdef double factor, total = sampler._finite_total(&factor)
    cdef Py_ssize_t i
    for i in range(start, stop):
        if sampler._weights[i] != 0:
            scan.outcome = i
            scan.point -= sampler._weights[i] * factor / total
            if scan.point <= 0:
                return


cdef class RejectionSampler(TwoStageSampler):
    cdef Py_ssize_t _trial(self, Stream *stream) noexcept nogil:
        """An outcome, or REJECTED."""
        return REJECTED

    cdef double _acceptance(self) noexcept nogil:
        """The chance that a trial succeeds, given that some weight is positive."""
        return 0

    cdef Py_ssize_t _run_trials(self, Stream *stream, Py_ssize_t trials) noexcept nogil:
        cdef Py_ssize_t outcome
        for _ in range(trials):
            self._trials += 1
            outcome = self._trial(stream)
            if outcome != REJECTED:
                return outcome
        return REJECTED

    cdef Py_ssize_t _try_in_chunks(self, Stream *stream, BorrowedStream borrowed) except -1:
        """As `_run_trials`, up to the limit of trials."""
        cdef Py_ssize_t outcome = REJECTED
        cdef Chunks chunks = costly_chunks_of(self._trial_limit(), 4)
        while next_chunk(&chunks) and outcome == REJECTED:
            lock_stream(borrowed)
            with nogil:
                outcome = self._run_trials(stream, chunks.stop - chunks.start)
            unlock_stream(borrowed)
        return outcome

    cdef Py_ssize_t _trial_limit(self) noexcept nogil:
        """After this many failed trials, an O(n) scan or rebuild at most doubles the cost."""
        return self._length + 1024

    cdef double _total_over(self, double unit) noexcept nogil:
        cdef double factor, total = self._finite_total(&factor)
        return total / unit / factor

    cdef double _draw_cost(self) noexcept nogil:
        if self._positive == 0:
            return 1
        return 1 / min(max(self._acceptance(), 1.0 / self._trial_limit()), 1.0)

    cdef Py_ssize_t _start_draw(self, Stream *stream, Py_ssize_t most_steps) noexcept nogil:
        cdef Py_ssize_t limit = self._trial_limit()
        cdef Py_ssize_t outcome = self._run_trials(stream, min(limit, most_steps))
        if outcome != REJECTED:
            return outcome
        if limit > most_steps:
            return DEFERRED
        cdef Scan scan = start_scan(stream)
        continue_scan(self, &scan, 0, self._length)
        return scan.outcome

    cdef Py_ssize_t _finish_draw(self, Stream *stream, BorrowedStream borrowed) except -1:
        cdef Py_ssize_t outcome = self._try_in_chunks(stream, borrowed)
        if outcome != REJECTED:
            return outcome
        lock_stream(borrowed)
        cdef Scan scan = start_scan(stream)
        unlock_stream(borrowed)
        cdef Chunks chunks = costly_chunks_of(self._length, 4)
        while next_chunk(&chunks) and scan.point > 0:
            with nogil:
                continue_scan(self, &scan, chunks.start, chunks.stop)
        return scan.outcome

    @property
    def acceptance(self):
        """The present probability that one trial succeeds. A draw takes ``1 / acceptance``."""
        await_turn(self)
        return min(self._acceptance(), 1.0) if self._positive else 0.0


cdef class BoundsSampler(RejectionSampler):
    """A rejection sampler with a bound for each outcome."""

    cdef int _adopt_bounds(self, object bounds) except -1:
        self._bounds = as_bounds(bounds, self._length)
        return self._check_present_weights() if self._restricted else 0

    cdef bint _admits(self, Py_ssize_t outcome, Weight weight) noexcept nogil:
        return weight.real <= self._bounds[outcome]

    cdef str _range(self, Py_ssize_t outcome):
        return f"from 0 to its bound {self._bounds[outcome]}"

    cdef dict _settings(self):
        return {"bounds": np.array(self._bounds)}

    @property
    def bounds(self):
        """A read-only copy of the bounds."""
        self._acquire()
        try:
            return read_only(np.array(self._bounds))
        finally:
            self._release()
