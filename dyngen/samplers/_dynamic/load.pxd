from libc.stdint cimport uint32_t, uint64_t

from dyngen._core.native cimport ExactSum
from dyngen.samplers._dynamic.groups cimport Groups


cdef Py_ssize_t load_weights(
    Groups *groups, ExactSum *total, const uint64_t *weights, Py_ssize_t count
) except -1
cdef Py_ssize_t reload_weights(Groups *groups, ExactSum *total, Py_ssize_t count) noexcept nogil
cdef Py_ssize_t reload_in_chunks(
    Groups *groups, ExactSum *total, Py_ssize_t count, uint32_t *old_positions
) except -1
