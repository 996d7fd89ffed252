"""Storage for flat groups: a record per outcome, and an entry per positive weight.

All groups share one array of entries, as in section 2.2 of Hagerup, Mehlhorn and Munro. A full
group moves to the unused end with half as much room again; when the end is used up, all groups
are packed in place. Packing leaves half an entry per outcome unused, and filling that takes
a number of insertions proportional to the capacity, so an insertion costs amortised O(1).

Entries and directory are sized for the worst case of the capacity. So only `reserve` allocates,
and no change of weight can fail.
"""

from cpython.mem cimport PyMem_RawFree, PyMem_RawMalloc, PyMem_RawRealloc
from libc.stdlib cimport qsort
from libc.string cimport memmove, memset

from dyngen._core.native cimport advise_huge_pages, bit_length
from dyngen._structures.ordered_set cimport set_contains, set_delete, set_insert
from dyngen.samplers._dynamic.levels cimport LEVEL_COUNT

cdef enum:
    RESERVED_ENTRIES = 1  # entry 0, which the bulk kernels read for trials that must fail
    SPARE_ROOM = 2
    LEAST_ENTRIES = 40  # for the smallest wide tree; every larger one fits as it is


cdef uint32_t packed_room(uint32_t count) noexcept nogil:
    return count + count // 4 + SPARE_ROOM


cdef Py_ssize_t entries_for(Py_ssize_t capacity) noexcept nogil:
    """Packed groups take at most 5/4 of the capacity plus their spare room. Below 2**32."""
    cdef Py_ssize_t most_groups = min(capacity, <Py_ssize_t>LEVEL_COUNT)
    cdef Py_ssize_t needed = RESERVED_ENTRIES + capacity * 7 // 4 + (SPARE_ROOM + 1) * most_groups
    return max(needed, <Py_ssize_t>LEAST_ENTRIES)


