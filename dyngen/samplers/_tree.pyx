"""Inversion down a binary sum tree."""

from libc.stdint cimport int64_t

from dyngen._core.native cimport to_bits
from dyngen._core.stream cimport Stream
from dyngen._structures.extremes cimport WeightView, forget, note_change, read_extreme
from dyngen.samplers._array cimport adopt_weights, map_quantile
from dyngen.samplers._base cimport Sampler, Weight


cdef Py_ssize_t find_quantile(Sampler sampler, double fraction) noexcept nogil:
    return (<TreeCore>sampler)._tree.quantile(fraction)


cdef double extreme_weight(TreeCore self, bint greatest) except -1:
    self._acquire()
    try:
        if self._length == 0:
            return 0
        return read_extreme(
            &self._extremes,
            WeightView(&self._weights[0], sizeof(double), self._length, self._length),
            greatest,
        )
    finally:
        self._release()


cdef class TreeCore(ArraySampler):
    def __dealloc__(self):
        forget(&self._extremes)

    cdef int _build(self, object weights, dict settings) except -1:
        self._tree = SumTree(adopt_weights(self, weights))
        self._weights = self._tree.leaves
        return 0

    cdef Py_ssize_t _storage_size(self) except -1:
        return self._tree.nodes.nbytes + (0 if self._extremes == NULL else self._extremes.size)

    cdef double _draw_cost(self) noexcept nogil:
        return 4

    cdef void _prefetch(self, Py_ssize_t outcome) noexcept nogil:
        self._tree.prefetch_path(outcome)

    cdef void _set(self, Py_ssize_t outcome, Weight weight) noexcept nogil:
        note_change(self._extremes, outcome, to_bits(self._weights[outcome]), weight.bits)
        ArraySampler._set(self, outcome, weight)
        self._tree.update_path(outcome)

    cdef Py_ssize_t _draw(self, Stream *stream) noexcept nogil:
        self._trials += 1
        return self._tree.draw(stream)

    cdef bint _fill(self, Stream *stream, int64_t *out, Py_ssize_t count) noexcept nogil:
        self._trials += count
        self._tree.draw_many(stream, out, count)
        return True

    @property
    def max_weight(self):
        """The greatest weight now, or 0.0 if there is none.

        The first read of this or `min_weight` takes O(n). Later ones take O(log n) for each update
        since the last read, and most updates cost them nothing.
        """
        return extreme_weight(self, True)

    @property
    def min_weight(self):
        """The least positive weight now, or 0.0 if there is none. It costs as `max_weight` does."""
        return extreme_weight(self, False)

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
