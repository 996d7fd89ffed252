from libc.stdint cimport int64_t

from dyngen._core.stream cimport BorrowedStream
from dyngen.samplers._base cimport Sampler


cdef Py_ssize_t draw_first_occurrences(
    Sampler sampler, int64_t *out, Py_ssize_t wanted, BorrowedStream borrowed
) except -1
