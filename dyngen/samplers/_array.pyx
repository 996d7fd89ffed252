"""Bases and helpers for the samplers that keep real weights in a plain array."""

from libc.math cimport ilogb, ldexp
from libc.stdint cimport int64_t

from dyngen._core.long_loops cimport Chunks, chunks_of, costly_chunks_of, next_chunk
from dyngen._core.native cimport prefetch, sum_add, to_bits
from dyngen._core.weights cimport as_weight_array, convert_weight, is_scalar
from dyngen.samplers._base cimport Weight, account_for, require_positive

import numpy as np

cnp.import_array()


cdef Py_ssize_t add_up(ExactSum *total, const double[::1] values) except -1:
    """Add checked values to a sum, and return how many are positive."""
    cdef Py_ssize_t i, positive = 0
    cdef Chunks chunks = chunks_of(values.shape[0])
    while next_chunk(&chunks):
        with nogil:
            for i in range(chunks.start, chunks.stop):
                if to_bits(values[i]) != 0:
                    sum_add(total, to_bits(values[i]))
                    positive += 1
    return positive


cdef cnp.ndarray adopt_weights(Sampler sampler, object weights):
    """The first step of a build: a checked copy, which sets the length, sum and positive count."""
    checked = as_weight_array(weights, "weights", False)
    sampler._length = len(checked)
    sampler._positive = add_up(&sampler._sum, checked)
    return checked


cdef cnp.ndarray scaled_weights(StaticSampler sampler, const double[::1] weights):
    """Weights of the sampler, times the power of two that brings its total into [1, 2)."""
    cdef double factor, total = sampler._finite_total(&factor)
    cdef int exponent = ilogb(factor) - ilogb(total) if total else 0
    cdef double[::1] scaled = np.empty(weights.shape[0])
    cdef Py_ssize_t i
    cdef Chunks chunks = chunks_of(weights.shape[0])
    while next_chunk(&chunks):
        with nogil:
            for i in range(chunks.start, chunks.stop):
                scaled[i] = ldexp(weights[i], exponent)
    return scaled.base


cdef double find_quantiles(
    Sampler sampler, Quantile quantile, const double *fractions, int64_t *out, Py_ssize_t count
) noexcept nogil:
    """Return the greatest fraction. One above 1 is taken as 1."""
    cdef double greatest = 0
    cdef Py_ssize_t i
    for i in range(count):
        greatest = max(greatest, fractions[i])
        out[i] = quantile(sampler, min(fractions[i], 1.0))
    return greatest


cdef object map_quantile(Sampler sampler, object fractions, Quantile quantile):
    """The method `quantile`, for one fraction or an array of any shape."""
    cdef bint single = is_scalar(fractions)
    cdef cnp.ndarray checked = as_weight_array(
        [convert_weight(fractions, "u", None)] if single else fractions, "u", True
    )
    outcomes = cnp.PyArray_EMPTY(checked.ndim, checked.shape, cnp.NPY_INT64, False)
    cdef const double *source = <double *>cnp.PyArray_DATA(checked)
    cdef int64_t *target = <int64_t *>cnp.PyArray_DATA(outcomes)
    cdef Py_ssize_t start, size
    cdef double greatest
    cdef Chunks chunks
    sampler._acquire()
    try:
        chunks = costly_chunks_of(cnp.PyArray_SIZE(checked), sampler._draw_cost())
        while next_chunk(&chunks):
            require_positive(sampler)
            start, size = chunks.start, chunks.stop - chunks.start
            if chunks.is_long:
                with nogil:
                    greatest = find_quantiles(
                        sampler, quantile, source + start, target + start, size
                    )
            else:
                greatest = find_quantiles(sampler, quantile, source + start, target + start, size)
            if greatest > 1:
                raise ValueError(f"u must be from 0 to 1, not {greatest}")
    finally:
        sampler._release()
    return target[0] if single else outcomes


cdef class StaticSampler(Sampler):
    cdef Weight _weight(self, Py_ssize_t outcome) noexcept nogil:
        return (<Weight *>&self._weights[outcome])[0]


cdef class ArraySampler(MutableSampler):
    cdef Weight _weight(self, Py_ssize_t outcome) noexcept nogil:
        return (<Weight *>&self._weights[outcome])[0]

    cdef void _prefetch(self, Py_ssize_t outcome) noexcept nogil:
        prefetch(&self._weights[outcome])

    cdef void _set(self, Py_ssize_t outcome, Weight weight) noexcept nogil:
        account_for(self, to_bits(self._weights[outcome]), weight.bits)
        self._weights[outcome] = weight.real
