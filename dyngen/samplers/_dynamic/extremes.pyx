"""The greatest and the least positive weight: remembered, or else found in the outermost group."""

from libc.stdint cimport uint32_t

from dyngen._core.chunks cimport Chunks, chunks_of, next_chunk
from dyngen._core.native cimport from_bits
from dyngen.samplers._dynamic.groups cimport Group, group_above, group_below
from dyngen.samplers._dynamic.levels cimport LEVEL_COUNT


cdef Extreme search(Groups *groups, bint greatest) except *:
    cdef const Group *group = (
        group_below(groups, LEVEL_COUNT) if greatest else group_above(groups, -1)
    )
    cdef Extreme best = Extreme(0, 0)
    if group == NULL:
        return best
    cdef const uint64_t *entries = groups.entries + group.first
    cdef uint32_t key, best_key = 0, flip = 0 if greatest else ~<uint32_t>0
    cdef uint64_t weight
    cdef Py_ssize_t i
    cdef Chunks chunks = chunks_of(group.count)
    while next_chunk(&chunks):
        for i in range(chunks.start, chunks.stop):
            key = <uint32_t>(entries[i] >> 32) ^ flip
            if key >= best_key:  # the key rules out most outcomes without a cache miss
                best_key = key
                weight = groups.records[<uint32_t>entries[i]].weight
                note_ranks(&best, 0, weight if greatest else 0 - weight)
    return best


cdef double extreme_weight(Extremes *extremes, Groups *groups, bint greatest) except -1:
    """0 if no weight is positive. The caller holds the lock."""
    if not extremes.watched:
        extremes.greatest = search(groups, True)
        extremes.least = search(groups, False)
        extremes.watched = True
    cdef Extreme *extreme = &extremes.greatest if greatest else &extremes.least
    if extreme.holders == 0:
        extreme[0] = search(groups, greatest)
    return from_bits(extreme.rank if greatest else 0 - extreme.rank)
