"""Walker's alias method, and rejection from an alias table: Generate3 of Rajasekaran and Ross."""

from libc.stdint cimport int64_t, uint32_t, uint64_t

from dyngen._core.kernels cimport BLOCK, LANES, Lanes, active_kernel
from dyngen._core.native cimport multiply_wide, prefetch, unlikely
from dyngen._core.stream cimport STUCK, Stream, next_block, next_chance, next_word, start_blocks
from dyngen._structures.alias_table cimport (
    alias_bits, alias_draw, alias_in_cell, alias_pick, build_alias_in_chunks
)
from dyngen.samplers._array cimport StaticSampler, adopt_weights
from dyngen.samplers._base cimport build_from, scaled_total
from dyngen.samplers._rejection cimport REJECTED, BoundsSampler

import numpy as np

cdef enum:
    LEAST_BULK_DRAWS = 32
    PREFETCH_DISTANCE = 32


cdef class AliasCore(StaticSampler):
    cdef uint32_t[::1] _coarse
    cdef uint32_t[::1] _fine

    cdef int _build(self, object weights, dict settings) except -1:
        self._weights = adopt_weights(self, weights)
        self._coarse = np.empty(self._length, np.uint32)
        self._fine = np.empty(self._length, np.uint32)
        if self._length:
            build_alias_in_chunks(
                &self._weights[0], self._length, &self._sum, &self._coarse[0], &self._fine[0]
            )
        return 0

    cdef Py_ssize_t _storage_size(self) except -1:
        return self._weights.nbytes + self._coarse.nbytes + self._fine.nbytes

    cdef Py_ssize_t _draw(self, Stream *stream) noexcept nogil:
        return alias_draw(&self._coarse[0], &self._fine[0], self._length, stream)

    cdef bint _fill(self, Stream *stream, int64_t *out, Py_ssize_t count) noexcept nogil:
        if count < LEAST_BULK_DRAWS:
            return StaticSampler._fill(self, stream, out, count)
        cdef const uint32_t *coarse = &self._coarse[0]
        cdef const uint32_t *fine = &self._fine[0]
        cdef Py_ssize_t i, size, outcome, length = self._length
        cdef int bits = alias_bits(length)
        cdef uint64_t cell, fraction
        cdef uint64_t words[BLOCK]
        cdef Lanes lanes
        start_blocks(stream, &lanes)
        while count > 0:
            size = min(count, <Py_ssize_t>BLOCK)
            next_block(stream, &lanes, active_kernel(), words, (size + LANES - 1) // LANES * LANES)
            for i in range(min(size, <Py_ssize_t>PREFETCH_DISTANCE)):
                prefetch(coarse + multiply_wide(words[i], length, &fraction))
            for i in range(size):
                if i + PREFETCH_DISTANCE < size:
                    cell = multiply_wide(words[i + PREFETCH_DISTANCE], length, &fraction)
                    prefetch(coarse + cell)
                cell = multiply_wide(words[i], length, &fraction)
                outcome = alias_in_cell(coarse, fine, bits, cell, fraction)
                if unlikely(outcome == length):
                    outcome = self._draw(stream)
                    if outcome == STUCK:
                        return False
                out[i] = outcome
            out += size
            count -= size
        return True

    def _cells(self):
        """The two arrays, for tests to compute probabilities from."""
        self._acquire()
        try:
            return np.array(self._coarse), np.array(self._fine)
        finally:
            self._release()


cdef class AliasRejectionCore(BoundsSampler):
    """AliasRejectionCore(weights, bounds, *, rng=None)\n--\n\n"""

    cdef AliasCore _proposer

    def __init__(self, weights, bounds, *, rng=None):
        self._initialise(weights, rng, {"bounds": bounds})

    cdef int _build(self, object weights, dict settings) except -1:
        self._restricted = True
        self._weights = adopt_weights(self, weights)
        self._adopt_bounds(settings["bounds"])
        self._proposer = AliasCore.__new__(AliasCore)
        build_from(self._proposer, self._bounds.base, {})
        self._bounds = self._proposer._weights  # one copy is enough
        return 0

    cdef Py_ssize_t _storage_size(self) except -1:
        return self._weights.nbytes + self._proposer._storage_size()

    cdef Py_ssize_t _trial(self, Stream *stream) noexcept nogil:
        cdef Py_ssize_t outcome = alias_pick(
            &self._proposer._coarse[0], &self._proposer._fine[0], self._length, next_word(stream)
        )
        if outcome < self._length and next_chance(
            stream, self._weights[outcome] / self._bounds[outcome]
        ):
            return outcome
        return REJECTED

    cdef double _acceptance(self) noexcept nogil:
        cdef double factor, envelope = self._proposer._finite_total(&factor)
        return scaled_total(&self._sum, factor) / envelope
