"""The guide table of Chen and Asau, which makes a search of running sums take expected O(1).

The range of the sums is cut into equal cells, and each cell records where a search should start.
"""

cimport cython

from dyngen._core.long_loops cimport Chunks, chunks_of, is_short, next_chunk

import numpy as np


@cython.final
cdef class GuideTable:
    pass


cdef GuideTable build_guide(const Sum[::1] sums, Py_ssize_t cells):
    """The sums never decrease, and the last is at least 2**-900. O(len(sums) + cells)."""
    cdef GuideTable guide = GuideTable.__new__(GuideTable)
    cdef Py_ssize_t last = sums.shape[0] - 1
    guide.starts = np.zeros(cells + 2, np.int32)
    guide.cells_per_unit = cells / <double>sums[last]
    if is_short(last + cells):
        mark_starts(guide, sums, 0, last)
        fill_gaps(guide, 0, cells)
        return guide
    cdef Chunks chunks = chunks_of(last)
    while next_chunk(&chunks):
        with nogil:
            mark_starts(guide, sums, chunks.start, chunks.stop)
    chunks = chunks_of(cells)
    while next_chunk(&chunks):
        with nogil:
            fill_gaps(guide, chunks.start, chunks.stop)
    return guide


cdef void mark_starts(
    GuideTable guide, const Sum[::1] sums, Py_ssize_t start, Py_ssize_t stop
) noexcept nogil:
    """A search from the cell after a sum's own can skip that sum. Two passes need no branches."""
    cdef Py_ssize_t i
    for i in range(start, stop):
        guide.starts[cell_of(guide, <double>sums[i]) + 1] = <int32_t>(i + 1)


cdef void fill_gaps(GuideTable guide, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    cdef Py_ssize_t cell
    cdef int32_t latest = guide.starts[start]
    for cell in range(start + 1, stop + 1):
        latest = max(latest, guide.starts[cell])
        guide.starts[cell] = latest
