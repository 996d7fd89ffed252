"""The uniforms of one call, in blocks, and the exponentials and normals made from them.

A uniform lies from 2**-53 to 1 - 2**-53, so both it and its flip, 1 - u, have a finite logarithm.
With an `rng` it is that generator's next double, moved into that range. That is why it is not made
from the words of `_core/stream`: an LCG's double is Z / m, but its word joins several outputs.
"""

cimport cython
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

from dyngen._core.kernels cimport active_kernel, seed_lanes
from dyngen._core.long_loops cimport costly_chunks_of
from dyngen._core.native cimport Xoshiro, xoshiro_seed
from dyngen._core.stream cimport borrow_stream

from os import urandom

from numpy.random import PCG64, Generator


cdef extern from "transforms.h" nogil:
    enum:
        STEP "DG_TRANSFORM_STEP"
    const Transforms *transforms_for "dg_transforms_for"(const char *kernel)
    void start_pcg64 "dg_pcg64_start"(Pcg64 *, const uint64_t *state, const uint64_t *increment)


# Stepping a copy of NumPy's PCG64 in SIMD lanes makes uniforms twice as fast as calling it for
# each. But reading and writing its state costs as much as that saves on this many values.
cdef Py_ssize_t WORTH_COPYING = 4096


cdef inline size_t padded(Py_ssize_t count) noexcept nogil:
    return (count + STEP - 1) // STEP * STEP


@cython.final
cdef class Uniforms:
    cdef int lock(self) except -1:
        """Keep other threads off the caller's generator. Draw only between this and `unlock`."""
        if self.borrowed is not None and not self._copies_pcg64:
            self.borrowed.lock.acquire()
        return 0

    cdef int unlock(self) except -1:
        if self.borrowed is not None and not self._copies_pcg64:
            self.borrowed.lock.release()
        return 0

    cdef void uniforms(self, double *values, Py_ssize_t count, bint flip) noexcept nogil:
        """u, or with `flip`, 1 - u."""
        cdef double (*next_double)(void *state) noexcept nogil
        cdef void *state
        cdef Py_ssize_t i
        if self.borrowed is None:  # nobody can repeat these, so flipping would change nothing
            self._kernel.fill(&self._lanes, <uint64_t *>values, padded(count))
            self.transforms.uniforms(values, padded(count))
            return
        if self._copies_pcg64:
            self.transforms.pcg64(&self._pcg64, values, padded(count))
        else:
            next_double = self.borrowed.stream.borrowed.next_double
            state = self.borrowed.stream.borrowed.state
            for i in range(count):
                values[i] = next_double(state)
        for i in range(count, <Py_ssize_t>padded(count)):
            values[i] = 0.5
        self.transforms.confine(values, padded(count), flip)

    cdef void exponentials(self, double *values, Py_ssize_t count, bint flip) noexcept nogil:
        """-log(1 - u), or with `flip`, -log(u).

        Unlike the ziggurat of `_core/exponential`, this takes one uniform and rises with it, as
        common random numbers and antithetic variates need. It also suits SIMD, having no branch.
        """
        self.uniforms(values, count, not flip)
        self.negative_logs(values, count)

    cdef void negative_logs(self, double *values, Py_ssize_t count) noexcept nogil:
        """In place, for values that `uniforms` gave."""
        self.transforms.exponentials(values, padded(count))

    cdef void normals(self, double *values, Py_ssize_t count) noexcept nogil:
        """Box-Muller pairs. An odd count takes the uniforms of the next even one."""
        self.uniforms(values, count + count % 2, False)
        self.transforms.normals(values, padded(count))


cdef Uniforms open_uniforms(object rng, Py_ssize_t exact_count):
    """`exact_count` uniforms will be taken, in full blocks up to the last. Give 0 if unsure."""
    cdef Uniforms source = Uniforms.__new__(Uniforms)
    source._kernel = active_kernel()
    source.transforms = transforms_for(source._kernel.name)
    if rng is None:
        seed_from_system(source)
        return source
    source.borrowed = borrow_stream(rng)
    if (exact_count >= WORTH_COPYING and type(source.borrowed.bit_generator) is PCG64
            and source.transforms.pcg64 != NULL):
        copy_pcg64(source, exact_count)
    return source


cdef int seed_from_system(Uniforms source) except -1:
    cdef bytes entropy = urandom(32)
    cdef uint64_t seed[4]
    cdef Xoshiro seeder
    memcpy(seed, <const char *>entropy, sizeof(seed))
    xoshiro_seed(&seeder, seed)
    seed_lanes(&source._lanes, &seeder)
    return 0


cdef int copy_pcg64(Uniforms source, Py_ssize_t count) except -1:
    """Copy the generator's state, and advance the generator past the next `count` doubles."""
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
    start_pcg64(&source._pcg64, state, increment)
    source._copies_pcg64 = True
    return 0


cdef Chunks chunks_of_blocks(Py_ssize_t count, double cost) noexcept:
    """Chunks that hold whole blocks, except for the last."""
    cdef Chunks chunks = costly_chunks_of(count, cost)
    chunks.size = (chunks.size // BLOCK + 1) * BLOCK
    return chunks


def as_generator(rng):
    """`numpy.random.default_rng`, with dyngen's error for a bad argument."""
    return rng if isinstance(rng, Generator) else Generator(borrow_stream(rng).bit_generator)
