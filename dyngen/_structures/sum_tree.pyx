"""The binary sum tree.

A node is always recomputed from its two children, never adjusted by a difference, so the tree is a
function of the present weights and cannot drift. A sum that would overflow is stored negated and
scaled down, which leaves every other node its full range.
"""

cimport cython
from libc.float cimport DBL_MAX
from libc.math cimport INFINITY, isinf

from dyngen._core.long_loops cimport Chunks, chunks_of, next_chunk
from dyngen._core.native cimport bit_length, from_bits, likely, prefetch, to_bits
from dyngen._core.stream cimport fraction_from, next_word

import numpy as np

cdef enum:
    INTERLEAVED = 32  # descents that a bulk draw makes together, so that their cache misses overlap

cdef double SCALE_DOWN = 2.0**-64
cdef double SCALE_UP = 2.0**200
cdef double LEAST_PLAIN_ROOT = 2.0**-900  # below this, a fraction of the root would lose bits


cdef inline double scaled(double node, double factor) noexcept nogil:
    """A node's sum times the factor, which is SCALE_DOWN if any node has overflowed."""
    return -node if node < 0 else node * factor


cdef inline double join(double left, double right) noexcept nogil:
    if likely(left >= 0 and right >= 0 and not isinf(left + right)):
        return left + right
    return -(scaled(left, SCALE_DOWN) + scaled(right, SCALE_DOWN))


cdef inline size_t descend(const double *nodes, size_t node, double *point) noexcept nogil:
    """One step without a branch. Round-off must not carry the point into an empty subtree."""
    cdef size_t right = <size_t>(point[0] > nodes[2 * node]) & (to_bits(nodes[2 * node + 1]) != 0)
    point[0] -= from_bits(to_bits(nodes[2 * node]) & (0 - right))
    return 2 * node + right


@cython.final
cdef class SumTree:
    def __cinit__(self, weights):
        cdef Py_ssize_t i, node, length = len(weights)
        cdef Py_ssize_t first_leaf = <Py_ssize_t>1 << bit_length(max(length, 1) - 1)
        nodes = np.zeros(2 * first_leaf)
        leaves = nodes[first_leaf:first_leaf + length]
        leaves[:] = weights
        self.nodes, self.leaves, self._first_leaf = nodes, leaves, first_leaf
        cdef Chunks chunks = chunks_of(first_leaf - 1)
        while next_chunk(&chunks):
            with nogil:
                for i in range(chunks.start, chunks.stop):
                    node = first_leaf - 1 - i
                    self.nodes[node] = join(self.nodes[2 * node], self.nodes[2 * node + 1])

    cdef void prefetch_path(self, Py_ssize_t outcome) noexcept nogil:
        cdef int height
        for height in range(5):  # higher nodes are usually in cache
            prefetch(&self.nodes[(self._first_leaf + outcome) >> height])

    cdef void update_path(self, Py_ssize_t outcome) noexcept nogil:
        """Recompute the nodes above a leaf that has changed."""
        cdef size_t node = self._first_leaf + outcome
        cdef double total = self.nodes[node]
        cdef bint plain = self.nodes[1] >= 0 and self.nodes[1] + total < DBL_MAX / 2
        while node > 1:
            total = total + self.nodes[node ^ 1] if plain else join(total, self.nodes[node ^ 1])
            node //= 2
            self.nodes[node] = total

    cdef Py_ssize_t quantile(self, double fraction) noexcept nogil:
        """Slower than the descent in `draw`, but right for any root and at 0 and 1."""
        cdef size_t node = 1
        cdef double left, factor = 1
        if self.nodes[1] < LEAST_PLAIN_ROOT:
            factor = SCALE_DOWN if self.nodes[1] < 0 else SCALE_UP
        cdef double point = INFINITY if fraction == 1 else fraction * scaled(self.nodes[1], factor)
        while node < self._first_leaf:
            node *= 2
            left = scaled(self.nodes[node], factor)
            if self.nodes[node] == 0 or point > left and self.nodes[node + 1] != 0:
                point -= left
                node += 1
        return node - self._first_leaf

    cdef Py_ssize_t draw(self, Stream *stream) noexcept nogil:
        cdef const double *nodes = &self.nodes[0]
        cdef double point = fraction_from(next_word(stream))
        cdef size_t node = 1
        if nodes[1] < LEAST_PLAIN_ROOT:
            return self.quantile(point)
        point *= nodes[1]
        while node < self._first_leaf:
            prefetch(nodes + 16 * node)  # four levels down
            prefetch(nodes + 16 * node + 8)
            prefetch(nodes + 16 * node + 15)
            node = descend(nodes, node, &point)
        return node - self._first_leaf

    cdef void draw_many(self, Stream *stream, int64_t *out, Py_ssize_t count) noexcept nogil:
        cdef const double *nodes = &self.nodes[0]
        cdef double points[INTERLEAVED]
        cdef size_t reached[INTERLEAVED]
        cdef Py_ssize_t i
        while count >= INTERLEAVED and nodes[1] >= LEAST_PLAIN_ROOT:
            for i in range(INTERLEAVED):
                points[i], reached[i] = fraction_from(next_word(stream)) * nodes[1], 1
            while reached[0] < self._first_leaf:
                for i in range(INTERLEAVED):
                    reached[i] = descend(nodes, reached[i], &points[i])
                    prefetch(nodes + 2 * reached[i])
            for i in range(INTERLEAVED):
                out[i] = reached[i] - self._first_leaf
            out += INTERLEAVED
            count -= INTERLEAVED
        for i in range(count):
            out[i] = self.draw(stream)
