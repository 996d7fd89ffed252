from libc.stdint cimport int64_t, uint64_t

from dyngen._core.stream cimport Stream


cdef class Method:
    cdef uint64_t[::1] values
    cdef uint64_t total
    cdef uint64_t steps  # calls of `set_value`, and turns of the loops in `change`

    # What a method must supply.
    cdef void change(self, Py_ssize_t item, uint64_t old, uint64_t new) noexcept nogil
    cdef Py_ssize_t draw(self, Stream *stream, uint64_t *trials) noexcept nogil

    # What it may replace.
    cdef int load(self, const int64_t[::1] values) except -1
    cdef object save(self)
    cdef int restore(self, object saved) except -1
    cdef Py_ssize_t storage_size(self) except -1
    cdef uint64_t step_count(self) noexcept

    cdef Py_ssize_t draw_bounded(
        self, uint64_t mask, uint64_t bound, uint64_t part_total, Stream *stream, uint64_t *trials
    ) noexcept nogil


cdef inline void set_value(Method method, Py_ssize_t item, uint64_t new) noexcept nogil:
    cdef uint64_t old = method.values[item]
    method.steps += 1
    if new != old:
        method.values[item] = new
        method.total += new - old
        method.change(item, old, new)
