"""Inversion down a binary sum tree."""

from libc.stdint cimport int64_t

from dyngen._core.stream cimport Stream
from dyngen.samplers._array cimport adopt_weights, map_quantile
from dyngen.samplers._base cimport Sampler, Weight


cdef Py_ssize_t find_quantile(Sampler sampler, double fraction) noexcept nogil:
    return (<TreeCore>sampler)._tree.quantile(fraction)


cdef class TreeCore(ArraySampler):
    cdef int _build(self, object weights, dict settings) except -1:
        self._tree = SumTree(adopt_weights(self, weights))
        self._weights = self._tree.leaves
        return 0

    cdef Py_ssize_t _storage_size(self) except -1:
        return self._tree.nodes.nbytes

    cdef double _draw_cost(self) noexcept nogil:
        return 4

    cdef void _prefetch(self, Py_ssize_t outcome) noexcept nogil:
        self._tree.prefetch_path(outcome)

    cdef void _set(self, Py_ssize_t outcome, Weight weight) noexcept nogil:
        ArraySampler._set(self, outcome, weight)
        self._tree.update_path(outcome)

    cdef Py_ssize_t _draw(self, Stream *stream) noexcept nogil:
        self._trials += 1
        return self._tree.draw(stream)

    cdef bint _fill(self, Stream *stream, int64_t *out, Py_ssize_t count) noexcept nogil:
        self._trials += count
        self._tree.draw_many(stream, out, count)
        return True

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
