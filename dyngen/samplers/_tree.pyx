"""The binary sum tree.

A node is always recomputed from its two children, never adjusted by a difference, so the tree is a
function of the present weights and cannot drift. A sum that would overflow is stored negated and
scaled down, which leaves every other node its full range.
"""

from libc.float cimport DBL_MAX
from libc.math cimport INFINITY, isinf
from libc.stdint cimport int64_t

from dyngen._core.chunks cimport Chunks, chunks_of, next_chunk
from dyngen._core.native cimport bit_length, from_bits, likely, prefetch, to_bits
from dyngen._core.stream cimport Stream, fraction_from, next_word
from dyngen.samplers._array cimport adopt_weights, map_quantile
from dyngen.samplers._base cimport Sampler, Weight

import numpy as np

cdef enum:
    ABREAST = 32  # descents that a bulk draw interleaves, so that their cache misses overlap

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


cdef Py_ssize_t find_quantile(Sampler sampler, double fraction) noexcept nogil:
    """The careful descent: for any root, and for the ends of the range."""
    cdef const double *nodes = &(<TreeCore>sampler)._nodes[0]
    cdef Py_ssize_t node = 1, first_leaf = (<TreeCore>sampler)._first_leaf
    cdef double factor = 1
    if nodes[1] < LEAST_PLAIN_ROOT:
        factor = SCALE_DOWN if nodes[1] < 0 else SCALE_UP
    cdef double point = INFINITY if fraction == 1 else fraction * scaled(nodes[1], factor)
    while node < first_leaf:
        node *= 2
        if nodes[node] == 0 or point > scaled(nodes[node], factor) and nodes[node + 1] != 0:
            point -= scaled(nodes[node], factor)
            node += 1
    return node - first_leaf


cdef class TreeCore(ArraySampler):
    cdef int _build(self, object weights, dict settings) except -1:
        checked = adopt_weights(self, weights)
        self._first_leaf = <Py_ssize_t>1 << bit_length(max(self._length, 1) - 1)
        nodes = np.zeros(2 * self._first_leaf)
        leaves = nodes[self._first_leaf:self._first_leaf + self._length]
        leaves[:] = checked
        self._nodes, self._weights = nodes, leaves
        cdef Py_ssize_t i, node
        cdef Chunks chunks = chunks_of(self._first_leaf - 1)
        while next_chunk(&chunks):
            for i in range(chunks.start, chunks.stop):
                node = self._first_leaf - 1 - i
                self._nodes[node] = join(self._nodes[2 * node], self._nodes[2 * node + 1])
        return 0

    cdef Py_ssize_t _storage_size(self) except -1:
        return self._nodes.nbytes

    cdef double _draw_cost(self) noexcept nogil:
        return 4

    cdef void _prefetch(self, Py_ssize_t outcome) noexcept nogil:
        cdef int height
        for height in range(5):  # higher nodes are usually in cache
            prefetch(&self._nodes[(self._first_leaf + outcome) >> height])

    cdef void _set(self, Py_ssize_t outcome, Weight weight) noexcept nogil:
        ArraySampler._set(self, outcome, weight)
        cdef double *nodes = &self._nodes[0]
        cdef size_t node = self._first_leaf + outcome
        cdef double total = weight.real
        cdef bint plain = nodes[1] >= 0 and nodes[1] + total < DBL_MAX / 2
        while node > 1:
            total = total + nodes[node ^ 1] if plain else join(total, nodes[node ^ 1])
            node //= 2
            nodes[node] = total

    cdef Py_ssize_t _draw(self, Stream *stream) noexcept nogil:
        cdef const double *nodes = &self._nodes[0]
        cdef double point = fraction_from(next_word(stream))
        cdef size_t node = 1
        self._trials += 1
        if nodes[1] < LEAST_PLAIN_ROOT:
            return find_quantile(self, point)
        point *= nodes[1]
        while node < <size_t>self._first_leaf:
            prefetch(nodes + 16 * node)  # four levels down
            prefetch(nodes + 16 * node + 8)
            prefetch(nodes + 16 * node + 15)
            node = descend(nodes, node, &point)
        return node - self._first_leaf

    cdef bint _fill(self, Stream *stream, int64_t *out, Py_ssize_t count) noexcept nogil:
        cdef const double *nodes = &self._nodes[0]
        cdef double points[ABREAST]
        cdef size_t reached[ABREAST]
        cdef int i
        while count >= ABREAST and nodes[1] >= LEAST_PLAIN_ROOT:
            for i in range(ABREAST):
                points[i], reached[i] = fraction_from(next_word(stream)) * nodes[1], 1
            while reached[0] < <size_t>self._first_leaf:
                for i in range(ABREAST):
                    reached[i] = descend(nodes, reached[i], &points[i])
                    prefetch(nodes + 2 * reached[i])
            for i in range(ABREAST):
                out[i] = reached[i] - self._first_leaf
            self._trials += ABREAST
            out += ABREAST
            count -= ABREAST
        return ArraySampler._fill(self, stream, out, count)

    def quantile(self, u):
        """Return the first outcome whose cumulative probability is at least `u`. O(log n) each.

        `u` is a number or an array, from 0 to 1. An outcome of weight 0 is never returned.

        Raises
        ------
        ValueError
            If `u` is out of range.
        EmptyDistributionError
            If no weight is positive.

        Examples
        --------
        >>> dyngen.samplers.TreeSampler([1, 0, 3]).quantile(0.5)
        2
        """
        return map_quantile(self, u, find_quantile)
