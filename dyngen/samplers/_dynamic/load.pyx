"""Checks, sums and groups all weights in one pass: from a caller's array, or from the records."""

from libc.string cimport memset

from dyngen._core.chunks cimport Chunks, chunks_of, end_chunks, next_chunk
from dyngen._core.native cimport (
    INFINITY_BITS, NEGATIVE_ZERO_BITS, likely, map_pages, prefetch, read_once, sum_add,
    sum_add_multiple, unlikely,
)
from dyngen._core.weights cimport raise_bad_weight
from dyngen.samplers._dynamic.groups cimport (
    Group, Record, attach, empty, find_or_create, make_entry, packed_room, slot_count
)
from dyngen.samplers._dynamic.levels cimport LEVEL_COUNT, level_of, limit_of

cdef enum:
    SAMPLE_SIZE = 4096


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


cdef void anticipate(Groups *groups, const uint64_t *weights, Py_ssize_t count) noexcept nogil:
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


cdef inline Py_ssize_t load_range(
    Loader *loader, const uint64_t *weights, uint32_t *old_positions, Py_ssize_t start,
    Py_ssize_t stop,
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
        if old_positions != NULL:
            old_positions[i] = records[i].position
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


cdef void start_loading(
    Loader *loader, Groups *groups, ExactSum *total, const uint64_t *weights, Py_ssize_t count
) noexcept nogil:
    empty(groups)
    memset(total, 0, sizeof(ExactSum))
    loader.groups, loader.total, loader.zeros = groups, total, 0
    memset(loader.pending, 0, slot_count(groups.mask) * sizeof(uint64_t))
    anticipate(groups, weights, count)


cdef void finish_loading(Loader *loader) noexcept nogil:
    cdef Py_ssize_t slot
    for slot in range(slot_count(loader.groups.mask)):
        if loader.pending[slot]:
            flush(loader, slot)


cdef Py_ssize_t load_weights(
    Groups *groups, ExactSum *total, const uint64_t *weights, Py_ssize_t count
) except -1:
    """Fill fresh storage, and return the number of positive weights."""
    cdef Loader loader
    cdef Py_ssize_t loaded = 0
    start_loading(&loader, groups, total, weights, count)
    cdef Chunks chunks = chunks_of(count)
    while next_chunk(&chunks):
        map_pages(groups.records + chunks.start, (chunks.stop - chunks.start) * sizeof(Record))
        loaded = load_range(&loader, weights, NULL, chunks.start, chunks.stop)
        if loaded < chunks.stop:
            end_chunks(&chunks)
    if loaded < count:
        raise_bad_weight("weights", loaded, loader.bad_weight)
    finish_loading(&loader)
    return count - loader.zeros


cdef Py_ssize_t reload_weights(Groups *groups, ExactSum *total, Py_ssize_t count) noexcept nogil:
    """Make groups and total afresh from the records, and return the number of positive weights."""
    cdef Loader loader
    start_loading(&loader, groups, total, NULL, count)
    load_range(&loader, NULL, NULL, 0, count)
    finish_loading(&loader)
    return count - loader.zeros


cdef Py_ssize_t reload_in_chunks(
    Groups *groups, ExactSum *total, Py_ssize_t count, uint32_t *old_positions
) except -1:
    """As `reload_weights`. If it is interrupted, only the weights and `old_positions` are whole."""
    cdef Loader loader
    cdef Py_ssize_t i
    start_loading(&loader, groups, total, NULL, count)
    cdef Chunks chunks = chunks_of(count)
    try:
        while next_chunk(&chunks):
            map_pages(old_positions + chunks.start, (chunks.stop - chunks.start) * sizeof(uint32_t))
            load_range(&loader, NULL, old_positions, chunks.start, chunks.stop)
    except BaseException:
        with nogil:
            for i in range(chunks.stop, count):
                old_positions[i] = groups.records[i].position
        raise
    finish_loading(&loader)
    return count - loader.zeros