cdef uint32_t mask_for(Py_ssize_t capacity) noexcept nogil:
    """Enough slots for every outcome to have a group of its own, at a load of at most 4/5."""
    return (1 << bit_length(min(capacity + capacity // 4, <Py_ssize_t>LEVEL_COUNT))) - 1


cdef Py_ssize_t slot_count(uint32_t mask) noexcept nogil:
    """With a mask that covers all levels, none collide and the higher slots are never used."""
    return min(<Py_ssize_t>mask + 1, <Py_ssize_t>LEVEL_COUNT)


cdef bint reallocate(void **block, size_t size) noexcept nogil:
    cdef void *moved = PyMem_RawRealloc(block[0], size)
    if moved == NULL:
        return False
    advise_huge_pages(moved, size)
    block[0] = moved
    return True


cdef void clear_directory(Groups *groups) noexcept nogil:
    cdef Py_ssize_t slot
    for slot in range(slot_count(groups.mask)):
        groups.directory[slot] = Group(-1, 0, 0, 0)
    memset(&groups.levels, 0, sizeof(OrderedSet))


cdef void empty(Groups *groups) noexcept nogil:
    """Drop every group and entry, but keep the records."""
    clear_directory(groups)
    groups.used = RESERVED_ENTRIES


cdef bint rehash(Groups *groups, uint32_t mask) noexcept nogil:
    cdef Group *old = groups.directory
    cdef Py_ssize_t slot, old_count = slot_count(groups.mask) if old != NULL else 0
    cdef Group *fresh = <Group *>PyMem_RawMalloc(slot_count(mask) * sizeof(Group))
    if fresh == NULL:
        return False
    groups.directory, groups.mask = fresh, mask
    clear_directory(groups)
    for slot in range(old_count):
        if old[slot].count:
            find_or_create(groups, old[slot].level)[0] = old[slot]
    PyMem_RawFree(old)
    return True


cdef bint fit(Groups *groups, Py_ssize_t capacity) noexcept nogil:
    return (
        reallocate(<void **>&groups.records, capacity * sizeof(Record))
        and reallocate(<void **>&groups.entries, entries_for(capacity) * sizeof(uint64_t))
        and (mask_for(capacity) == groups.mask or rehash(groups, mask_for(capacity)))
    )


cdef int reserve(Groups *groups, Py_ssize_t capacity) except -1:
    """Set the capacity. Outcomes beyond it must be detached; new records are not initialised."""
    if capacity < groups.capacity:
        pack(groups)
        fit(groups, capacity)  # a block that cannot be shrunk is merely larger than it need be
    elif capacity > groups.capacity:
        if not fit(groups, capacity):
            fit(groups, groups.capacity)  # give back the blocks that did grow
            raise MemoryError(f"there is not enough memory for {capacity} outcomes")
        groups.entries[0] = 0
        groups.used = max(groups.used, <uint32_t>RESERVED_ENTRIES)
    groups.capacity = capacity
    groups.entry_capacity = entries_for(capacity)
    return 0


cdef void release(Groups *groups) noexcept:
    PyMem_RawFree(groups.records)
    PyMem_RawFree(groups.entries)
    PyMem_RawFree(groups.directory)
    memset(groups, 0, sizeof(Groups))


cdef Py_ssize_t storage_size(const Groups *groups) noexcept:
    if groups.directory == NULL:
        return 0
    return (
        groups.capacity * sizeof(Record)
        + groups.entry_capacity * sizeof(uint64_t)
        + slot_count(groups.mask) * sizeof(Group)
    )


cdef inline Group *next_slot(const Groups *groups, int level, const Group *slot) noexcept nogil:
    """Levels in use come in runs, so each probes with its own stride. An odd one visits all."""
    cdef uint32_t stride = <uint32_t>level * 2654435761U >> 20 | 1
    return &groups.directory[(<uint32_t>(slot - groups.directory) + stride) & groups.mask]


cdef Group *find_displaced(const Groups *groups, int level) noexcept nogil:
    cdef Group *slot = &groups.directory[level & groups.mask]
    while slot.level != level:
        slot = next_slot(groups, level, slot)
    return slot


cdef void forget(Groups *groups, Group *group) noexcept nogil:
    """The slot keeps its room, for the next group that takes it."""
    if group.level >= 0:
        set_delete(&groups.levels, group.level)
        group.level = -1


cdef Group *find_or_create(Groups *groups, int level) noexcept nogil:
    if set_contains(&groups.levels, level):
        return find_displaced(groups, level)
    cdef Group *slot = &groups.directory[level & groups.mask]
    while slot.count:
        slot = next_slot(groups, level, slot)
    forget(groups, slot)
    slot.level = level
    set_insert(&groups.levels, level)
    return slot


cdef int compare_words(const void *left, const void *right) noexcept nogil:
    cdef uint64_t a = (<const uint64_t *>left)[0], b = (<const uint64_t *>right)[0]
    return <int>(a > b) - <int>(a < b)


cdef void move_entries(Groups *groups, Group *group, uint32_t first) noexcept nogil:
    memmove(groups.entries + first, groups.entries + group.first, group.count * sizeof(uint64_t))
    group.first = first


cdef void pack(Groups *groups) noexcept nogil:
    """Lay the groups that are not empty end to end, and take all room from the others."""
    cdef uint64_t order[LEVEL_COUNT]  # first << 32 | slot
    cdef Py_ssize_t i, count = 0
    cdef Group *group
    for i in range(slot_count(groups.mask)):
        group = &groups.directory[i]
        group.room = 0
        if group.count:
            order[count] = <uint64_t>group.first << 32 | <uint64_t>i
            count += 1
        else:
            group.first = 0
    qsort(order, count, sizeof(uint64_t), compare_words)

    # Groups that move down go first to last, and the others last to first, so none is overwritten.
    cdef uint32_t place = RESERVED_ENTRIES
    for i in range(count):
        group = &groups.directory[<uint32_t>order[i]]
        group.room = packed_room(group.count)
        if place < group.first:
            move_entries(groups, group, place)
        place += group.room
    groups.used = place
    for i in range(count - 1, -1, -1):
        group = &groups.directory[<uint32_t>order[i]]
        place -= group.room
        if place > group.first:
            move_entries(groups, group, place)


cdef void make_room(Groups *groups, Group *group) noexcept nogil:
    """Give a full group room for at least one more entry."""
    cdef Py_ssize_t room = <Py_ssize_t>group.count + group.count // 2 + SPARE_ROOM
    if group.first + group.room == groups.used and group.first + room <= groups.entry_capacity:
        groups.used = group.first  # the last group grows where it is
    elif groups.used + room > groups.entry_capacity:
        pack(groups)
        if group.count:
            return
    if group.first != groups.used:
        move_entries(groups, group, groups.used)
    group.room = <uint32_t>room
    groups.used += group.room
