"""The compiled state and step behind each bit generator.

An engine fills in the `bitgen_t` behind a BitGenerator's capsule. Going through the capsule, rather
than cimporting the class, keeps the binary independent of numpy.random's private layout. Engines
trust their arguments, and the caller holds the bit generator's lock except around `raw`.
"""

cimport cython
cimport numpy as cnp
from cpython.exc cimport PyErr_CheckSignals
from cpython.object cimport PyObject
from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.stdint cimport int64_t, uint32_t, uint64_t
from libc.string cimport memcpy, memmove, memset

from dyngen._core.chunks cimport Chunks, chunks_of, costly_chunks_of, next_chunk
from dyngen._core.native cimport Xoshiro, xoshiro_next
from dyngen._core.output cimport as_shape, output_array
from dyngen._core.stream cimport bitgen_t

import math

cnp.import_array()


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


cdef class Engine:
    cdef void fill(self, uint64_t *out, Py_ssize_t count) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(count):
            out[i] = self.functions.next_raw(self.functions.state)

    def attach(self, capsule):
        """Make a BitGenerator draw from this engine, which it must keep alive."""
        cdef bitgen_t *target = <bitgen_t *>PyCapsule_GetPointer(capsule, "BitGenerator")
        # Field by field, since a later NumPy may have added others.
        target.state = self.functions.state
        target.next_uint64 = self.functions.next_uint64
        target.next_uint32 = self.functions.next_uint32
        target.next_double = self.functions.next_double
        target.next_raw = self.functions.next_raw

    def raw(self, lock, size, bint output):
        """`BitGenerator.random_raw`, without a call per output."""
        cdef uint64_t discarded[256]
        cdef uint64_t *out = NULL
        cdef Py_ssize_t done
        cdef Chunks chunks
        if size is None:
            with lock:
                self.fill(discarded, 1)
            return discarded[0] if output else None
        result = output_array(size, None, cnp.NPY_UINT64) if output else None
        if output:
            out = <uint64_t *>cnp.PyArray_DATA(result)
        chunks = chunks_of(cnp.PyArray_SIZE(result) if output else math.prod(as_shape(size)))
        chunks.lock = <PyObject *>lock
        while next_chunk(&chunks):
            if output:
                self.fill(out + chunks.start, chunks.stop - chunks.start)
            else:
                for done in range(chunks.start, chunks.stop, 256):
                    self.fill(discarded, min(256, chunks.stop - done))
        return result


cdef inline double fraction_of(uint64_t top_53_bits) noexcept nogil:
    return <double><int64_t>top_53_bits * (1.0 / 9007199254740992.0)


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


cdef inline void add_terms(char *target, const int *powers, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        target[powers[i]] ^= 1


def power_of_x(exponent, cnp.ndarray modulus):
    """Return x**exponent over GF(2), one byte per coefficient, lowest first.

    `modulus` lists the powers in a polynomial as C ints, from its degree down to 0. If that is the
    characteristic polynomial of a linear step, the result is `exponent` steps, forward or back.
    """
    cdef const int *powers = <int *>cnp.PyArray_DATA(modulus)
    cdef Py_ssize_t i, count = len(modulus), degree = powers[0]
    cdef bytearray work = bytearray(2 * degree)
    cdef char *terms = work
    cdef bint digit, forward = exponent >= 0
    cdef Chunks chunks
    terms[0] = 1
    for character in format(abs(exponent), "b"):
        digit = character == "1"
        for i in range(degree - 1, -1, -1):
            terms[2 * i + 1] = 0
            terms[2 * i] = terms[i]
        if digit and forward:
            memmove(terms + 1, terms, 2 * degree - 1)
            terms[0] = 0
        elif digit:
            if terms[0]:
                add_terms(terms, powers, count)
            memmove(terms, terms + 1, 2 * degree - 1)
        chunks = costly_chunks_of(degree, count / 4.0)
        while next_chunk(&chunks):
            for i in range(degree - 1 - chunks.start, degree - 1 - chunks.stop, -1):
                if terms[degree + i]:
                    add_terms(terms + i, powers, count)
        PyErr_CheckSignals()
    return bytes(work[:degree])
