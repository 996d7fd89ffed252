# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: initializedcheck=False
"""The textbook simulator of an open network of single servers: a heap of scheduled departures.

Only the choice of the next event differs from dyngen. The generator, the exponentials, the routing
tables and the time averages are dyngen's own code. The heap holds busy stations alone, has four
children to a cache line, picks among them without branches, and replaces its top in one pass.
Arrivals from outside are one stream beside it. What the next event needs is prefetched.
"""

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint32_t, uint64_t

from dyngen._core.native cimport Xoshiro, prefetch, xoshiro_seed
from dyngen.simulation._exponential cimport next_exponential
from dyngen.simulation._queueing.stations cimport (
    Cell, RouteTable, Service, enter, follow_route, leave
)

import numpy as np

from dyngen.simulation._memory import scratch


cdef struct Departure:
    double time
    int64_t station


# Entry i has the children 4i + 1 to 4i + 4. Entries past the end have the time inf.
cdef struct Heap:
    Departure *entries
    Py_ssize_t size


cdef inline Departure departure(
    const Service *services, Py_ssize_t station, double now, Xoshiro *state
) noexcept nogil:
    return Departure(now + next_exponential(state) / services[station].rate, station)


cdef inline void push(Heap *heap, Departure new) noexcept nogil:
    cdef size_t place = heap.size
    heap.size += 1
    while place > 0 and heap.entries[(place - 1) // 4].time > new.time:
        heap.entries[place] = heap.entries[(place - 1) // 4]
        place = (place - 1) // 4
    heap.entries[place] = new


cdef inline void replace_top(Heap *heap, Departure new) noexcept nogil:
    cdef Departure *entries = heap.entries
    cdef size_t place = 0, first = 1, left, right, least
    while first < <size_t>heap.size:
        for least in range(4):
            prefetch(entries + 4 * (first + least) + 1)
        left = first + (entries[first + 1].time < entries[first].time)
        right = first + 2 + (entries[first + 3].time < entries[first + 2].time)
        least = left ^ ((left ^ right) & -<size_t>(entries[right].time < entries[left].time))
        if entries[least].time >= new.time:
            break
        entries[place] = entries[least]
        place, first = least, 4 * least + 1
    entries[place] = new


cdef inline void pop(Heap *heap) noexcept nogil:
    heap.size -= 1
    cdef Departure last = heap.entries[heap.size]
    heap.entries[heap.size].time = INFINITY
    if heap.size:
        replace_top(heap, last)


def simulate(table, const int64_t[::1] initial, double until, uint64_t seed):
    """Return the number of events, and the mean number at each station."""
    cdef Py_ssize_t i, stations = initial.shape[0]
    cdef const unsigned char[::1] service_bytes = table.services.view(np.uint8)
    cdef const Service *services = <const Service *>&service_bytes[0]
    cdef const uint32_t[::1] coarse = table.coarse, fine = table.fine
    cdef const int32_t[::1] targets = table.targets
    cdef RouteTable routes = RouteTable(&coarse[0], &fine[0], &targets[0])
    cdef Py_ssize_t first_entrance = services[stations].first_route
    cdef Py_ssize_t entrances = services[stations].routes
    cdef double mean_gap = 1 / services[stations].rate

    cdef double[::1] cell_memory = scratch(4 * stations, np.float64)
    cdef double[::1] heap_memory = scratch(2 * (stations + 8), np.float64)
    heap_memory[::2] = INFINITY
    cdef Cell *cells = <Cell *>&cell_memory[0]
    cdef Heap heap = Heap(<Departure *>&heap_memory[0] + 3, 0)
    cdef Xoshiro state
    cdef uint64_t words[4]
    words = [seed, 0, 0, 0]
    xoshiro_seed(&state, words)
    for i in range(stations):
        cells[i].count = initial[i]
        if initial[i]:
            push(&heap, departure(services, i, 0, &state))

    cdef int64_t events = 0
    cdef Py_ssize_t source, target
    cdef Py_ssize_t entrance = follow_route(&routes, first_entrance, entrances, &state)
    cdef double time, next_arrival = next_exponential(&state) * mean_gap
    while True:
        time = min(next_arrival, heap.entries[0].time)
        if time >= until:
            break
        events += 1
        if time == next_arrival:
            target = entrance
            entrance = follow_route(&routes, first_entrance, entrances, &state)
            prefetch(cells + entrance)
            prefetch(services + entrance)
            next_arrival += next_exponential(&state) * mean_gap
        else:
            source = heap.entries[0].station
            target = follow_route(
                &routes, services[source].first_route, services[source].routes, &state
            )
            prefetch(cells + target)
            prefetch(services + target)
            leave(&cells[source], 1, time, True)
            if cells[source].count:
                replace_top(&heap, departure(services, source, time, &state))
            else:
                pop(&heap)
            # The next departure but one is from a child of the top.
            for i in range(1, 5):
                prefetch(cells + heap.entries[i].station)
                prefetch(services + heap.entries[i].station)
            prefetch(routes.coarse + services[heap.entries[0].station].first_route)
            prefetch(routes.targets + services[heap.entries[0].station].first_route)
        if target != stations:
            enter(&cells[target], 1, time, True)
            if cells[target].count == 1:
                push(&heap, departure(services, target, time, &state))

    cdef double[::1] means = np.empty(stations)
    for i in range(stations):
        means[i] = cells[i].area / until + cells[i].count
    return events, means.base
