cimport numpy as cnp

from dyngen.samplers._base cimport Sampler, Weight


cdef class MutableSampler(Sampler):
    # A subclass must supply the first, and may replace the second.
    cdef void _set(self, Py_ssize_t outcome, Weight weight) noexcept nogil
    cdef void _prefetch(self, Py_ssize_t outcome) noexcept nogil

    # For a subclass that is `_restricted`.
    cdef bint _admits(self, Py_ssize_t outcome, Weight weight) noexcept nogil
    cdef str _range(self, Py_ssize_t outcome)
    cdef int _check_batch(self, cnp.ndarray outcomes, cnp.ndarray weights) except -1
    cdef int _check_present_weights(self) except -1

    cdef int _update(self, object indices, object weights) except -1
    cdef int _apply(self, cnp.ndarray outcomes, cnp.ndarray weights) except -1
