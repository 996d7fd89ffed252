cimport cython
from libc.stdint cimport int32_t, int8_t, uint64_t


@cython.final
cdef class FlatGroups:
    cdef int32_t[::1] counts
    cdef int8_t[::1] group_of  # for each outcome; group 0 stands for none, and has no members
    cdef uint64_t steps  # cells reached
    cdef int32_t[::1] _position_of
    cdef int32_t[:, ::1] _pages_of  # for each group, its pages in order
    cdef int32_t[::1] _cells  # all pages
    cdef int32_t[::1] _free_pages
    cdef Py_ssize_t _free_count
    cdef int _page_bits

    cdef int32_t *cell(self, int group, Py_ssize_t position) noexcept nogil
    cdef void move(self, Py_ssize_t outcome, int group) noexcept nogil
    cdef object save(self)
    cdef int restore(self, object positions) except -1
    cdef Py_ssize_t storage_size(self) except -1
