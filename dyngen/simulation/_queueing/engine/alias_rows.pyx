"""Many alias tables, end to end, in the forms that `stations.pxd` and `moves.pxd` describe."""

from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memset

from dyngen._core.chunks cimport Chunks, chunks_of, costly_chunks_of, next_chunk
from dyngen._core.native cimport ExactSum, sum_add, to_bits
from dyngen._structures.alias_table cimport alias_bits, build_alias, build_alias_in_chunks
from dyngen.simulation._queueing.engine.moves cimport CELL_BITS, Column, make_move
from dyngen.simulation._queueing.engine.stations cimport NO_TARGET, Route

import numpy as np

from dyngen.simulation._memory import scratch

MOST_MOVED_CELLS = 1 << CELL_BITS


cdef inline Route route_at(
    const uint32_t *coarse, const uint32_t *fine, Py_ssize_t count, Py_ssize_t column
) noexcept nogil:
    """With columns in place of targets."""
    cdef int bits = alias_bits(count)
    cdef uint64_t top = coarse[column] >> bits
    return Route((top << 32 | fine[column]) << bits, column, coarse[column] - (top << bits))


def build_routes(const int64_t[::1] starts, const int32_t[::1] targets, const double[::1] weights):
    """Return the bytes of the routes. Row `i` is from `starts[i]` to `starts[i + 1]`."""
    cdef Py_ssize_t row, first, count, i, rows = starts.shape[0] - 1
    cdef Py_ssize_t longest = np.diff(starts).max(initial=1)
    cdef uint32_t[::1] coarse = np.empty(longest, np.uint32), fine = np.empty(longest, np.uint32)
    cdef uint8_t[::1] memory = scratch((weights.shape[0] + 1) * sizeof(Route), np.uint8)
    cdef Route *routes = <Route *>&memory[0]
    cdef Route route
    cdef Chunks chunks = costly_chunks_of(rows, 8 + 2.0 * weights.shape[0] / rows)
    while next_chunk(&chunks):
        for row in range(chunks.start, chunks.stop):
            first, count = starts[row], starts[row + 1] - starts[row]
            if count:
                build_alias(&weights[first], count, &coarse[0], &fine[0])
            for i in range(count):
                route = route_at(&coarse[0], &fine[0], count, i)
                route.own = targets[first + i]
                route.alias = targets[first + route.alias] if route.alias < count else NO_TARGET
                routes[first + i] = route
    return memory.base


def build_moves(
    const int32_t[::1] sources, const int32_t[::1] targets, const double[::1] rates, int32_t empty
):
    """Return the bytes of the columns, and their whole thresholds. `empty` is that cell."""
    cdef Py_ssize_t i, count = rates.shape[0]
    cdef uint32_t[::1] coarse = np.empty(count, np.uint32), fine = np.empty(count, np.uint32)
    cdef uint64_t[::1] thresholds = np.empty(count, np.uint64)
    cdef uint8_t[::1] memory = scratch(count * sizeof(Column), np.uint8)
    cdef Column *columns = <Column *>&memory[0]
    cdef Route route
    cdef ExactSum total
    memset(&total, 0, sizeof(total))
    cdef Chunks chunks = chunks_of(count)
    while next_chunk(&chunks):
        for i in range(chunks.start, chunks.stop):
            if rates[i] != 0:
                sum_add(&total, to_bits(rates[i]))
    build_alias_in_chunks(&rates[0], count, &total, &coarse[0], &fine[0])
    chunks = chunks_of(count)
    while next_chunk(&chunks):
        for i in range(chunks.start, chunks.stop):
            route = route_at(&coarse[0], &fine[0], count, i)
            thresholds[i] = route.threshold
            columns[i].own = make_move(sources[i], targets[i], route.threshold)
            if route.alias < count:
                columns[i].alias = make_move(sources[route.alias], targets[route.alias], 0)
            else:
                columns[i].alias = make_move(empty, empty, 0)
    return memory.base, thresholds.base
