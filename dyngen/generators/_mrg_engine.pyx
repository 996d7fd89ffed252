"""The compiled state and step of MRG32k3a."""

cimport cython
from libc.stdint cimport int64_t, uint32_t, uint64_t

from dyngen._core.stream cimport bitgen_t
from dyngen.generators._engine cimport Engine

cdef extern from *:
    # Literals, so that the compiler turns each division into a multiplication.
    const uint64_t M1 "UINT64_C(4294967087)"
    const uint64_t M2 "UINT64_C(4294944443)"


# The last three values of each recurrence, oldest first.
cdef struct Recurrences:
    uint64_t x[3]
    uint64_t y[3]


cdef inline uint64_t step(Recurrences *state) noexcept nogil:
    """The next output, from 1 to M1."""
    cdef uint64_t x = (1403580 * state.x[1] + 810728 * (M1 - state.x[0])) % M1
    cdef uint64_t y = (527612 * state.y[2] + 1370589 * (M2 - state.y[0])) % M2
    state.x[0], state.x[1], state.x[2] = state.x[1], state.x[2], x
    state.y[0], state.y[1], state.y[2] = state.y[1], state.y[2], y
    return x - y + (M1 & -<uint64_t>(x <= y))


cdef inline uint64_t uniform_bits(Recurrences *state, int count) noexcept nogil:
    """Which of 2**count equal ranges holds the next output. Outputs above the last are skipped."""
    cdef uint64_t bits
    while True:
        bits = (step(state) - 1) // (M1 >> count)
        if not bits >> count:
            return bits


cdef uint64_t next_raw(void *state) noexcept nogil:
    return step(<Recurrences *>state)


cdef uint32_t next_32(void *state) noexcept nogil:
    cdef uint64_t high = uniform_bits(<Recurrences *>state, 16)
    return <uint32_t>(high << 16 | uniform_bits(<Recurrences *>state, 16))


cdef uint64_t next_64(void *state) noexcept nogil:
    cdef uint64_t high = uniform_bits(<Recurrences *>state, 22)
    cdef uint64_t middle = uniform_bits(<Recurrences *>state, 21)
    return high << 42 | middle << 21 | uniform_bits(<Recurrences *>state, 21)


cdef double next_double(void *state) noexcept nogil:
    # R and RngStreams multiply by the reciprocal of M1 + 1. A division can round differently.
    return <double><int64_t>step(<Recurrences *>state) * 2.328306549295727688e-10


@cython.final
cdef class MRGEngine(Engine):
    cdef Recurrences state

    def __cinit__(self):
        self.functions = bitgen_t(&self.state, next_64, next_32, next_double, next_raw)

    cdef void fill(self, uint64_t *out, Py_ssize_t count) noexcept nogil:
        cdef Recurrences state = self.state  # a copy stays in registers
        cdef Py_ssize_t i
        for i in range(count):
            out[i] = step(&state)
        self.state = state

    def load(self, list x, list y):
        self.state.x = x
        self.state.y = y

    def save(self):
        return self.state.x, self.state.y
