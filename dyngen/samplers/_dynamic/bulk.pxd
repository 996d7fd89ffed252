from libc.stdint cimport int64_t, uint64_t

from dyngen._core.kernels cimport AliasCells
from dyngen._core.native cimport ExactSum
from dyngen._core.stream cimport Stream
from dyngen.samplers._dynamic.envelope cimport Envelope
from dyngen.samplers._dynamic.groups cimport Groups, Record


cdef struct Alias:
    AliasCells lookup  # the draw `length` is left over
    const Record *records
    Py_ssize_t length
    uint64_t spare_words
    # An outcome has significand * multiplier * 2**(its level - level) words.
    uint64_t multiplier
    int level


cdef bint draw_from_cells(
    const Envelope *envelope, Groups *groups, Py_ssize_t positive, Stream *stream, int64_t *out,
    Py_ssize_t count,
) noexcept nogil
cdef dict describe_cells(
    const Envelope *envelope, Groups *groups, Py_ssize_t positive, Py_ssize_t count
)

cdef bint make_alias(
    Alias *table, const Record *records, Py_ssize_t length, ExactSum *total
) noexcept nogil
cdef bint draw_from_alias(
    const Alias *table, Stream *stream, int64_t *out, Py_ssize_t count
) noexcept nogil
cdef void free_alias(Alias *table) noexcept nogil
cdef dict describe_alias(const Record *records, Py_ssize_t length, ExactSum *total)
