# A heap of departures, soonest first, with four children to a cache line.

from libc.math cimport INFINITY
from libc.stdint cimport int64_t

from dyngen._core.native cimport prefetch
from dyngen.simulation._queueing.engine.stations cimport Network, Service, either


cdef enum:
    ENTRIES_BEFORE_TOP = 3  # in an aligned block, so that siblings share a line
    SPARE_ENTRIES = ENTRIES_BEFORE_TOP + 5


cdef struct Departure:
    double time
    int64_t station


# Entry i has the children 4i + 1 to 4i + 4. Entries past the end have the time inf.
cdef struct Heap:
    Departure *entries
    Py_ssize_t size


cdef inline Heap empty_heap(Departure *block, Py_ssize_t capacity) noexcept nogil:
    """The block has SPARE_ENTRIES more than the capacity."""
    cdef Py_ssize_t i
    for i in range(capacity + SPARE_ENTRIES):
        block[i] = Departure(INFINITY, 0)
    return Heap(block + <Py_ssize_t>ENTRIES_BEFORE_TOP, 0)


cdef inline size_t soonest_of_four(const Departure *entries, size_t first) noexcept nogil:
    cdef size_t left = first + (entries[first + 1].time < entries[first].time)
    cdef size_t right = first + 2 + (entries[first + 3].time < entries[first + 2].time)
    return either(entries[right].time < entries[left].time, right, left)


cdef inline void push(Heap *heap, Departure new) noexcept nogil:
    cdef size_t place = heap.size
    heap.size += 1
    while place > 0 and heap.entries[(place - 1) // 4].time > new.time:
        heap.entries[place] = heap.entries[(place - 1) // 4]
        place = (place - 1) // 4
    heap.entries[place] = new


cdef inline void replace_top(Heap *heap, Departure new, bint is_large) noexcept nogil:
    """A large heap, such as the benchmarks' peer has, outgrows the cache."""
    cdef Departure *entries = heap.entries
    cdef size_t place = 0, first = 1, child
    while first < <size_t>heap.size:
        if is_large:
            for child in range(first, first + 4):
                prefetch(entries + 4 * child + 1)
        child = soonest_of_four(entries, first)
        if entries[child].time >= new.time:
            break
        entries[place] = entries[child]
        place, first = child, 4 * child + 1
    entries[place] = new


cdef inline void pop(Heap *heap, bint is_large) noexcept nogil:
    heap.size -= 1
    cdef Departure last = heap.entries[heap.size]
    heap.entries[heap.size].time = INFINITY
    if heap.size:
        replace_top(heap, last, is_large)


cdef inline void prefetch_departures(const Network *network, const Heap *heap) noexcept nogil:
    """The routes of the next, and the stations of those that may follow it."""
    cdef Py_ssize_t i
    for i in range(1, 5):
        prefetch(network.cells + heap.entries[i].station)
        prefetch(network.services + heap.entries[i].station)
    cdef const Service *service = network.services + heap.entries[0].station
    prefetch(network.routes + service.first_route)
    prefetch(network.routes + service.first_route + service.routes - 1)
