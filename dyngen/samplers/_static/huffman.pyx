"""Inversion down a Huffman tree, the search that needs the fewest comparisons on average."""

cimport numpy as cnp
from libc.stdint cimport int32_t

from dyngen._core.chunks cimport Chunks, chunks_of, next_chunk
from dyngen._core.lock cimport await_turn
from dyngen._core.stream cimport Stream, fraction_from, next_word
from dyngen.samplers._array cimport StaticSampler, adopt_weights, scaled_weights
from dyngen.samplers._static.sorting cimport sort_weights

import numpy as np

cnp.import_array()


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
        cdef double weight
        self._root, self._root_weight = ~outcomes[0], leaf_weights[0]
        cdef Chunks chunks = chunks_of(self._children.shape[0])
        while next_chunk(&chunks):
            for node in range(chunks.start, chunks.stop):
                for side in range(2):
                    if inner == node or (
                        leaf < outcomes.shape[0] and leaf_weights[leaf] <= inner_weights[inner]
                    ):
                        self._children[node, side], weight = ~outcomes[leaf], leaf_weights[leaf]
                        leaf += 1
                    else:
                        self._children[node, side], weight = <int32_t>inner, inner_weights[inner]
                        inner += 1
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
