"""What the rejection methods share: the loop of trials, and a way out when a bound is loose."""

from dyngen._core.lock cimport await_turn
from dyngen._core.stream cimport fraction_from, next_word
from dyngen._core.weights cimport as_weight_array, convert_weight, is_scalar
from dyngen.samplers._base cimport Weight, read_only

import numpy as np

cnp.import_array()


cdef cnp.ndarray as_bounds(object bounds, Py_ssize_t length):
    if is_scalar(bounds):
        return np.full(length, convert_weight(bounds, "bounds", None))
    checked = as_weight_array(bounds, "bounds", False)
    if len(checked) != length:
        raise ValueError(f"bounds has {len(checked)} items, but weights has {length}")
    return checked


cdef class RejectionSampler(ArraySampler):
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

    cdef Py_ssize_t _draw(self, Stream *stream) noexcept nogil:
        cdef Py_ssize_t i, outcome = self._try(stream, self._patience())
        if outcome != REJECTED:
            return outcome
        # A linear scan has the same distribution, so giving up biases nothing.
        cdef double factor, total = self._finite_total(&factor)
        cdef double point = fraction_from(next_word(stream))
        for i in range(self._length):
            if self._weights[i] != 0:
                outcome = i
                point -= self._weights[i] * factor / total
                if point <= 0:
                    break
        return outcome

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
