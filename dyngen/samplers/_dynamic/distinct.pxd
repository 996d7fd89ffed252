from libc.stdint cimport int64_t

from dyngen._core.stream cimport BorrowedStream
from dyngen.samplers._base cimport Sampler
from dyngen.samplers._dynamic.envelope cimport Envelope
from dyngen.samplers._dynamic.groups cimport Groups
from dyngen.samplers._dynamic.wide_tree cimport WideTree


cdef int check_distinct_count(Sampler sampler, object wanted) except -1
cdef int draw_distinct(
    Sampler sampler, Envelope *envelope, Groups *groups, WideTree **tree, int64_t *out,
    Py_ssize_t wanted, BorrowedStream borrowed,
) except -1
