cimport numpy as cnp
from libc.stdint cimport int64_t

from dyngen._core.stream cimport BorrowedStream
from dyngen.samplers._base cimport Sampler
from dyngen.samplers._dynamic.structure cimport Structure


cdef int update_many(Structure self, cnp.ndarray outcomes, cnp.ndarray weights) except -1
cdef int change_size(Structure self, Py_ssize_t length, cnp.ndarray added) except -1
cdef int check_distinct_count(Sampler sampler, object wanted) except -1
cdef int draw_distinct(
    Sampler sampler, int64_t *out, Py_ssize_t wanted, BorrowedStream borrowed
) except -1
