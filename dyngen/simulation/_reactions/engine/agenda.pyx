"""A priority queue of numbered items by time, in which any item can be moved or removed."""

cimport cython
from libc.math cimport INFINITY

import numpy as np

from dyngen.simulation._memory import scratch

ENTRY = np.dtype([("time", "f8"), ("rank", "i8"), ("serial", "i8"), ("item", "i8")])


cdef inline bint precedes(const Entry *a, const Entry *b) noexcept nogil:
    if a.time != b.time:
        return a.time < b.time
    return a.rank < b.rank if a.rank != b.rank else a.serial < b.serial


@cython.auto_pickle(False)
cdef class Agenda:
    def __cinit__(self):
        self.heap, self.positions = np.zeros(0, ENTRY), np.zeros(0, np.int64)

    cdef int reserve(self, Py_ssize_t items) except -1:
        """Make room for that many items, which is more than before."""
        heap, positions = scratch(items, ENTRY), scratch(items, np.int64)
        positions[:] = -1
        heap[:len(self.heap)], positions[:len(self.heap)] = self.heap.base, self.positions.base
        self.heap, self.positions = heap, positions
        return 0

    cdef void clear(self) noexcept nogil:
        while self.size:
            self.size -= 1
            self.positions[self.heap[self.size].item] = -1

    cdef double first_time(self) noexcept nogil:
        return self.heap[0].time if self.size else INFINITY

    cdef double time_of(self, int64_t item) noexcept nogil:
        return INFINITY if self.positions[item] < 0 else self.heap[self.positions[item]].time

    cdef void put(self, int64_t item, double time, int64_t rank) noexcept nogil:
        """Add the item, or move it."""
        cdef Py_ssize_t position = self.positions[item]
        if position < 0:
            position = self.size
            self.size += 1
        self.serial += 1
        self.settle(position, Entry(time, rank, self.serial, item))

    cdef void remove(self, int64_t item) noexcept nogil:
        cdef Py_ssize_t position = self.positions[item]
        self.positions[item] = -1
        self.size -= 1
        if position < self.size:
            self.settle(position, self.heap[self.size])

    cdef void settle(self, Py_ssize_t position, Entry entry) noexcept nogil:
        """Fill a gap in the heap with the entry, moving others up or down as needed."""
        cdef Py_ssize_t other
        while True:
            other = (position - 1) // 2
            if position == 0 or not precedes(&entry, &self.heap[other]):
                other = 2 * position + 1
                if other + 1 < self.size and precedes(&self.heap[other + 1], &self.heap[other]):
                    other += 1
                if other >= self.size or not precedes(&self.heap[other], &entry):
                    break
            self.heap[position] = self.heap[other]
            self.positions[self.heap[position].item] = position
            position = other
        self.heap[position] = entry
        self.positions[entry.item] = position
