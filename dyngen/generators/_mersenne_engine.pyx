"""The compiled state and step of MersenneTwister."""

cimport cython
from libc.stdint cimport uint32_t, uint64_t
from libc.string cimport memcpy, memset

from dyngen._core.stream cimport bitgen_t
from dyngen.generators._engine cimport Engine, fraction_of


cdef extern from "mersenne.h" nogil:
    enum:
        MT_WORDS "DG_MT_WORDS"
    ctypedef struct Mersenne "dg_mersenne":
        uint32_t key[624]
        uint32_t outputs[624]
        size_t position
    void mersenne_temper "dg_mersenne_temper"(Mersenne *state)
    void mersenne_twist "dg_mersenne_twist"(Mersenne *state)
    uint32_t mersenne_next "dg_mersenne_next"(Mersenne *state)
    void mersenne_add "dg_mersenne_add"(uint32_t *total, const uint32_t *key)


cdef uint64_t mersenne_raw(void *state) noexcept nogil:
    return mersenne_next(<Mersenne *>state)


cdef uint32_t mersenne_32(void *state) noexcept nogil:
    return mersenne_next(<Mersenne *>state)


cdef uint64_t mersenne_64(void *state) noexcept nogil:
    cdef uint64_t high = mersenne_next(<Mersenne *>state)
    return high << 32 | mersenne_next(<Mersenne *>state)


cdef double mersenne_double(void *state) noexcept nogil:
    cdef uint64_t high = mersenne_next(<Mersenne *>state) >> 5
    return fraction_of(high << 26 | mersenne_next(<Mersenne *>state) >> 6)


@cython.final
cdef class MersenneEngine(Engine):
    cdef Mersenne state

    def __cinit__(self):
        self.functions = bitgen_t(
            &self.state, mersenne_64, mersenne_32, mersenne_double, mersenne_raw
        )

    cdef void fill(self, uint64_t *out, Py_ssize_t count) noexcept nogil:
        cdef Py_ssize_t i, taken
        cdef const uint32_t *outputs
        while count:
            if self.state.position >= MT_WORDS:
                mersenne_twist(&self.state)
            taken = min(count, <Py_ssize_t>(MT_WORDS - self.state.position))
            outputs = &self.state.outputs[self.state.position]
            for i in range(taken):
                out[i] = outputs[i]
            self.state.position += taken
            out += taken
            count -= taken

    def load(self, list key, size_t position):
        self.state.key = key
        self.state.position = position
        mersenne_temper(&self.state)

    def save(self):
        return self.state.key, self.state.position

    def skip(self, size_t count):
        """Pass over fewer than 624 outputs."""
        cdef size_t position = self.state.position + count
        if position > MT_WORDS:
            mersenne_twist(&self.state)
            position -= MT_WORDS
        self.state.position = position

    def jump(self, bytes polynomial):
        """Move the key by `polynomial` in the step, and then by one block.

        The polynomial does not settle the low bits of the first word. The block does.
        """
        cdef uint32_t total[MT_WORDS]
        cdef uint32_t window[2 * MT_WORDS]
        cdef const char *terms = polynomial
        cdef size_t power, position = self.state.position
        memset(total, 0, sizeof(total))
        for power in range(<size_t>len(polynomial)):
            if power % MT_WORDS == 0:
                memcpy(window, self.state.key, sizeof(total))
                mersenne_twist(&self.state)
                memcpy(&window[MT_WORDS], self.state.key, sizeof(total))
            if terms[power]:
                mersenne_add(total, &window[power % MT_WORDS])
        memcpy(self.state.key, total, sizeof(total))
        mersenne_twist(&self.state)
        self.state.position = position
