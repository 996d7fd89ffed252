"""The compiled state and step of LCG and MCG."""

cimport cython
from libc.stdint cimport uint32_t, uint64_t

from dyngen._core.stream cimport bitgen_t
from dyngen.generators._engine cimport Engine


cdef extern from "congruence.h" nogil:
    ctypedef struct Congruence "dg_congruence":
        uint64_t z
        uint64_t a
        uint64_t c
        uint64_t greatest
    void congruence_prepare "dg_congruence_prepare"(Congruence *state)
    uint64_t congruence_next "dg_congruence_next"(Congruence *state)
    uint32_t congruence_word "dg_congruence_word"(Congruence *state)
    double congruence_fraction "dg_congruence_fraction"(Congruence *state)


cdef uint64_t congruential_raw(void *state) noexcept nogil:
    return congruence_next(<Congruence *>state)


cdef uint32_t congruential_32(void *state) noexcept nogil:
    return congruence_word(<Congruence *>state)


cdef uint64_t congruential_64(void *state) noexcept nogil:
    cdef uint64_t high = congruential_32(state)
    return high << 32 | congruential_32(state)


cdef double congruential_double(void *state) noexcept nogil:
    return congruence_fraction(<Congruence *>state)


@cython.final
cdef class CongruentialEngine(Engine):
    cdef Congruence state

    def __cinit__(self):
        self.functions = bitgen_t(
            &self.state, congruential_64, congruential_32, congruential_double, congruential_raw
        )

    def load(self, uint64_t z, uint64_t a, uint64_t c, m):
        self.state.greatest = m - 1
        self.state.z, self.state.a, self.state.c = z, a, c
        congruence_prepare(&self.state)

    def save(self):
        return self.state.z, self.state.a, self.state.c, <object>self.state.greatest + 1
