"""Many alias tables, end to end."""

from libc.stdint cimport int64_t, uint32_t

from dyngen._core.chunks cimport Chunks, costly_chunks_of, next_chunk
from dyngen.samplers._blocks.alias cimport build_alias

import numpy as np


def build_alias_rows(const int64_t[::1] starts, const double[::1] weights):
    """Return the two arrays of the tables. Row `i` is from `starts[i]` to `starts[i + 1]`."""
    cdef Py_ssize_t row, first, rows = starts.shape[0] - 1
    cdef uint32_t[::1] coarse = np.empty(weights.shape[0], np.uint32)
    cdef uint32_t[::1] fine = np.empty(weights.shape[0], np.uint32)
    cdef Chunks chunks = costly_chunks_of(rows, 8 + 2.0 * weights.shape[0] / rows)
    while next_chunk(&chunks):
        for row in range(chunks.start, chunks.stop):
            first = starts[row]
            if first < starts[row + 1]:
                build_alias(&weights[first], starts[row + 1] - first, &coarse[first], &fine[first])
    return coarse.base, fine.base
