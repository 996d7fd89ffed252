# A heap of items by time, earliest first. An entry has four children, which share a cache line.

from libc.math cimport INFINITY
from libc.stdint cimport int64_t

from dyngen._core.native cimport prefetch, unlikely


cdef enum:
    ENTRIES_BEFORE_TOP = 3  # in an aligned block, so that siblings share a line
    SPARE_ENTRIES = ENTRIES_BEFORE_TOP + 5
    LEAST_PREFETCHED_SIZE = 4096  # a smaller heap stays in the cache


cdef struct Entry:
    double time  # never NaN
    int64_t item


# Entry i has the children 4i + 1 to 4i + 4. Entries past the end have the time inf.
cdef struct Heap:
    Entry *entries
    Py_ssize_t size


cdef inline Heap empty_heap(Entry *block, Py_ssize_t capacity) noexcept nogil:
    """The caller owns the block, which has room for `capacity + SPARE_ENTRIES` entries."""
    cdef Py_ssize_t i
    for i in range(capacity + SPARE_ENTRIES):
        block[i] = Entry(INFINITY, 0)
    return Heap(block + <Py_ssize_t>ENTRIES_BEFORE_TOP, 0)


cdef inline size_t earliest_of_four(const Entry *entries, size_t first) noexcept nogil:
    cdef size_t left = first + (entries[first + 1].time < entries[first].time)
    cdef size_t right = first + 2 + (entries[first + 3].time < entries[first + 2].time)
    # A branch here would be mispredicted.
    return left ^ ((left ^ right) & -<int64_t>(entries[right].time < entries[left].time))


cdef inline void push(Heap *heap, Entry new) noexcept nogil:
    cdef size_t place = heap.size
    heap.size += 1
    while place > 0 and heap.entries[(place - 1) // 4].time > new.time:
        heap.entries[place] = heap.entries[(place - 1) // 4]
        place = (place - 1) // 4
    heap.entries[place] = new


cdef inline void replace_top(Heap *heap, Entry new) noexcept nogil:
    cdef Entry *entries = heap.entries
    cdef size_t place = 0, first = 1, child
    while first < <size_t>heap.size:
        if unlikely(heap.size >= LEAST_PREFETCHED_SIZE):
            for child in range(first, first + 4):
                prefetch(entries + 4 * child + 1)
        child = earliest_of_four(entries, first)
        if entries[child].time >= new.time:
            break
        entries[place] = entries[child]
        place, first = child, 4 * child + 1
    entries[place] = new


cdef inline void pop(Heap *heap) noexcept nogil:
    heap.size -= 1
    cdef Entry last = heap.entries[heap.size]
    heap.entries[heap.size].time = INFINITY
    if heap.size:
        replace_top(heap, last)
