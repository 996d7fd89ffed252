from libc.stdint cimport uint64_t

from dyngen._core.native cimport ExactSum
from dyngen.samplers._dynamic.groups cimport Groups


cdef Py_ssize_t load_weights(
    Groups *groups, ExactSum *total, const uint64_t *weights, Py_ssize_t count
) except -1
cdef Py_ssize_t reload_weights(Groups *groups, ExactSum *total, Py_ssize_t count) noexcept nogil
