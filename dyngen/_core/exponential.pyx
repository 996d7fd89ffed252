"""Waiting times by the ziggurat method of Marsaglia and Tsang, which seldom needs a logarithm.

Layers of equal area cover the density exp(-x). Layer 0 is the lowest, and stands for the tail too.
"""

from libc.math cimport exp, log

from dyngen._core.stream cimport MAX_FAILED_TRIALS, STUCK, borrow_stream, next_word, seed_stream

import numpy as np

# The one value for which the top layer ends at height 1.
cdef double TAIL_START = 7.69711747013104972

# Layer i lies between heights i and i + 1.
cdef double HEIGHTS[LAYERS + 1]


cdef void stack_layers() noexcept:
    cdef double area = (TAIL_START + 1) * exp(-TAIL_START), width = TAIL_START + 1, inner_width
    cdef int i
    for i in range(LAYERS):
        HEIGHTS[i + 1] = HEIGHTS[i] + area / width if i + 1 < LAYERS else 1.0
        inner_width = -log(HEIGHTS[i + 1])
        ZIGGURAT[i] = Layer(<int64_t>(inner_width / width * 2.0**53), width / 2.0**53)
        width = inner_width


stack_layers()


cdef inline double run_trials(uint64_t word, Stream *stream, int64_t lowest_bit) noexcept nogil:
    """The first trial uses `word`. Returns STUCK if the bit generator is broken."""
    cdef double x, rise, start = 0
    cdef int64_t steps
    cdef size_t i
    for _ in range(<int>MAX_FAILED_TRIALS):
        i, steps = word % LAYERS, <int64_t>(word >> 11) | lowest_bit
        x = <double>steps * ZIGGURAT[i].step
        if likely(steps < ZIGGURAT[i].inner_steps):
            return start + x
        if i == 0:
            start += TAIL_START  # the tail has no memory
        else:
            rise = uniform_from(next_word(stream)) * (HEIGHTS[i + 1] - HEIGHTS[i])
            if HEIGHTS[i] + rise < exp(-x):
                return start + x
        word = next_word(stream)
    return STUCK


cdef double finish_exponential(Xoshiro *state, uint64_t word) noexcept nogil:
    """Go on from a word that fell in the outer part of its layer."""
    cdef Stream stream = Stream(state[0], NULL)
    cdef double value = run_trials(word, &stream, 0)
    state[0] = stream.own
    return value


cdef double finish_positive_exponential(uint64_t word, Stream *stream) noexcept nogil:
    return run_trials(word, stream, 1)


def draw_exponentials(Py_ssize_t count, rng):
    """For the tests of the method."""
    cdef Stream stream
    seed_stream(&stream, borrow_stream(rng))
    cdef double[::1] values = np.empty(count)
    cdef Py_ssize_t i
    for i in range(count):
        values[i] = next_exponential(&stream.own)
    return values.base
