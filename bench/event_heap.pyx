# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: initializedcheck=False
"""The textbook simulator of an open network of single servers: a heap of scheduled departures.

The exponentials, the routing tables, the time averages and the heap are dyngen's own code, which
uses a heap only while few servers are busy. It holds busy stations alone. Arrivals from outside are
one stream beside it, and what the next event needs is prefetched if that pays. It keeps no
batches.
"""

from libc.stdint cimport int32_t, int64_t, uint32_t, uint64_t

from dyngen._core.native cimport Xoshiro, prefetch, xoshiro_next, xoshiro_seed
from dyngen._core.exponential cimport next_exponential
from dyngen._structures.heap cimport SPARE_ENTRIES, Entry, Heap, empty_heap, pop, push, replace_top
from dyngen.simulation._queueing.engine.stations cimport (
    Cell, Network, Service, enter, follow_route, leave
)

import numpy as np

from dyngen.simulation._memory import scratch

cdef enum:
    LEAST_PREFETCHED = 4096  # fewer stations stay in cache


cdef inline Entry departure(
    const Service *services, Py_ssize_t station, double now, Xoshiro *state
) noexcept nogil:
    return Entry(now + next_exponential(state) / services[station].rate, station)


cdef inline void prefetch_departures(const Network *network, const Heap *heap) noexcept nogil:
    """The routes of the next, and the stations of those that may follow it."""
    cdef Py_ssize_t i
    for i in range(1, 5):
        prefetch(network.cells + heap.entries[i].item)
        prefetch(network.services + heap.entries[i].item)
    cdef const Service *service = network.services + heap.entries[0].item
    prefetch(network.coarse + service.first_route)
    prefetch(network.targets + service.first_route)


def simulate(table, const int64_t[::1] initial, double until, uint64_t seed):
    """Return the number of events, and the mean number at each station."""
    cdef Py_ssize_t i, stations = initial.shape[0]
    cdef const unsigned char[::1] service_bytes = table.services.view(np.uint8)
    cdef const Service *services = <const Service *>&service_bytes[0]
    cdef const int32_t[::1] targets = table.targets
    cdef const uint32_t[::1] coarse = table.coarse, fine = table.fine
    cdef double mean_gap = 1 / services[stations].rate

    cdef double[::1] cell_memory = scratch(4 * stations, np.float64)
    cdef double[::1] heap_memory = scratch(2 * (stations + SPARE_ENTRIES), np.float64)
    cdef Cell *cells = <Cell *>&cell_memory[0]
    cdef Heap heap = empty_heap(<Entry *>&heap_memory[0], stations)
    cdef Network network = Network(stations, 1, cells, services, &targets[0], &coarse[0], &fine[0])
    cdef Xoshiro state
    cdef uint64_t words[4]
    words = [seed, 0, 0, 0]
    xoshiro_seed(&state, words)
    for i in range(stations):
        cells[i].count = initial[i]
        if initial[i]:
            push(&heap, departure(services, i, 0, &state))

    cdef bint is_large = stations >= LEAST_PREFETCHED
    cdef int64_t events = 0
    cdef Py_ssize_t source, target
    cdef Py_ssize_t entrance = follow_route(&network, stations, xoshiro_next(&state), &state)
    cdef double time, next_arrival = next_exponential(&state) * mean_gap
    while True:
        time = min(next_arrival, heap.entries[0].time)
        if time >= until:
            break
        events += 1
        if time == next_arrival:
            target = entrance
            entrance = follow_route(&network, stations, xoshiro_next(&state), &state)
            if is_large:
                prefetch(cells + entrance)
                prefetch(services + entrance)
            next_arrival += next_exponential(&state) * mean_gap
        else:
            source = heap.entries[0].item
            target = follow_route(&network, source, xoshiro_next(&state), &state)
            if is_large:
                prefetch(cells + target)
                prefetch(services + target)
            leave(&cells[source], 1, time)
            if cells[source].count:
                replace_top(&heap, departure(services, source, time, &state))
            else:
                pop(&heap)
            if is_large:
                prefetch_departures(&network, &heap)
        if target != stations:
            enter(&cells[target], 1, time)
            if cells[target].count == 1:
                push(&heap, departure(services, target, time, &state))

    cdef double[::1] means = np.empty(stations)
    for i in range(stations):
        means[i] = cells[i].area / until + cells[i].count
    return events, means.base
