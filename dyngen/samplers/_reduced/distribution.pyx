"""Theorem 1 of Hagerup, Mehlhorn and Munro: real weights with a constant sum.

The paper adds and subtracts real numbers, which floats cannot do without drift. So each weight's
share of the sum is rounded up to a whole number of 2**-61, and the reductions work on those.
"""

cimport numpy as cnp
from libc.math cimport fabs
from libc.stdint cimport int64_t, uint64_t

from dyngen._core.chunks cimport Chunks, chunks_of, next_chunk
from dyngen._core.native cimport ExactSum, sum_add, sum_remove, to_bits
from dyngen._core.stream cimport Stream
from dyngen._core.weights cimport convert_weight
from dyngen.samplers._array cimport ArraySampler, adopt_weights
from dyngen.samplers._base cimport Weight, scaled_total
from dyngen.samplers._blocks.method cimport Method, set_value
from dyngen.samplers._blocks.reductions cimport distribution_method
from dyngen.samplers._reduced.batches cimport last_writes
from dyngen.samplers._reduced.fill cimport fill_within_budget

import numpy as np

cnp.import_array()

cdef double TOLERANCE = 1e-9  # relative to the first sum, so that small changes cannot add up
cdef double UNITS = 2.0**61
cdef uint64_t MOST_TOTAL = 2**61 + 2**41  # with room for the tolerance and for rounding up


cdef inline void replace_term(ExactSum *total, double old, double new) noexcept nogil:
    if old != 0:
        sum_remove(total, to_bits(old))
    if new != 0:
        sum_add(total, to_bits(new))


cdef class DistributionCore(ArraySampler):
    cdef Method _method
    cdef double _first_total  # times `_factor`, which is 1 unless it overflows
    cdef double _factor

    cdef int _build(self, object weights, dict settings) except -1:
        self._restricted = True
        self._weights = adopt_weights(self, weights)
        self._first_total = self._finite_total(&self._factor)
        if settings:
            self._first_total = convert_weight(settings["total"], "total", None)
            self._factor = convert_weight(settings["factor"], "factor", None)
            is_scaled = self._factor == 2.0**-64 and self._first_total > 2.0**959  # it overflowed
            if not ((self._factor == 1 or is_scaled) and self._keeps_sum(&self._sum)):
                raise ValueError("the first sum does not suit the weights")
        cdef int64_t[::1] units = np.empty(self._length, np.int64)
        cdef Py_ssize_t i
        cdef Chunks chunks = chunks_of(self._length)
        while next_chunk(&chunks):
            for i in range(chunks.start, chunks.stop):
                units[i] = self._units(self._weights[i])
        self._method = distribution_method(self._length, MOST_TOTAL)
        self._method.load(units)
        return self._method.restore(settings["layout"]) if settings else 0

    cdef dict _settings(self):
        return {"total": self._first_total, "factor": self._factor, "layout": self._method.save()}

    cdef Py_ssize_t _storage_size(self) except -1:
        return self._weights.nbytes + self._method.storage_size()

    cdef inline int64_t _units(self, double weight) noexcept nogil:
        if weight == 0:
            return 0
        # Only a weight that its batch goes on to overwrite can be over the sum.
        return <int64_t>(min(weight * self._factor / self._first_total, 2.0) * UNITS) + 1

    cdef void _set(self, Py_ssize_t outcome, Weight weight) noexcept nogil:
        ArraySampler._set(self, outcome, weight)
        set_value(self._method, outcome, self._units(weight.real))

    cdef Py_ssize_t _draw(self, Stream *stream) noexcept nogil:
        return self._method.draw(stream, &self._trials)

    cdef bint _fill(self, Stream *stream, int64_t *out, Py_ssize_t count) noexcept nogil:
        return fill_within_budget(self, stream, out, count)

    cdef double _draw_cost(self) noexcept nogil:
        return 4

    cdef bint _keeps_sum(self, ExactSum *total) noexcept nogil:
        cdef double now = scaled_total(total, self._factor)
        return now == self._first_total or fabs(now / self._first_total - 1) <= TOLERANCE

    cdef bint _admits(self, Py_ssize_t outcome, Weight weight) noexcept nogil:
        cdef ExactSum total = self._sum
        replace_term(&total, self._weights[outcome], weight.real)
        return self._keeps_sum(&total)

    cdef str _range(self, Py_ssize_t outcome):
        return f"{self._weights[outcome]}, unless a batch keeps the sum at {self._total()}"

    cdef int _check_batch(self, cnp.ndarray outcomes, cnp.ndarray weights) except -1:
        outcomes, weights = last_writes(outcomes, weights)
        cdef const int64_t *chosen = <int64_t *>cnp.PyArray_DATA(outcomes)
        cdef const double *values = <double *>cnp.PyArray_DATA(weights)
        cdef ExactSum total = self._sum
        cdef Py_ssize_t i
        cdef Chunks chunks = chunks_of(cnp.PyArray_SIZE(outcomes))
        while next_chunk(&chunks):
            for i in range(chunks.start, chunks.stop):
                replace_term(&total, self._weights[chosen[i]], values[i])
        if not self._keeps_sum(&total):
            raise ValueError(
                f"weights must keep the sum at {self._first_total / self._factor}, to a relative "
                f"{TOLERANCE}, but would make it {scaled_total(&total, 1)}"
            )
        return 0
