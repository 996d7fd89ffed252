"""The greatest and the least positive weight: remembered, or else searched for."""

from libc.stdint cimport uint32_t

from dyngen._core.chunks cimport Chunks, chunks_of, next_chunk
from dyngen._core.kernels cimport WAYS
from dyngen._core.native cimport from_bits
from dyngen.samplers._dynamic.groups cimport Group, Record, group_above, group_below
from dyngen.samplers._dynamic.levels cimport LEVEL_COUNT


cdef Extreme search_leaf(
    const Record *records, Py_ssize_t length, Py_ssize_t leaf, bint greatest
) noexcept:
    cdef Extreme best = Extreme(0, 0)
    cdef Py_ssize_t i
    for i in range(leaf * WAYS, min((leaf + 1) * WAYS, length)):
        note_ranks(&best, 0, records[i].weight if greatest else 0 - records[i].weight)
    return best


cdef void search_tree(
    Extreme *best, WideTree *tree, const Record *records, Py_ssize_t length, bint greatest
) noexcept:
    cdef Extremes *leaves = leaf_extremes(tree)
    cdef Extreme *extreme
    cdef Py_ssize_t leaf
    for leaf in range((length + WAYS - 1) // WAYS):
        if not tree.watched:
            leaves[leaf].watched = True
            leaves[leaf].greatest = search_leaf(records, length, leaf, True)
            leaves[leaf].least = search_leaf(records, length, leaf, False)
        extreme = &leaves[leaf].greatest if greatest else &leaves[leaf].least
        if extreme.holders == 0 and extreme.rank > best.rank:
            extreme[0] = search_leaf(records, length, leaf, greatest)
        if extreme.rank > best.rank:
            best[0] = extreme[0]
        elif extreme.rank == best.rank:
            best.holders += extreme.holders
    tree.watched = True


cdef int search_groups(Extreme *best, Groups *groups, bint greatest) except -1:
    cdef const Group *group = (
        group_below(groups, LEVEL_COUNT) if greatest else group_above(groups, -1)
    )
    if group == NULL:
        return 0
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
                note_ranks(best, 0, weight if greatest else 0 - weight)
    return 0


cdef int search(
    Extreme *extreme, Groups *groups, WideTree *tree, Py_ssize_t length, bint greatest
) except -1:
    cdef Extreme best = Extreme(0, 0)
    if tree != NULL:
        search_tree(&best, tree, groups.records, length, greatest)
    else:
        search_groups(&best, groups, greatest)
    extreme[0] = best
    return 0


cdef double extreme_weight(
    Extremes *extremes, Groups *groups, WideTree *tree, Py_ssize_t length, bint greatest
) except -1:
    """0 if no weight is positive. The caller holds the lock."""
    if not extremes.watched:
        search(&extremes.greatest, groups, tree, length, True)
        search(&extremes.least, groups, tree, length, False)
        extremes.watched = True
    cdef Extreme *extreme = &extremes.greatest if greatest else &extremes.least
    if extreme.holders == 0:
        search(extreme, groups, tree, length, greatest)
    return from_bits(extreme.rank if greatest else 0 - extreme.rank)
