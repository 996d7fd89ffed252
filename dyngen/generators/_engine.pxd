from libc.stdint cimport int64_t, uint64_t

from dyngen._core.stream cimport bitgen_t


cdef class Engine:
    cdef bitgen_t functions

    cdef void fill(self, uint64_t *out, Py_ssize_t count) noexcept nogil


cdef inline double fraction_of(uint64_t top_53_bits) noexcept nogil:
    return <double><int64_t>top_53_bits * (1.0 / 9007199254740992.0)
