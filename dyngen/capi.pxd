# DynamicSampler from Cython, with or without the GIL. See docs/cython.md.
#
#     from dyngen cimport capi
#
#     cdef capi.Sampler *sampler = capi.handle(python_object)
#     cdef Py_ssize_t index
#     with nogil:
#         capi.check(capi.generate(sampler, &index))
#         capi.check(capi.update(sampler, index, 0.5))
#
# Lifetime: a handle owns nothing. Keep a reference to the Python object while using it.
#
# Threads: any thread may call these functions at any time, holding the GIL or not, while other
# threads use the same sampler from Cython, Numba or Python. Each call is atomic; a sequence of
# calls is not. A call without the GIL takes it for a moment if Python code used the sampler last,
# or if another thread is using it. So do not call while holding a lock that a thread with the GIL
# may wait for, or from a C signal handler.
#
# An extension built against this file works with every later release of dyngen.

cdef struct Sampler:
    char opaque

# A call that does not return OK has changed nothing, and has not written its results.
cdef enum Status:
    OK = 0
    EMPTY = 1  # no weight is positive
    BAD_INDEX = 2  # the index is out of range; negative ones count from the end
    BAD_WEIGHT = 3  # the weight is negative or not finite
    UNAVAILABLE = 4  # the wait for another call ended in an exception, such as KeyboardInterrupt

# Needs the GIL. Raises TypeError unless the object is an initialised DynamicSampler.
cdef Sampler *handle(object sampler) except NULL

# These use the sampler's own stream, and give what the Python methods would have given.
cdef Status generate(Sampler *sampler, Py_ssize_t *index) noexcept nogil
cdef Status next_event(Sampler *sampler, double *dt, Py_ssize_t *index) noexcept nogil
cdef Status update(Sampler *sampler, Py_ssize_t index, double weight) noexcept nogil
cdef Status get_weight(Sampler *sampler, Py_ssize_t index, double *weight) noexcept nogil
cdef Status get_total(Sampler *sampler, double *total) noexcept nogil
cdef Status get_length(Sampler *sampler, Py_ssize_t *length) noexcept nogil

# Unless the status is OK, raises the exception that the Python method would have raised.
# Pass it the status of this thread's latest call.
cdef int check(Status status) except -1 nogil
