"""What the compiled steps of all bit generators share: their base class, and jump polynomials.

An engine holds a generator's state, and fills in the `bitgen_t` behind its capsule. Going through
the capsule, rather than cimporting BitGenerator, keeps the binary independent of numpy.random's
private layout. Engines trust their arguments. The caller holds the generator's lock, except
around `raw`.
"""

cimport numpy as cnp
from cpython.exc cimport PyErr_CheckSignals
from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.stdint cimport uint64_t
from libc.string cimport memmove

from dyngen._core.long_loops cimport Chunks, chunks_of, is_short, next_chunk
from dyngen._core.output cimport as_shape, output_array
from dyngen._core.stream cimport bitgen_t

import math

cnp.import_array()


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
        cdef uint64_t single
        if size is None:
            with lock:
                self.fill(&single, 1)
            return single if output else None
        result = output_array(size, None, cnp.NPY_UINT64) if output else None
        # Not a memoryview, whose making would slow a call for a few outputs.
        cdef uint64_t *out = <uint64_t *>cnp.PyArray_DATA(result) if output else NULL
        cdef Chunks chunks = chunks_of(result.size if output else math.prod(as_shape(size)))
        while next_chunk(&chunks):
            with lock:
                if chunks.is_long:
                    with nogil:
                        fill_or_discard(self, out, chunks.start, chunks.stop)
                else:
                    fill_or_discard(self, out, chunks.start, chunks.stop)
        return result


cdef void fill_or_discard(
    Engine engine, uint64_t *out, Py_ssize_t start, Py_ssize_t stop
) noexcept nogil:
    cdef uint64_t discarded[256]
    cdef Py_ssize_t done
    if out != NULL:
        engine.fill(out + start, stop - start)
    else:
        for done in range(start, stop, 256):
            engine.fill(discarded, min(256, stop - done))


def power_of_x(exponent, const int[::1] modulus):
    """Return x**exponent over GF(2), one byte per coefficient, lowest first.

    `modulus` lists the powers in a polynomial, from its degree down to 0. If that is the
    characteristic polynomial of a linear step, the result is `exponent` steps, forward or back.
    """
    cdef Py_ssize_t i, degree = modulus[0]
    work = bytearray(2 * degree)
    cdef unsigned char[::1] terms = work
    cdef bint forward = exponent >= 0
    terms[0] = 1
    for digit in format(abs(exponent), "b"):
        for i in range(degree - 1, -1, -1):  # square it
            terms[2 * i + 1] = 0
            terms[2 * i] = terms[i]
        if digit == "1" and forward:  # multiply it by x
            memmove(&terms[1], &terms[0], 2 * degree - 1)
            terms[0] = 0
        elif digit == "1":  # divide it by x
            if terms[0]:
                add_multiple(terms, modulus, 0)
            memmove(&terms[0], &terms[1], 2 * degree - 1)
        if is_short(degree * modulus.shape[0] / 4.0):
            reduce_terms(terms, modulus)
        else:
            with nogil:
                reduce_terms(terms, modulus)
        PyErr_CheckSignals()
    return bytes(work[:degree])


cdef void reduce_terms(unsigned char[::1] terms, const int[::1] modulus) noexcept nogil:
    cdef Py_ssize_t shift, degree = modulus[0]
    for shift in range(degree - 1, -1, -1):
        if terms[degree + shift]:
            add_multiple(terms, modulus, shift)


cdef inline void add_multiple(
    unsigned char[::1] terms, const int[::1] modulus, Py_ssize_t shift
) noexcept nogil:
    """Add x**shift times the modulus."""
    cdef Py_ssize_t i
    for i in range(modulus.shape[0]):
        terms[shift + modulus[i]] ^= 1
