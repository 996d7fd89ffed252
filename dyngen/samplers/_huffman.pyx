"""Inversion down a Huffman tree, the search that needs the fewest comparisons on average."""

from libc.stdint cimport int32_t
from libc.string cimport memset

from dyngen._core.lock cimport await_turn
from dyngen._core.long_loops cimport Chunks, chunks_of, next_chunk
from dyngen._core.native cimport to_bits
from dyngen._core.stream cimport Stream, fraction_from, next_word
from dyngen.samplers._array cimport StaticSampler, adopt_weights, scaled_weights

import numpy as np


cdef inline int byte_of(double weight, int place) noexcept nogil:
    return to_bits(weight) >> 8 * place & 255


cdef int sort_by_byte(tuple source, tuple target, int place, Py_ssize_t *counts) except -1:
    """`counts` has the number of weights with each value of the byte, and is used up."""
    cdef const int32_t[::1] outcomes = source[0]
    cdef const double[::1] weights = source[1]
    cdef int32_t[::1] sorted_outcomes = target[0]
    cdef double[::1] sorted_weights = target[1]
    cdef Py_ssize_t i, position = 0
    for i in range(256):
        counts[i], position = position, position + counts[i]
    cdef Chunks chunks = chunks_of(weights.shape[0])
    while next_chunk(&chunks):
        with nogil:
            for i in range(chunks.start, chunks.stop):
                position = counts[byte_of(weights[i], place)]
                counts[byte_of(weights[i], place)] = position + 1
                sorted_outcomes[position], sorted_weights[position] = outcomes[i], weights[i]
    return 0


cdef tuple sort_weights(const double[::1] weights, Py_ssize_t positive):
    """The outcomes of the positive weights, lightest first and ties in order, and those weights.

    This is a radix sort, which unlike NumPy's sorts can answer Ctrl-C. Positive floats are in the
    order of their bits. Each pass sorts by one byte, the lowest first.
    """
    columns = np.empty(positive, np.int32), np.empty(positive)
    spare = np.empty(positive, np.int32), np.empty(positive)
    cdef int32_t[::1] outcomes = columns[0]
    cdef double[::1] kept = columns[1]
    cdef Py_ssize_t counts[8][256]
    cdef Py_ssize_t outcome, count = 0
    cdef int place
    memset(counts, 0, sizeof(counts))
    cdef Chunks chunks = chunks_of(weights.shape[0])
    while next_chunk(&chunks):
        with nogil:
            for outcome in range(chunks.start, chunks.stop):
                if weights[outcome] != 0:
                    outcomes[count], kept[count] = <int32_t>outcome, weights[outcome]
                    count += 1
                    for place in range(8):
                        counts[place][byte_of(weights[outcome], place)] += 1
    for place in range(8):
        if counts[place][byte_of(kept[0], place)] < positive:  # or else all have the same byte
            sort_by_byte(columns, spare, place, counts[place])
            columns, spare = spare, columns
    return columns


cdef class HuffmanCore(StaticSampler):
    # A node is an inner node's number, or ~outcome for a leaf. Only positive weights have leaves.
    cdef int32_t[:, ::1] _children
    cdef double[::1] _left_weights
    cdef int32_t _root
    cdef double _root_weight
    cdef double _comparisons

    cdef int _build(self, object weights, dict settings) except -1:
        self._weights = adopt_weights(self, weights)
        inner_count = max(self._positive - 1, 0)
        self._children = np.empty((inner_count, 2), np.int32)
        self._left_weights = np.empty(inner_count)
        self._comparisons = 0
        if self._positive:
            outcomes, leaf_weights = sort_weights(self._weights, self._positive)
            self._merge(outcomes, scaled_weights(self, leaf_weights))
        return 0

    cdef int _merge(self, const int32_t[::1] outcomes, const double[::1] leaf_weights) except -1:
        """Inner nodes arise in order of weight, so the lightest node heads one of two queues."""
        cdef double[::1] inner_weights = np.zeros(self._children.shape[0])
        cdef Py_ssize_t node, side, leaf = 0, inner = 0
        cdef int32_t child
        cdef double weight
        self._root, self._root_weight = ~outcomes[0], leaf_weights[0]
        cdef Chunks chunks = chunks_of(self._children.shape[0])
        while next_chunk(&chunks):
            with nogil:
                for node in range(chunks.start, chunks.stop):
                    for side in range(2):
                        if inner == node or (
                            leaf < outcomes.shape[0] and leaf_weights[leaf] <= inner_weights[inner]
                        ):
                            child, weight = ~outcomes[leaf], leaf_weights[leaf]
                            leaf += 1
                        else:
                            child, weight = <int32_t>inner, inner_weights[inner]
                            inner += 1
                        self._children[node, side] = child
                        if side == 0:
                            self._left_weights[node] = weight
                        inner_weights[node] += weight
                    self._root, self._root_weight = <int32_t>node, inner_weights[node]
        self._comparisons = np.sum(inner_weights) / self._root_weight
        return 0

    cdef Py_ssize_t _storage_size(self) except -1:
        return self._weights.nbytes + self._children.nbytes + self._left_weights.nbytes

    cdef double _draw_cost(self) noexcept nogil:
        return 1 + self._comparisons

    cdef Py_ssize_t _draw(self, Stream *stream) noexcept nogil:
        cdef double point = fraction_from(next_word(stream)) * self._root_weight
        cdef int32_t node = self._root
        cdef int side
        while node >= 0:
            side = point > self._left_weights[node]
            point -= side * self._left_weights[node]
            node = self._children[node, side]
        return ~node

    @property
    def expected_comparisons(self):
        """The mean number of comparisons in a draw: within 1 of the entropy in bits."""
        await_turn(self)
        return self._comparisons
