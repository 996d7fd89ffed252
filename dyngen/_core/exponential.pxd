from libc.stdint cimport int64_t, uint64_t

from dyngen._core.native cimport Xoshiro, likely, xoshiro_next
from dyngen._core.stream cimport Stream


cdef enum:
    LAYERS = 256


# A layer is 2**53 steps wide. The first `inner_steps` of them lie wholly under the density.
cdef struct Layer:
    int64_t inner_steps
    double step


cdef Layer ZIGGURAT[LAYERS]

cdef double finish_exponential(Xoshiro *state, uint64_t word) noexcept nogil
cdef double finish_positive_exponential(uint64_t word, Stream *stream) noexcept nogil


cdef inline double uniform_from(uint64_t word) noexcept nogil:
    """One of 2**53 equally spaced values in [0, 1)."""
    return <double><int64_t>(word >> 11) * (1.0 / 9007199254740992.0)


cdef inline double exponential_of(uint64_t word, Xoshiro *state) noexcept nogil:
    """A standard exponential, 0 with probability about 2**-53. Few need words from `state`."""
    cdef const Layer *layer = &ZIGGURAT[word % LAYERS]
    cdef int64_t steps = <int64_t>(word >> 11)
    if likely(steps < layer.inner_steps):
        return <double>steps * layer.step
    return finish_exponential(state, word)


cdef inline double positive_exponential(uint64_t word, Stream *stream) noexcept nogil:
    """As `exponential_of`, for any stream; or STUCK. It takes only odd steps, so it is never 0."""
    cdef const Layer *layer = &ZIGGURAT[word % LAYERS]
    cdef int64_t steps = <int64_t>(word >> 11) | 1
    if likely(steps < layer.inner_steps):
        return <double>steps * layer.step
    return finish_positive_exponential(word, stream)


cdef inline double next_exponential(Xoshiro *state) noexcept nogil:
    return exponential_of(xoshiro_next(state), state)
