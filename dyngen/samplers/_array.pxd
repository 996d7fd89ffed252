cimport numpy as cnp

from dyngen._core.native cimport ExactSum
from dyngen.samplers._base cimport Sampler
from dyngen.samplers._mutable cimport MutableSampler


cdef class StaticSampler(Sampler):
    cdef double[::1] _weights


cdef class ArraySampler(MutableSampler):
    cdef double[::1] _weights


# The outcome at a fraction in [0, 1] of the total, when some weight is positive.
ctypedef Py_ssize_t (*Quantile)(Sampler sampler, double fraction) noexcept nogil


cdef Py_ssize_t add_up(ExactSum *total, const double[::1] values) except -1
cdef cnp.ndarray adopt_weights(Sampler sampler, object weights)
cdef cnp.ndarray scaled_weights(StaticSampler sampler, const double[::1] weights)
cdef object map_quantile(Sampler sampler, object fractions, Quantile quantile)
