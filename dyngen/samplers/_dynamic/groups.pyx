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

from dyngen._core.long_loops cimport Chunks, chunks_of, next_chunk
from dyngen._core.native cimport (
    INFINITY_BITS, NEGATIVE_ZERO_BITS, advise_huge_pages, bit_length, map_pages, read_once, sum_add,
    sum_add_multiple,
)
from dyngen._core.weights cimport raise_bad_weight
from dyngen._structures.ordered_set cimport NO_MEMBER, set_below, set_delete, set_insert
from dyngen.samplers._dynamic.levels cimport LEVEL_COUNT

cdef enum:
    RESERVED_ENTRIES = 1  # entry 0, which the bulk kernels read for trials that must fail
    SPARE_ROOM = 2
    LEAST_ENTRIES = 44  # a tree borrows the entries' memory; a larger one fits as it is
    SAMPLE_SIZE = 4096


# Memory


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


cdef bint reserve(Groups *groups, Py_ssize_t capacity) noexcept nogil:
    """Set the capacity; False if there is no memory to grow.

    Outcomes beyond it must be detached, and new records are not initialised.
    """
    if capacity < groups.capacity:
        pack(groups)
        fit(groups, capacity)  # a block that cannot be shrunk is merely larger than it need be
    elif capacity > groups.capacity:
        if not fit(groups, capacity):
            fit(groups, groups.capacity)  # give back the blocks that did grow
            return False
        groups.entries[0] = 0
        groups.used = max(groups.used, <uint32_t>RESERVED_ENTRIES)
    groups.capacity = capacity
    groups.entry_capacity = entries_for(capacity)
    return True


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


# The directory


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


cdef Group *group_below(Groups *groups, int level) noexcept nogil:
    """The nearest group below a level that is not empty, or NULL. Amortised O(1)."""
    cdef Group *group
    while True:
        level = set_below(&groups.levels, level)
        if level == NO_MEMBER:
            return NULL
        group = find(groups, level)
        if group.count:
            return group
        forget(groups, group)  # so no search meets it again


# The entries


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


cdef void reattach(Groups *groups, Py_ssize_t outcome) noexcept nogil:
    """Undo the latest `detach` that is not yet undone, restoring the order of entries."""
    cdef Record record = groups.records[outcome]
    cdef Group *group = attach(groups, outcome, record.weight)
    cdef uint64_t *entries = groups.entries + group.first
    cdef uint32_t last = group.count - 1
    entries[record.position], entries[last] = entries[last], entries[record.position]
    groups.records[<uint32_t>entries[last]].position = last
    groups.records[outcome].position = record.position


# Loading: all weights are checked, summed and grouped in one pass


cdef struct Loader:
    Groups *groups
    ExactSum *total
    Py_ssize_t zeros
    uint64_t bad_weight
    # For each directory slot, the significands that are still to be added to the total.
    uint64_t pending[LEVEL_COUNT]


cdef inline uint64_t fetch(
    const Record *records, const uint64_t *weights, Py_ssize_t outcome
) noexcept nogil:
    """From the array, or if that is NULL, from the records."""
    return records[outcome].weight if weights == NULL else read_once(weights + outcome)


