from libc.stdint cimport uint64_t

from dyngen._core.stream cimport bitgen_t


cdef class Engine:
    cdef bitgen_t functions

    cdef void fill(self, uint64_t *out, Py_ssize_t count) noexcept nogil
