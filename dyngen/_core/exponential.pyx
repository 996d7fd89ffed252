"""Waiting times by the ziggurat method of Marsaglia and Tsang, which seldom needs a logarithm.

Layers of equal area cover the density exp(-x). Layer 0 is the lowest, and stands for the tail too.
"""

from libc.math cimport exp, log

from dyngen._core.stream cimport Stream, borrow_stream, seed_stream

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


cdef double finish_exponential(Xoshiro *state, uint64_t word) noexcept nogil:
    """Go on from a word that fell in the outer part of its layer."""
    cdef size_t i = word % LAYERS
    if i == 0:
        return TAIL_START + next_exponential(state)  # the tail has no memory
    cdef double x = <double><int64_t>(word >> 11) * ZIGGURAT[i].step
    cdef double rise = uniform_from(xoshiro_next(state)) * (HEIGHTS[i + 1] - HEIGHTS[i])
    return x if HEIGHTS[i] + rise < exp(-x) else next_exponential(state)


def draw_exponentials(Py_ssize_t count, rng):
    """For the tests of the method."""
    cdef Stream stream
    seed_stream(&stream, borrow_stream(rng))
    cdef double[::1] values = np.empty(count)
    cdef Py_ssize_t i
    for i in range(count):
        values[i] = next_exponential(&stream.own)
    return values.base
