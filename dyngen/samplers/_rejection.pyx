"""What the rejection methods share: the loop of trials, and a way out when a bound is loose."""

from cpython.exc cimport PyErr_CheckSignals
from cpython.object cimport PyObject
from cpython.pyport cimport PY_SSIZE_T_MAX
from libc.stdint cimport int64_t, uint64_t

from dyngen._core.chunks cimport CHUNK_WORK, Chunks, costly_chunks_of, end_chunks, next_chunk
from dyngen._core.lock cimport await_turn
from dyngen._core.native cimport Xoshiro, unlikely
from dyngen._core.stream cimport BorrowedStream, fraction_from, next_word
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

    cdef Py_ssize_t _finish_draw(self, Stream *stream, PyObject *lock) except -1:
        """The outcome of the draw just deferred. `lock` is a borrowed stream's, or NULL."""
        raise TypeError(f"{type(self).__name__} is abstract")

    cdef Py_ssize_t _draw(self, Stream *stream) noexcept nogil:
        return self._start_draw(stream, PY_SSIZE_T_MAX)

    cdef Py_ssize_t _draw_or_defer(self) noexcept nogil:
        cdef Xoshiro before = self._stream.own
        cdef Py_ssize_t outcome = self._start_draw(&self._stream, QUICK_STEPS)
        if unlikely(outcome == DEFERRED):
            self._stream.own = before
        return outcome

    cdef object _generate(self, object size, object out, object rng, DrawLoop loop):
        if loop == draw_with_replacement:
            loop = draw_in_stages
        return ArraySampler._generate(self, size, out, rng, loop)


cdef int draw_in_stages(
    Sampler sampler, int64_t *out, Py_ssize_t count, BorrowedStream borrowed
) except -1:
    require_positive(sampler)
    cdef Stream *stream = sampler._stream_for(borrowed)
    cdef Py_ssize_t outcome = 0, made = 0
    cdef uint64_t trials_before
    cdef Chunks chunks
    while made < count:
        chunks = sampler._draw_chunks(count - made, borrowed)
        while next_chunk(&chunks):
            trials_before = sampler._trials
            for _ in range(chunks.start, chunks.stop):
                outcome = (<TwoStageSampler>sampler)._start_draw(stream, QUICK_STEPS)
                if unlikely(outcome == DEFERRED):
                    end_chunks(&chunks)
                    break
                out[made] = outcome
                made += 1
                # A chunk is sized by the expected cost, which a poor bit generator can far exceed.
                if unlikely(sampler._trials - trials_before > 4 * CHUNK_WORK):
                    end_chunks(&chunks)
                    break
        if outcome == DEFERRED:
            out[made] = (<TwoStageSampler>sampler)._finish_draw(stream, chunks.lock)
            made += 1
        elif made < count:
            PyErr_CheckSignals()
    return 0


cdef Chunks locked_chunks_of(Py_ssize_t count, PyObject *lock) noexcept:
    cdef Chunks chunks = costly_chunks_of(count, 4)
    chunks.lock = lock
    return chunks


# Inversion by a linear scan. It has the same distribution as trials, so giving up biases nothing.
cdef struct Scan:
    double point  # the part of the total that is still to be passed
    Py_ssize_t outcome  # the last positive weight so far


cdef bint scan_weights(
    ArraySampler sampler, Scan *scan, Stream *stream, Py_ssize_t start, Py_ssize_t stop
) noexcept nogil:
    """True once the point is reached. A scan starts at 0."""
    cdef double factor, total = sampler._finite_total(&factor)
    cdef Py_ssize_t i
    if start == 0:
        scan.point = fraction_from(next_word(stream))
    for i in range(start, stop):
        if sampler._weights[i] != 0:
            scan.outcome = i
            scan.point -= sampler._weights[i] * factor / total
            if scan.point <= 0:
                return True
    return False


cdef class RejectionSampler(TwoStageSampler):
    cdef Py_ssize_t _trial(self, Stream *stream) noexcept nogil:
        """An outcome, or REJECTED."""
        return REJECTED

    cdef double _acceptance(self) noexcept nogil:
        """The chance that a trial succeeds, given that some weight is positive."""
        return 0

    cdef Py_ssize_t _try(self, Stream *stream, Py_ssize_t trials) noexcept nogil:
        cdef Py_ssize_t outcome
        for _ in range(trials):
            self._trials += 1
            outcome = self._trial(stream)
            if outcome != REJECTED:
                return outcome
        return REJECTED

    cdef Py_ssize_t _try_in_chunks(self, Stream *stream, PyObject *lock) except -1:
        """As `_try`, until patience runs out."""
        cdef Py_ssize_t outcome = REJECTED
        cdef Chunks chunks = locked_chunks_of(self._patience(), lock)
        while next_chunk(&chunks):
            outcome = self._try(stream, chunks.stop - chunks.start)
            if outcome != REJECTED:
                end_chunks(&chunks)
        return outcome

    cdef Py_ssize_t _patience(self) noexcept nogil:
        """The failed trials after which an O(n) remedy costs no more than they have."""
        return self._length + 1024

    cdef double _total_over(self, double unit) noexcept nogil:
        cdef double factor, total = self._finite_total(&factor)
        return total / unit / factor

    cdef double _draw_cost(self) noexcept nogil:
        if self._positive == 0:
            return 1
        return 1 / min(max(self._acceptance(), 1.0 / self._patience()), 1.0)

    cdef Py_ssize_t _start_draw(self, Stream *stream, Py_ssize_t most_steps) noexcept nogil:
        cdef Py_ssize_t patience = self._patience()
        cdef Py_ssize_t outcome = self._try(stream, min(patience, most_steps))
        if outcome != REJECTED:
            return outcome
        if patience > most_steps:
            return DEFERRED
        cdef Scan scan
        scan_weights(self, &scan, stream, 0, self._length)
        return scan.outcome

    cdef Py_ssize_t _finish_draw(self, Stream *stream, PyObject *lock) except -1:
        cdef Py_ssize_t outcome = self._try_in_chunks(stream, lock)
        if outcome != REJECTED:
            return outcome
        cdef Scan scan
        cdef Chunks chunks = locked_chunks_of(self._length, lock)
        while next_chunk(&chunks):
            if scan_weights(self, &scan, stream, chunks.start, chunks.stop):
                end_chunks(&chunks)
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
