# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: initializedcheck=False
"""The textbook simulator of an open network of single servers: a heap of scheduled departures.

The exponentials, the routing tables, the time averages and the heap are dyngen's own code, which
uses a heap only while few servers are busy. It holds busy stations alone. Arrivals from outside are
one stream beside it, and what the next event needs is prefetched if that pays. It keeps no
batches.
"""

from libc.stdint cimport int64_t, uint64_t

from dyngen._core.native cimport Xoshiro, prefetch, xoshiro_seed
from dyngen._core.exponential cimport next_exponential
from dyngen.simulation._queueing.engine.heap cimport (
    SPARE_ENTRIES, Departure, Heap, empty_heap, pop, prefetch_departures, push, replace_top
)
from dyngen.simulation._queueing.engine.stations cimport (
    Cell, Network, Route, Service, enter, follow_route, leave
)

import numpy as np

from dyngen.simulation._memory import scratch

cdef enum:
    LEAST_PREFETCHED = 4096  # fewer stations or departures stay in cache


cdef inline Departure departure(
    const Service *services, Py_ssize_t station, double now, Xoshiro *state
) noexcept nogil:
    return Departure(now + next_exponential(state) / services[station].rate, station)


def simulate(table, const int64_t[::1] initial, double until, uint64_t seed):
    """Return the number of events, and the mean number at each station."""
    cdef Py_ssize_t i, stations = initial.shape[0]
    cdef const unsigned char[::1] service_bytes = table.services.view(np.uint8)
    cdef const Service *services = <const Service *>&service_bytes[0]
    cdef const unsigned char[::1] route_bytes = table.routes
    cdef const Route *routes = <const Route *>&route_bytes[0]
    cdef double mean_gap = 1 / services[stations].rate

    cdef double[::1] cell_memory = scratch(4 * stations, np.float64)
    cdef double[::1] heap_memory = scratch(2 * (stations + SPARE_ENTRIES), np.float64)
    cdef Cell *cells = <Cell *>&cell_memory[0]
    cdef Heap heap = empty_heap(<Departure *>&heap_memory[0], stations)
    cdef Network network
    network.cells, network.services, network.routes = cells, services, routes
    cdef Xoshiro state
    cdef uint64_t words[4]
    words = [seed, 0, 0, 0]
    xoshiro_seed(&state, words)
    for i in range(stations):
        cells[i].count = initial[i]
        if initial[i]:
            push(&heap, departure(services, i, 0, &state))

    cdef bint is_large = stations >= LEAST_PREFETCHED, is_deep = heap.size >= LEAST_PREFETCHED
    cdef int64_t events = 0
    cdef Py_ssize_t source, target
    cdef Py_ssize_t entrance = follow_route(routes, services + stations, &state)
    cdef double time, next_arrival = next_exponential(&state) * mean_gap
    while True:
        time = min(next_arrival, heap.entries[0].time)
        if time >= until:
            break
        events += 1
        if time == next_arrival:
            target = entrance
            entrance = follow_route(routes, services + stations, &state)
            if is_large:
                prefetch(cells + entrance)
                prefetch(services + entrance)
            next_arrival += next_exponential(&state) * mean_gap
        else:
            source = heap.entries[0].station
            target = follow_route(routes, services + source, &state)
            if is_large:
                prefetch(cells + target)
                prefetch(services + target)
            leave(&cells[source], 1, time)
            if cells[source].count:
                replace_top(&heap, departure(services, source, time, &state), is_deep)
            else:
                pop(&heap, is_deep)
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