cdef void estimate_room(Groups *groups, const uint64_t *weights, Py_ssize_t count) noexcept nogil:
    """In fresh storage, make room for what a sample of the unchecked weights leads one to expect.

    This saves a pass over all of them, and a wrong guess costs only the usual moving of groups.
    """
    cdef Py_ssize_t i, stride = count // SAMPLE_SIZE | 1
    cdef uint64_t weight
    cdef Group *group
    for i in range(count // stride):
        if weights != NULL:
            prefetch(weights + (i + 16) * stride)
        weight = fetch(groups.records, weights, i * stride)
        if 0 < weight < INFINITY_BITS:
            find_or_create(groups, level_of(weight)).count += stride
    for i in range(slot_count(groups.mask)):
        group = &groups.directory[i]
        if group.count:
            group.first, group.room, group.count = groups.used, packed_room(group.count), 0
            groups.used += group.room


cdef void flush(Loader *loader, size_t slot) noexcept nogil:
    sum_add_multiple(loader.total, loader.pending[slot], loader.groups.directory[slot].level - 53)
    loader.pending[slot] = 0


cdef bint load_any(Loader *loader, Py_ssize_t outcome, uint64_t weight) noexcept nogil:
    if weight == 0 or weight == NEGATIVE_ZERO_BITS:
        loader.groups.records[outcome].weight = 0
        loader.zeros += 1
    elif weight < INFINITY_BITS:
        sum_add(loader.total, weight)
        attach(loader.groups, outcome, weight)
    else:
        loader.bad_weight = weight
        return False
    return True


cdef inline Py_ssize_t load_each(
    Loader *loader, const uint64_t *weights, Py_ssize_t start, Py_ssize_t stop
) noexcept nogil:
    """Returns `stop`, or the index of a bad weight."""
    cdef Record *records = loader.groups.records
    cdef uint64_t *entries = loader.groups.entries
    cdef Group *directory = loader.groups.directory
    cdef size_t level, slot, mask = loader.groups.mask
    cdef uint64_t weight
    cdef uint64_t *entry
    cdef uint32_t position
    cdef Py_ssize_t i
    for i in range(start, stop):
        if weights != NULL:
            prefetch(weights + i + 96)
        prefetch(records + i + 64)
        weight = fetch(records, weights, i)
        records[i].weight = weight
        # Zeros, subnormals and bad weights fall outside the range of levels tested here.
        level = ((weight - 1) >> 52) + 52
        slot = level & mask
        if likely(
            52 < level < LEVEL_COUNT - 1
            and directory[slot].level == <int>level
            and directory[slot].count != directory[slot].room
        ):
            position = directory[slot].count
            records[i].position = position
            directory[slot].count = position + 1
            entry = entries + directory[slot].first + position
            entry[0] = make_entry(i, weight)
            prefetch(entry + 24)
            loader.pending[slot] += (limit_of(weight) >> 11) + 1
            if unlikely(loader.pending[slot] >> 63):
                flush(loader, slot)
        elif not load_any(loader, i, weight):
            return i
    return stop


cdef Py_ssize_t load_range(
    Loader *loader, const uint64_t *weights, Py_ssize_t start, Py_ssize_t stop
) noexcept nogil:
    if weights == NULL:
        return load_each(loader, NULL, start, stop)
    map_pages(loader.groups.records + start, (stop - start) * sizeof(Record))
    return load_each(loader, weights, start, stop)


cdef void start_loading(
    Loader *loader, Groups *groups, ExactSum *total, const uint64_t *weights, Py_ssize_t count
) noexcept nogil:
    clear_directory(groups)
    groups.used = RESERVED_ENTRIES
    memset(total, 0, sizeof(ExactSum))
    loader.groups, loader.total, loader.zeros = groups, total, 0
    memset(loader.pending, 0, slot_count(groups.mask) * sizeof(uint64_t))
    estimate_room(groups, weights, count)


cdef void finish_loading(Loader *loader) noexcept nogil:
    cdef Py_ssize_t slot
    for slot in range(slot_count(loader.groups.mask)):
        if loader.pending[slot]:
            flush(loader, slot)


cdef Py_ssize_t load_groups(
    Groups *groups, ExactSum *total, const uint64_t *weights, Py_ssize_t count
) except -1:
    """Make groups and total afresh, and return the number of positive weights.

    The weights are unchecked ones for new storage, or NULL for those in the records. If this
    raises, the groups and the total are unusable.
    """
    cdef Loader loader
    cdef Py_ssize_t loaded
    start_loading(&loader, groups, total, weights, count)
    cdef Chunks chunks = chunks_of(count)
    while next_chunk(&chunks):
        if chunks.is_long:
            with nogil:
                loaded = load_range(&loader, weights, chunks.start, chunks.stop)
        else:
            loaded = load_range(&loader, weights, chunks.start, chunks.stop)
        if loaded < chunks.stop:
            raise_bad_weight("weights", loaded, loader.bad_weight)
    finish_loading(&loader)
    return count - loader.zeros


cdef Py_ssize_t reload_groups(Groups *groups, ExactSum *total, Py_ssize_t count) noexcept nogil:
    """As `load_groups` from the records, but it cannot be interrupted."""
    cdef Loader loader
    start_loading(&loader, groups, total, NULL, count)
    load_range(&loader, NULL, 0, count)
    finish_loading(&loader)
    return count - loader.zeros
