from libc.stdint cimport int64_t


# Entries are ordered by these first three fields.
cdef struct Entry:
    double time
    int64_t rank
    int64_t serial  # counts the entries made
    int64_t item


cdef class Agenda:
    cdef Entry[::1] heap  # the children of entry i are 2 i + 1 and 2 i + 2
    cdef int64_t[::1] positions  # by item: its place in the heap, or -1
    cdef Py_ssize_t size
    cdef int64_t serial

    cdef int reserve(self, Py_ssize_t items) except -1
    cdef void clear(self) noexcept nogil
    cdef double first_time(self) noexcept nogil
    cdef double time_of(self, int64_t item) noexcept nogil
    cdef void put(self, int64_t item, double time, int64_t rank) noexcept nogil
    cdef void remove(self, int64_t item) noexcept nogil
    cdef void settle(self, Py_ssize_t position, Entry entry) noexcept nogil
