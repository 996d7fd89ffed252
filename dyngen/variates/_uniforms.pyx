"""The uniforms of one call, in blocks, and the exponentials and normals made from them.

A uniform lies from 2**-53 to 1 - 2**-53, so both it and its flip, 1 - u, have a finite logarithm.
With an `rng` it is that generator's next double, moved into that range.
"""

cimport cython
from cpython.object cimport PyObject
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

from dyngen._core.chunks cimport costly_chunks_of
from dyngen._core.kernels cimport active_kernel, seed_lanes
from dyngen._core.native cimport Xoshiro, xoshiro_seed
from dyngen._core.stream cimport borrow_stream

from os import urandom

from numpy.random import PCG64, Generator


cdef extern from "pcg64.h" nogil:
    void deal_pcg64 "dg_pcg64_deal"(Pcg64 *lanes, const uint64_t *state, const uint64_t *increment)


cdef extern from "transforms.h" nogil:
    enum:
        STEP "DG_TRANSFORM_STEP"
    ctypedef struct Transforms "dg_transforms":
        void (*uniforms)(double *values, size_t count) noexcept nogil
        void (*confine)(double *values, size_t count, bint flip) noexcept nogil
        void (*exponentials)(double *values, size_t count) noexcept nogil
        void (*normals)(double *values, size_t count) noexcept nogil
        void (*rescale)(const double *, double *, size_t, double, double, double) noexcept nogil
        void (*pcg64)(Pcg64 *lanes, double *values, size_t count) noexcept nogil
    const Transforms *transforms_for "dg_transforms_for"(const char *kernel)


# Reading and writing a PCG64's state costs as much as the lanes save on this many values.
cdef Py_ssize_t WORTH_RESERVING = 4096


cdef inline size_t padded(Py_ssize_t count) noexcept nogil:
    return (count + STEP - 1) // STEP * STEP


@cython.final
cdef class Uniforms:
    cdef Chunks chunks(self, Py_ssize_t count, double cost) noexcept:
        """The chunks in which the other methods must be called."""
        cdef Chunks chunks = costly_chunks_of(count, cost)
        chunks.size = (chunks.size // BLOCK + 1) * BLOCK
        if self.origin == BORROWED:
            chunks.lock = <PyObject *>self.borrowed.lock
        return chunks

    cdef void uniforms(self, double *values, Py_ssize_t count, bint flip) noexcept nogil:
        cdef const Transforms *transforms = <const Transforms *>self.transforms
        cdef double (*next_double)(void *state) noexcept nogil
        cdef void *state
        cdef Py_ssize_t i
        if self.origin == FRESH:
            self.kernel.fill(&self.lanes, <uint64_t *>values, padded(count))
            transforms.uniforms(values, padded(count))
            return
        if self.origin == RESERVED:
            transforms.pcg64(&self.reserved, values, padded(count))
        else:
            next_double = self.borrowed.stream.borrowed.next_double
            state = self.borrowed.stream.borrowed.state
            for i in range(count):
                values[i] = next_double(state)
        for i in range(count, <Py_ssize_t>padded(count)):
            values[i] = 0.5
        transforms.confine(values, padded(count), flip)

    cdef void exponentials(self, double *values, Py_ssize_t count, bint flip) noexcept nogil:
        """-log(1 - u), which rises with u; or with `flip`, -log(u)."""
        self.uniforms(values, count, not flip)
        self.negative_logs(values, count)

    cdef void negative_logs(self, double *values, Py_ssize_t count) noexcept nogil:
        """In place, for values that `uniforms` gave."""
        (<const Transforms *>self.transforms).exponentials(values, padded(count))

    cdef void normals(self, double *values, Py_ssize_t count) noexcept nogil:
        """Box-Muller pairs. An odd count takes the uniforms of the next even one."""
        self.uniforms(values, count + count % 2, False)
        (<const Transforms *>self.transforms).normals(values, padded(count))

    cdef void rescale(
        self, const double *values, double *out, Py_ssize_t count,
        double shift, double scale, double cap
    ) noexcept nogil:
        (<const Transforms *>self.transforms).rescale(values, out, count, shift, scale, cap)


cdef int seed_freshly(Uniforms source) except -1:
    cdef bytes entropy = urandom(32)
    cdef uint64_t seed[4]
    cdef Xoshiro seeder
    memcpy(seed, <const char *>entropy, sizeof(seed))
    xoshiro_seed(&seeder, seed)
    seed_lanes(&source.lanes, &seeder)
    source.origin = FRESH
    return 0


cdef int reserve(Uniforms source, Py_ssize_t count) except -1:
    cdef uint64_t state[2]
    cdef uint64_t increment[2]
    bit_generator = source.borrowed.bit_generator
    with source.borrowed.lock:
        before = bit_generator.state
        after = bit_generator.advance(count).state
        # `advance` drops a buffered half word, which drawing doubles would have kept.
        bit_generator.state = before | {"state": after["state"]}
    state[1], state[0] = divmod(before["state"]["state"], 2**64)
    increment[1], increment[0] = divmod(before["state"]["inc"], 2**64)
    deal_pcg64(&source.reserved, state, increment)
    source.origin = RESERVED
    return 0


cdef Uniforms open_uniforms(object rng, Py_ssize_t exact_count):
    """`exact_count` uniforms will be taken, in full blocks up to the last; 0 promises nothing."""
    cdef Uniforms source = Uniforms.__new__(Uniforms)
    source.kernel = active_kernel()
    source.transforms = transforms_for(source.kernel.name)
    if rng is None:
        seed_freshly(source)
        return source
    source.borrowed = borrow_stream(rng)
    source.origin = BORROWED
    if (exact_count >= WORTH_RESERVING and type(source.borrowed.bit_generator) is PCG64
            and (<const Transforms *>source.transforms).pcg64 != NULL):
        reserve(source, exact_count)
    return source


def as_generator(rng):
    """`numpy.random.default_rng`, with dyngen's error for a bad argument."""
    return rng if isinstance(rng, Generator) else Generator(borrow_stream(rng).bit_generator)
