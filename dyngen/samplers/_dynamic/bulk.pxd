from libc.stdint cimport int64_t

from dyngen._core.stream cimport Stream
from dyngen.samplers._dynamic.envelope cimport Envelope
from dyngen.samplers._dynamic.groups cimport Groups


cdef bint draw_bulk(
    const Envelope *envelope, Groups *groups, Py_ssize_t length, Py_ssize_t positive,
    Stream *stream, int64_t *out, Py_ssize_t count,
) noexcept nogil
cdef dict describe_table(
    const Envelope *envelope, Groups *groups, Py_ssize_t length, Py_ssize_t positive,
    Py_ssize_t count,
)
