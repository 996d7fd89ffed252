"""Disjoint groups of outcomes, with insertion, deletion and access by position in worst-case O(1).

These are the arrays H and D of Lemma 2 of Hagerup, Mehlhorn and Munro. Their worst-case scheme
copies a growing array a little at each update. Here a group is a list of pages from one pool, of
about sqrt(n) cells each, which has the same bounds and never copies.
"""

cimport cython

from dyngen._core.long_loops cimport Chunks, chunks_of, next_chunk
from dyngen._core.native cimport bit_length

import numpy as np


@cython.final
cdef class FlatGroups:
    def __cinit__(self, Py_ssize_t length, int group_count):
        self._page_bits = bit_length(length) // 2
        most_pages = (length >> self._page_bits) + 1
        self._free_count = most_pages + group_count
        # Filled rather than left to the system to zero, or an update would pay for a page fault.
        self.counts = np.full(group_count, 0, np.int32)
        self.group_of = np.full(length, 0, np.int8)
        self._position_of = np.full(length, 0, np.int32)
        self._pages_of = np.full((group_count, most_pages), 0, np.int32)
        self._cells = np.full(self._free_count << self._page_bits, 0, np.int32)
        self._free_pages = np.arange(self._free_count, dtype=np.int32)

    cdef int32_t *cell(self, int group, Py_ssize_t position) noexcept nogil:
        cdef Py_ssize_t page = self._pages_of[group, position >> self._page_bits]
        self.steps += 1
        return &self._cells[page << self._page_bits | position & ((1 << self._page_bits) - 1)]

    cdef void move(self, Py_ssize_t outcome, int group) noexcept nogil:
        cdef int old = self.group_of[outcome]
        cdef int32_t last, page, position, within_page = (1 << self._page_bits) - 1
        if group == old:
            return
        if old:
            self.counts[old] -= 1
            position = self.counts[old]
            last = self.cell(old, position)[0]
            self.cell(old, self._position_of[outcome])[0] = last
            self._position_of[last] = self._position_of[outcome]
            if position & within_page == 0:
                page = self._pages_of[old, position >> self._page_bits]
                self._free_pages[self._free_count] = page
                self._free_count += 1
        position = 0
        if group:
            position = self.counts[group]
            self.counts[group] += 1
            if position & within_page == 0:
                self._free_count -= 1
                page = self._free_pages[self._free_count]
                self._pages_of[group, position >> self._page_bits] = page
            self.cell(group, position)[0] = <int32_t>outcome
        self.group_of[outcome] = <int8_t>group
        self._position_of[outcome] = position

    cdef object save(self):
        return np.array(self._position_of)

    cdef int restore(self, object positions) except -1:
        """Reorder the present members as `save` found them. If this fails they are unusable."""
        cdef int32_t[::1] saved = np.asarray(positions).astype(np.int32, "C", casting="equiv")
        cdef Py_ssize_t outcome
        cdef int group
        cdef bint valid = saved.shape[0] == self.group_of.shape[0]
        self._cells.base.fill(-1)
        cdef Chunks chunks = chunks_of(saved.shape[0] if valid else 0)
        while next_chunk(&chunks):
            with nogil:
                for outcome in range(chunks.start, chunks.stop):
                    group = self.group_of[outcome]
                    if group == 0:
                        saved[outcome] = 0
                    elif 0 <= saved[outcome] < self.counts[group] and (
                        self.cell(group, saved[outcome])[0] < 0
                    ):
                        self.cell(group, saved[outcome])[0] = <int32_t>outcome
                    else:
                        valid = False
        if not valid:
            raise ValueError("the positions are not an order of the outcomes")
        self._position_of = saved
        return 0

    cdef Py_ssize_t storage_size(self) except -1:
        return (
            self.counts.nbytes + self.group_of.nbytes + self._position_of.nbytes
            + self._pages_of.nbytes + self._cells.nbytes + self._free_pages.nbytes
        )
