from libc.stdint cimport int32_t, uint32_t, uint64_t

from dyngen._core.native cimport ExactSum, likely, prefetch, unlikely
from dyngen._structures.ordered_set cimport OrderedSet, set_contains
from dyngen.samplers._dynamic.levels cimport level_of, limit_of


cdef packed struct Record:
    uint64_t weight
    uint32_t position  # of the outcome's entry within its group, if the weight is positive


# The outcomes of one level: entries[first : first + count], with room up to first + room.
cdef struct Group:
    int32_t level  # -1 in a directory slot that is not in use
    uint32_t count
    uint32_t first
    uint32_t room


# All-zero bytes are valid, with capacity 0.
cdef struct Groups:
    Record *records
    uint64_t *entries  # the top half of a weight's limit, its key, above the outcome's number
    Group *directory  # a hash table; a level's home slot is `level & mask`
    uint32_t mask
    uint32_t used  # entries from here to entry_capacity belong to no group
    Py_ssize_t entry_capacity
    Py_ssize_t capacity  # in outcomes
    OrderedSet levels  # those in the directory, which keeps empty groups until they are in the way


cdef bint reserve(Groups *groups, Py_ssize_t capacity) noexcept nogil
cdef void release(Groups *groups) noexcept
cdef Py_ssize_t storage_size(const Groups *groups) noexcept
cdef Group *find_displaced(const Groups *groups, int level) noexcept nogil
cdef Group *find_or_create(Groups *groups, int level) noexcept nogil
cdef Group *group_below(Groups *groups, int level) noexcept nogil
cdef void make_room(Groups *groups, Group *group) noexcept nogil
cdef void reattach(Groups *groups, Py_ssize_t outcome) noexcept nogil

cdef Py_ssize_t load_groups(
    Groups *groups, ExactSum *total, const uint64_t *weights, Py_ssize_t count
) except -1
cdef Py_ssize_t reload_groups(Groups *groups, ExactSum *total, Py_ssize_t count) noexcept nogil


cdef inline uint64_t make_entry(Py_ssize_t outcome, uint64_t weight) noexcept nogil:
    return limit_of(weight) >> 32 << 32 | <uint64_t>outcome


cdef inline Group *find(const Groups *groups, int level) noexcept nogil:
    """The group of a level that is in the directory."""
    cdef Group *home = &groups.directory[level & groups.mask]
    return home if likely(home.level == level) else find_displaced(groups, level)


cdef inline void prefetch_record(const Groups *groups, Py_ssize_t outcome) noexcept nogil:
    prefetch(&groups.records[outcome])
    prefetch(<const char *>&groups.records[outcome + 1] - 1)  # it may straddle two cache lines


cdef inline void place_entry(Groups *groups, Py_ssize_t outcome, Record record) noexcept nogil:
    """Write an outcome's record, and its entry over whichever is at that position."""
    cdef const Group *group = find(groups, level_of(record.weight))
    groups.entries[group.first + record.position] = make_entry(outcome, record.weight)
    groups.records[outcome] = record


cdef inline Group *attach(Groups *groups, Py_ssize_t outcome, uint64_t weight) noexcept nogil:
    """Give an outcome an entry at the end of its group."""
    cdef int level = level_of(weight)
    cdef Group *group = &groups.directory[level & groups.mask]
    if unlikely(group.level != level):
        group = find_or_create(groups, level)
    if unlikely(group.count == group.room):
        make_room(groups, group)
    cdef uint32_t position = group.count
    group.count = position + 1
    groups.entries[group.first + position] = make_entry(outcome, weight)
    groups.records[outcome].position = position
    return group


cdef inline Group *detach(
    Groups *groups, Py_ssize_t outcome, uint64_t weight, bint prefetching
) noexcept nogil:
    """Overwrite an outcome's entry with its group's last. Its own record stays as it is."""
    cdef uint32_t position = groups.records[outcome].position
    cdef Group *group = find(groups, level_of(weight))
    cdef uint64_t *entries = groups.entries + group.first
    group.count -= 1
    cdef uint64_t moved = entries[group.count]
    entries[position] = moved
    groups.records[<uint32_t>moved].position = position
    if prefetching:  # the next to leave this group will move its last entry
        prefetch(&groups.records[<uint32_t>entries[<Py_ssize_t>group.count - 1]])
    return group


cdef inline bint is_attached(const Groups *groups, Py_ssize_t outcome) noexcept nogil:
    """Whether an outcome of positive weight has an entry, or has lost it to `detach`."""
    cdef Record record = groups.records[outcome]
    if unlikely(not set_contains(&groups.levels, level_of(record.weight))):
        return False
    cdef const Group *group = find(groups, level_of(record.weight))
    return (
        record.position < group.count
        and <uint32_t>groups.entries[group.first + record.position] == outcome
    )
