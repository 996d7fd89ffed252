"""What spreads along the links of a graph in compressed rows: a search, or flows."""

from libc.stdint cimport int32_t, int64_t

from dyngen._core.long_loops cimport Chunks, costly_chunks_of, next_chunk

import numpy as np


def search(const int64_t[::1] starts, const int32_t[::1] targets, roots):
    """Return the mask of what the roots lead to, and the last root that no earlier one led to."""
    cdef Py_ssize_t count = len(roots), root = 0, last_root = -1, taken = 0, found = 0, link
    reached = np.zeros(count, np.bool)
    cdef const unsigned char[::1] is_root = roots.view(np.uint8)
    cdef unsigned char[::1] is_reached = reached.view(np.uint8)
    cdef int32_t[::1] queue = np.empty(count, np.int32)
    # Each step looks at one root, or follows the links of one station.
    cdef Chunks chunks = costly_chunks_of(2 * count, 1 + targets.shape[0] / <double>count)
    while next_chunk(&chunks):
        with nogil:
            for _ in range(chunks.start, chunks.stop):
                if taken < found:
                    for link in range(starts[queue[taken]], starts[queue[taken] + 1]):
                        if not is_reached[targets[link]]:
                            is_reached[targets[link]] = True
                            queue[found] = targets[link]
                            found += 1
                    taken += 1
                elif root < count:
                    if is_root[root] and not is_reached[root]:
                        is_reached[root] = True
                        queue[found] = last_root = root
                        found += 1
                    root += 1
    return reached, last_root


def spread(
    const int64_t[::1] starts, const int32_t[::1] targets, const double[::1] chances,
    const double[::1] outflows,
):
    """Return what each station receives when each sends out `outflows`."""
    cdef Py_ssize_t source, link, count = outflows.shape[0]
    cdef double[::1] inflows = np.zeros(count)
    cdef Chunks chunks = costly_chunks_of(count, 1 + targets.shape[0] / <double>count)
    while next_chunk(&chunks):
        with nogil:
            for source in range(chunks.start, chunks.stop):
                for link in range(starts[source], starts[source + 1]):
                    inflows[targets[link]] += outflows[source] * chances[link]
    return inflows.base
