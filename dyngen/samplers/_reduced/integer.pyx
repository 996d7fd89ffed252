"""The samplers of integer weights: Lemmas 3 and 5 and Theorem 2 of Hagerup, Mehlhorn and Munro."""

cimport numpy as cnp
from libc.stdint cimport INT64_MAX, int64_t, uint64_t

from dyngen._core.chunks cimport Chunks, chunks_of, next_chunk
from dyngen._core.lock cimport await_turn
from dyngen._core.native cimport prefetch
from dyngen._core.stream cimport Stream
from dyngen._core.weights cimport as_whole_array
from dyngen.samplers._base cimport MutableSampler, Weight
from dyngen.samplers._blocks.method cimport Method, set_value
from dyngen.samplers._blocks.reductions cimport frequency_method
from dyngen.samplers._blocks.small_sets cimport MOST_REFINED, MOST_SMALL, RefinedSmallSet, SmallSet
from dyngen.samplers._reduced.batches cimport last_writes
from dyngen.samplers._reduced.fill cimport fill_within_budget

import numpy as np

cnp.import_array()


cdef object exact_sum(cnp.ndarray weights):
    """Of up to 2**31 non-negative int64 values, as a Python int."""
    cdef const uint64_t *values = <uint64_t *>cnp.PyArray_DATA(weights)
    cdef uint64_t high = 0, low = 0
    cdef Py_ssize_t i
    cdef Chunks chunks = chunks_of(cnp.PyArray_SIZE(weights))
    while next_chunk(&chunks):
        for i in range(chunks.start, chunks.stop):
            high += values[i] >> 32
            low += <unsigned int>values[i]
    return (<object>high << 32) + low


cdef int check_total(object total) except -1:
    if total > INT64_MAX:
        raise ValueError(f"the weights must have a sum from 0 to 2**63 - 1, not {total}")
    return 0


cdef int check_length(Py_ssize_t length, int most) except -1:
    if length > most:
        raise ValueError(f"weights must have from 0 to {most} items, not {length}")
    return 0


cdef class IntegerSampler(MutableSampler):
    cdef Method _method

    cdef Method _make_method(self, cnp.ndarray weights):
        """Check what the method demands of the first weights, and return it empty."""
        raise TypeError(f"{type(self).__name__} is abstract")

    cdef int _build(self, object weights, dict settings) except -1:
        self._integral = self._restricted = True
        checked = as_whole_array(weights, "weights", False)
        self._length, self._positive = len(checked), np.count_nonzero(checked)
        self._method = self._make_method(checked)
        check_total(exact_sum(checked))
        self._method.load(checked)
        return self._method.restore(settings["layout"]) if settings else 0

    cdef dict _settings(self):
        return {"layout": self._method.save()}

    cdef Py_ssize_t _storage_size(self) except -1:
        return self._method.storage_size()

    cdef object _total(self):
        return self._method.total

    cdef double _finite_total(self, double *factor) noexcept nogil:
        factor[0] = 1
        return <double>self._method.total

    cdef Weight _weight(self, Py_ssize_t outcome) noexcept nogil:
        return (<Weight *>&self._method.values[outcome])[0]

    cdef void _prefetch(self, Py_ssize_t outcome) noexcept nogil:
        prefetch(&self._method.values[outcome])

    cdef void _set(self, Py_ssize_t outcome, Weight weight) noexcept nogil:
        self._positive += <int>(weight.whole != 0) - <int>(self._method.values[outcome] != 0)
        set_value(self._method, outcome, weight.bits)

    cdef Py_ssize_t _draw(self, Stream *stream) noexcept nogil:
        return self._method.draw(stream, &self._trials)

    cdef bint _fill(self, Stream *stream, int64_t *out, Py_ssize_t count) noexcept nogil:
        return fill_within_budget(self, stream, out, count)

    cdef double _draw_cost(self) noexcept nogil:
        return 4

    cdef int64_t _greatest(self, Py_ssize_t outcome) noexcept nogil:
        return INT64_MAX - <int64_t>(self._method.total - self._method.values[outcome])

    cdef bint _admits(self, Py_ssize_t outcome, Weight weight) noexcept nogil:
        return weight.whole <= self._greatest(outcome)

    cdef str _range(self, Py_ssize_t outcome):
        return f"from 0 to {self._greatest(outcome)}, which keeps the sum below 2**63"

    cdef int _check_batch(self, cnp.ndarray outcomes, cnp.ndarray weights) except -1:
        if self._total() + exact_sum(weights) > INT64_MAX:
            outcomes, weights = last_writes(outcomes, weights)
            removed = exact_sum(self._copy_weights(outcomes))
            check_total(self._total() - removed + exact_sum(weights))
        return 0


cdef class SmallSetCore(IntegerSampler):
    cdef Method _make_method(self, cnp.ndarray weights):
        check_length(self._length, MOST_SMALL)
        self._check_batch(None, weights)
        return SmallSet(self._length)

    cdef int64_t _greatest(self, Py_ssize_t outcome) noexcept nogil:
        return self._length

    cdef str _range(self, Py_ssize_t outcome):
        return f"from 0 to {self._length}, the number of outcomes"

    cdef int _check_batch(self, cnp.ndarray outcomes, cnp.ndarray weights) except -1:
        return MutableSampler._check_batch(self, outcomes, weights)


cdef class RefinedSmallSetCore(IntegerSampler):
    cdef Method _make_method(self, cnp.ndarray weights):
        check_length(self._length, MOST_REFINED)
        return RefinedSmallSet(self._length)


cdef class FrequencyCore(IntegerSampler):
    cdef Method _make_method(self, cnp.ndarray weights):
        return frequency_method(self._length)

    @property
    def _step_count(self):
        await_turn(self)
        return self._method.step_count()
