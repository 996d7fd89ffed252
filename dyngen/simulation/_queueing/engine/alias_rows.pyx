"""Calls the shared alias builder for each row of a matrix in compressed rows."""

from libc.stdint cimport int64_t, uint32_t
from libc.string cimport memset

from dyngen._core.long_loops cimport Chunks, costly_chunks_of, next_chunk
from dyngen._core.native cimport ExactSum, sum_add, to_bits
from dyngen._structures.alias_table cimport build_alias, build_alias_in_chunks

import numpy as np

from dyngen.simulation._memory import scratch


def build_alias_rows(const int64_t[::1] starts, const double[::1] weights):
    """Return `coarse` and `fine`. Row `i` is from `starts[i]` to `starts[i + 1]`.

    Only the last row may be so long that Ctrl-C must be answered within it.
    """
    cdef Py_ssize_t i, first, count, last = starts.shape[0] - 2
    cdef uint32_t[::1] coarse = scratch(weights.shape[0], np.uint32)
    cdef uint32_t[::1] fine = scratch(weights.shape[0], np.uint32)
    cdef Chunks chunks = costly_chunks_of(last, 8 + 2.0 * starts[last] / max(last, 1))
    while next_chunk(&chunks):
        with nogil:
            for i in range(chunks.start, chunks.stop):
                first, count = starts[i], starts[i + 1] - starts[i]
                if count:
                    build_alias(&weights[first], count, &coarse[first], &fine[first])

    cdef ExactSum total
    memset(&total, 0, sizeof(total))
    first, count = starts[last], starts[last + 1] - starts[last]
    chunks = costly_chunks_of(count, 1)
    while next_chunk(&chunks):
        with nogil:
            for i in range(first + chunks.start, first + chunks.stop):
                if weights[i] != 0:
                    sum_add(&total, to_bits(weights[i]))
    if count:
        build_alias_in_chunks(&weights[first], count, &total, &coarse[first], &fine[first])
    return coarse.base, fine.base
