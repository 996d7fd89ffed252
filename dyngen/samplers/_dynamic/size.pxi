# Part of core.pyx: growing and shrinking, in the form of groups.

from cpython.mem cimport PyMem_RawCalloc, PyMem_RawFree
from libc.stdint cimport uint64_t
from libc.string cimport memset

from dyngen._core.chunks cimport Chunks, chunks_of, next_chunk
from dyngen._core.weights cimport MAX_OUTCOMES, check_outcome_count
from dyngen.samplers._base cimport account_for
from dyngen.samplers._dynamic.envelope cimport (
    LARGE_LENGTH, keep_in_window, note_length, set_base, withdraw
)
from dyngen.samplers._dynamic.extremes cimport note_weight
from dyngen.samplers._dynamic.groups cimport Groups, Record, reattach, reserve
from dyngen.samplers._dynamic.lookahead cimport Lookahead


cdef int set_capacity(DynamicCore self, Py_ssize_t capacity) except -1:
    if capacity >= LARGE_LENGTH and self._lookahead == NULL:
        self._lookahead = <Lookahead *>PyMem_RawCalloc(1, sizeof(Lookahead))
        if self._lookahead == NULL:
            raise MemoryError()
    reserve(&self._groups, max(capacity, 1))
    if capacity < LARGE_LENGTH:
        PyMem_RawFree(self._lookahead)
        self._lookahead = NULL
    return 0


cdef inline int make_capacity(DynamicCore self, Py_ssize_t length) except -1:
    cdef Py_ssize_t capacity = self._groups.capacity
    if length > capacity:
        check_outcome_count(length)
        set_capacity(self, max(length, min(capacity + capacity // 2, <Py_ssize_t>MAX_OUTCOMES)))
    return 0


cdef int trim_capacity(DynamicCore self) except -1:
    if self._groups.capacity > self._length * 7 // 4 + 1:
        set_capacity(self, self._length * 5 // 4)
    return 0


cdef inline void set_length(DynamicCore self, Py_ssize_t length) noexcept:
    self._length = length
    note_length(&self._envelope, &self._groups, length)


cdef int add_zeros(DynamicCore self, Py_ssize_t length) except -1:
    make_capacity(self, length)
    cdef Record *added = self._groups.records + self._length
    cdef Chunks chunks = chunks_of(length - self._length)
    while next_chunk(&chunks):
        memset(added + chunks.start, 0, (chunks.stop - chunks.start) * sizeof(Record))
    set_length(self, length)
    return 0


cdef int drop_tail(DynamicCore self, Py_ssize_t length) except -1:
    cdef Groups *groups = &self._groups
    cdef Py_ssize_t i, last = self._length - 1
    cdef uint64_t weight
    cdef int base = self._envelope.base
    cdef Chunks chunks = chunks_of(self._length - length)
    try:
        while next_chunk(&chunks):
            for i in range(chunks.start, chunks.stop):
                weight = groups.records[last - i].weight
                if weight != 0:
                    withdraw(&self._envelope, groups, last - i)
                    account_for(self, weight, 0)
                    note_weight(&self._extremes, weight, 0)
    except BaseException:
        with nogil:
            for i in range(last + 1 - chunks.stop, last + 1):
                weight = groups.records[i].weight
                if weight != 0:
                    reattach(groups, i)
                    account_for(self, 0, weight)
                    note_weight(&self._extremes, 0, weight)
            set_base(&self._envelope, groups, base)
        raise
    keep_in_window(&self._envelope, groups)
    set_length(self, length)
    return 0
