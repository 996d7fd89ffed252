"""The compiled state and step of Xoshiro256."""

cimport cython
from libc.stdint cimport uint32_t, uint64_t
from libc.string cimport memset

from dyngen._core.native cimport Xoshiro, xoshiro_next
from dyngen._core.stream cimport bitgen_t
from dyngen.generators._engine cimport Engine, fraction_of


cdef uint64_t xoshiro_64(void *state) noexcept nogil:
    return xoshiro_next(<Xoshiro *>state)


cdef uint32_t xoshiro_32(void *state) noexcept nogil:
    return <uint32_t>(xoshiro_next(<Xoshiro *>state) >> 32)


cdef double xoshiro_double(void *state) noexcept nogil:
    return fraction_of(xoshiro_next(<Xoshiro *>state) >> 11)


@cython.final
cdef class XoshiroEngine(Engine):
    cdef Xoshiro state

    def __cinit__(self):
        self.functions = bitgen_t(&self.state, xoshiro_64, xoshiro_32, xoshiro_double, xoshiro_64)

    cdef void fill(self, uint64_t *out, Py_ssize_t count) noexcept nogil:
        cdef Xoshiro state = self.state  # a copy stays in registers
        cdef Py_ssize_t i
        for i in range(count):
            out[i] = xoshiro_next(&state)
        self.state = state

    def load(self, list words):
        self.state.words = words

    def save(self):
        return self.state.words

    def jump(self, bytes polynomial):
        """Move the state by `polynomial` in the step."""
        cdef Xoshiro total
        cdef char term
        cdef int i
        memset(&total, 0, sizeof(total))
        for term in polynomial:
            if term:
                for i in range(4):
                    total.words[i] ^= self.state.words[i]
            xoshiro_next(&self.state)
        self.state = total
