"""The uniforms of one call, in blocks, and the exponentials and normals made from them.

A uniform lies from 2**-53 to 1 - 2**-53, so both it and its flip, 1 - u, have a finite logarithm.
With an `rng` it is that generator's next double, moved into that range. That is why it is not made
from the words of `_core/stream`: an LCG's double is Z / m, but its word joins several outputs.
"""

cimport cython
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

from dyngen._core.kernels cimport LANES, active_kernel, seed_lanes
from dyngen._core.long_loops cimport costly_chunks_of
from dyngen._core.native cimport Xoshiro, from_bits, xoshiro_next, xoshiro_seed
from dyngen._core.stream cimport borrow_stream

from os import urandom

from numpy.random import PCG64, Generator

from dyngen._core.system import after_fork


cdef extern from "transforms.h" nogil:
    const Transforms PORTABLE "dg_transforms_portable"
    size_t pad "dg_pad"(const Transforms *, double *values, size_t count, double filler)
    const Transforms *transforms_for "dg_transforms_for"(const char *kernel)
    void start_pcg64 "dg_pcg64_start"(Pcg64 *, const uint64_t *state, const uint64_t *increment)


# Stepping a copy of NumPy's PCG64 in SIMD lanes makes uniforms twice as fast as calling it for
# each. But reading and writing its state costs as much as that saves on this many values.
cdef Py_ssize_t WORTH_COPYING = 4096

# Calls without `rng` draw from this, or seed their lanes from it. The GIL guards it.
cdef Xoshiro unseeded


def _seed_from_system():
    cdef bytes entropy = urandom(32)
    cdef uint64_t seed[4]
    memcpy(seed, <const char *>entropy, sizeof(seed))
    xoshiro_seed(&unseeded, seed)


_seed_from_system()
after_fork(_seed_from_system)


@cython.final
cdef class LaneStates:
    pass


@cython.final
@cython.freelist(2)
@cython.no_gc
cdef class Uniforms:
    cdef int lock(self) except -1:
        """Keep other threads off the caller's generator. Draw only between this and `unlock`."""
        if self.borrowed is not None and self._lanes is None:
            self.borrowed.acquire()
        return 0

    cdef int unlock(self) except -1:
        if self.borrowed is not None and self._lanes is None:
            self.borrowed.release()
        return 0

    cdef void uniforms(self, double *values, Py_ssize_t count, bint flip) noexcept nogil:
        """u, or with `flip`, 1 - u."""
        cdef double (*next_double)(void *state) noexcept nogil
        cdef void *state
        cdef Py_ssize_t i, stored = pad(self.transforms, values, count, 0.5)
        if self.borrowed is None:  # nobody can repeat these, so flipping would change nothing
            if self._lanes is None:
                for i in range(count):
                    values[i] = from_bits(xoshiro_next(&unseeded))
            else:
                count = (count + LANES - 1) & -LANES
                self._lanes.kernel.fill(&self._lanes.xoshiro, <uint64_t *>values, count)
            self.transforms.uniforms(values, stored)
        elif self._lanes is not None:
            self.transforms.pcg64(&self._lanes.pcg64, values, stored, flip)
        else:
            next_double = self.borrowed.stream.borrowed.next_double
            state = self.borrowed.stream.borrowed.state
            for i in range(count):
                values[i] = next_double(state)
            self.transforms.confine(values, stored, flip)

    cdef void exponentials(self, double *values, Py_ssize_t count, bint flip) noexcept nogil:
        """-log(1 - u), or with `flip`, -log(u).

        Unlike the ziggurat of `_core/exponential`, this takes one uniform and rises with it, as
        common random numbers and antithetic variates need. It also suits SIMD, having no branch.
        """
        self.uniforms(values, count, not flip)
        self.transforms.exponentials(values, padded(self, count))

    cdef void negative_logs(self, double *values, Py_ssize_t count) noexcept nogil:
        """In place, for positive values that are not subnormal."""
        self.transforms.exponentials(values, pad(self.transforms, values, count, 1))

    cdef void normals(self, double *values, Py_ssize_t count) noexcept nogil:
        """Box-Muller pairs. An odd count takes the uniforms of the next even one."""
        count += count % 2
        self.uniforms(values, count, False)
        self.transforms.normals(values, padded(self, count))


cdef Uniforms open_for_one_value(object rng):
    """The GIL must be kept while drawing from it."""
    cdef Uniforms source = Uniforms.__new__(Uniforms)
    source.transforms = &PORTABLE  # the narrowest, so the least is wasted
    if rng is not None:
        source.borrowed = borrow_stream(rng)
    return source


cdef Uniforms open_uniforms(object rng, Py_ssize_t exact_count):
    """`exact_count` uniforms will be taken, in full blocks up to the last. Give 0 if unsure."""
    cdef Uniforms source = open_for_one_value(rng)
    source.transforms = transforms_for(active_kernel().name)
    if rng is None:
        source._lanes = LaneStates.__new__(LaneStates)
        source._lanes.kernel = active_kernel()
        seed_lanes(&source._lanes.xoshiro, &unseeded)
    elif (exact_count >= WORTH_COPYING and type(source.borrowed.bit_generator) is PCG64
            and source.transforms.pcg64 != NULL):
        copy_pcg64(source, exact_count)
    return source


cdef int copy_pcg64(Uniforms source, Py_ssize_t count) except -1:
    """Copy the generator's state, and advance the generator past the next `count` doubles."""
    cdef uint64_t state[2]
    cdef uint64_t increment[2]
    source._lanes = LaneStates.__new__(LaneStates)
    bit_generator = source.borrowed.bit_generator
    with source.borrowed.lock:
        before = bit_generator.state
        after = bit_generator.advance(count).state
        # `advance` drops a buffered half word, which drawing doubles would have kept.
        bit_generator.state = before | {"state": after["state"]}
    state[1], state[0] = divmod(before["state"]["state"], 2**64)
    increment[1], increment[0] = divmod(before["state"]["inc"], 2**64)
    start_pcg64(&source._lanes.pcg64, state, increment)
    return 0


cdef Chunks chunks_of_blocks(Py_ssize_t count, double cost) noexcept:
    """Chunks that hold whole blocks, except for the last."""
    cdef Chunks chunks = costly_chunks_of(count, cost)
    chunks.size = (chunks.size // BLOCK + 1) * BLOCK
    return chunks


def as_generator(rng):
    """`numpy.random.default_rng`, with dyngen's error for a bad argument."""
    return rng if isinstance(rng, Generator) else Generator(borrow_stream(rng).bit_generator)
