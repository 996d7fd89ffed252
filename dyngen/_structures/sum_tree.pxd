cimport cython
from libc.stdint cimport int64_t

from dyngen._core.stream cimport Stream


@cython.final
cdef class SumTree:
    cdef double[::1] nodes  # node i has the children 2i and 2i + 1
    cdef double[::1] leaves  # the weights, as a view of `nodes`
    cdef size_t _first_leaf

    cdef void prefetch_path(self, Py_ssize_t outcome) noexcept nogil
    cdef void update_path(self, Py_ssize_t outcome) noexcept nogil

    # These need a positive weight.
    cdef Py_ssize_t quantile(self, double fraction) noexcept nogil
    cdef Py_ssize_t draw(self, Stream *stream) noexcept nogil
    cdef void draw_many(self, Stream *stream, int64_t *out, Py_ssize_t count) noexcept nogil
