cimport cython
from libc.stdint cimport int32_t, int64_t

from dyngen._core.native cimport Xoshiro
from dyngen.simulation._queueing.engine.general.system cimport System


@cython.final
cdef class SystemOwner:
    cdef char padding[128]  # keeps what follows off the cache line of another thread's object
    cdef System system
    cdef object tables
    cdef object laws
    cdef list owned  # what the pointers of fixed size point into
    cdef tuple pool_memory
    cdef const signed char[:, ::1] forms
    cdef const double[:, ::1] means
    cdef const double[:, ::1] rates
    cdef const int64_t[::1] route_starts
    cdef const double[::1] servers
    cdef const double[::1] capacity
    cdef const unsigned char[::1] disciplines

    cdef void *keep(self, object array) except? NULL
    cdef int clear(self, const Xoshiro *key) except -1
    cdef int load(self, dict snapshot) except -1
    cdef int load_jobs(self, object jobs) except -1
    cdef double saved_or_drawn(self, int32_t cell, int role, double saved) except -1
    cdef dict snapshot(self)
    cdef int grow(self, Py_ssize_t jobs) except -1
    cdef int refill(self, int32_t cell, int role) except -1
