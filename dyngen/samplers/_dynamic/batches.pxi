# Part of core.pyx: three ways to apply a private, checked batch, by its size.
#
# Each leaves in the batch what it replaced, so that an interrupted one can be undone without trace.

cimport numpy as cnp
from libc.stdint cimport int64_t, uint32_t, uint64_t

from dyngen._core.chunks cimport Chunks, chunks_of, next_chunk
from dyngen._core.native cimport likely, prefetch
from dyngen.samplers._base cimport Weight, account_for
from dyngen.samplers._dynamic.envelope cimport choose_base
from dyngen.samplers._dynamic.extremes cimport note_weight
from dyngen.samplers._dynamic.groups cimport (
    Groups, Record, detach, find, place_entry, prefetch_record, reattach
)
from dyngen.samplers._dynamic.levels cimport level_of
from dyngen.samplers._dynamic.load cimport reload_in_chunks, reload_weights
from dyngen.samplers._dynamic.wide_tree cimport NO_TREE

cdef enum:
    LEAST_BULK_UPDATES = 24  # fewer are quicker one by one
    # A batch prefetches a record this many updates ahead, and its entry half as many.
    PIPELINE = 24
    # A batch this much over a third of the outcomes is quicker to store, and then regroup them all.
    LEAST_RELOAD = 512


cdef inline void start_prefetching(
    const Groups *groups, const int64_t *outcomes, Py_ssize_t count
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(min(count, <Py_ssize_t>PIPELINE)):
        prefetch_record(groups, outcomes[i])


cdef int set_each(
    DynamicCore self, const int64_t *outcomes, const Weight *weights, Py_ssize_t count
) except -1:
    """For a batch too short to be interrupted."""
    cdef Py_ssize_t i
    start_prefetching(&self._groups, outcomes, count)
    for i in range(count):
        self._set(outcomes[i], weights[i])
    return 0


cdef inline void prefetch_entry(const Groups *groups, Py_ssize_t outcome) noexcept nogil:
    cdef Record record = groups.records[outcome]
    if record.weight != 0:
        prefetch(groups.entries + find(groups, level_of(record.weight)).first + record.position)


cdef inline void regroup_range(
    DynamicCore self, int64_t *outcomes, Weight *weights, Py_ssize_t count, bint large
) noexcept nogil:
    """Leaves each old position in the high half of `outcomes`."""
    cdef Py_ssize_t i, outcome
    if large:
        start_prefetching(&self._groups, outcomes, count)
    for i in range(count):
        if large and likely(i + PIPELINE < count):
            prefetch_record(&self._groups, outcomes[i + PIPELINE])
        if large and likely(i + PIPELINE // 2 < count):
            prefetch_entry(&self._groups, outcomes[i + PIPELINE // 2])
        outcome = outcomes[i]
        outcomes[i] = <int64_t>(<uint64_t>self._groups.records[outcome].position << 32) | outcome
        weights[i].bits = reweigh(self, outcome, weights[i].bits, large, True)


cdef void undo_regroup(DynamicCore self, Py_ssize_t outcome, Record old) noexcept nogil:
    """For the latest change that is not yet undone, which left its entry last or in place."""
    cdef Groups *groups = &self._groups
    cdef uint64_t weight = groups.records[outcome].weight
    account_for(self, weight, old.weight)
    note_weight(&self._extremes, weight, old.weight)
    if weight != 0 and old.weight != 0 and level_of(weight) == level_of(old.weight):
        place_entry(groups, outcome, old)
        return
    if weight != 0:
        detach(groups, outcome, weight)
    groups.records[outcome] = old
    if old.weight != 0:
        reattach(groups, outcome)


cdef int regroup_each(
    DynamicCore self, int64_t *outcomes, Weight *weights, Py_ssize_t count
) except -1:
    cdef Py_ssize_t i
    cdef Chunks chunks = chunks_of(count)
    try:
        while next_chunk(&chunks):
            i = chunks.start
            if self._envelope.large:
                regroup_range(self, outcomes + i, weights + i, chunks.stop - i, True)
            else:
                regroup_range(self, outcomes + i, weights + i, chunks.stop - i, False)
    except BaseException:
        with nogil:
            for i in range(chunks.stop - 1, -1, -1):
                undo_regroup(
                    self, <uint32_t>outcomes[i],
                    Record(weights[i].bits, <uint32_t>(<uint64_t>outcomes[i] >> 32)),
                )
        raise
    choose_base(&self._envelope, &self._groups)
    return 0


cdef void undo_reload(DynamicCore self, const uint32_t *positions, int level) noexcept nogil:
    """The records hold the old weights again."""
    cdef Groups *groups = &self._groups
    cdef Py_ssize_t i
    reload_weights(groups, &self._sum, self._length)
    if level != NO_TREE:
        use_tree(self, level)
        return
    for i in range(self._length):
        if groups.records[i].weight != 0:
            place_entry(groups, i, Record(groups.records[i].weight, positions[i]))


cdef int store_and_reload(
    DynamicCore self, const int64_t *outcomes, Weight *weights, Py_ssize_t count
) except -1:
    storage = cnp.PyArray_EMPTY(1, <cnp.npy_intp *>&self._length, cnp.NPY_UINT32, False)
    cdef uint32_t *positions = <uint32_t *>cnp.PyArray_DATA(storage)
    cdef Record *records = self._groups.records
    cdef Record *record
    cdef Py_ssize_t i
    cdef int level = tree_level(self)
    cdef bint reloading = False
    cdef Chunks chunks = chunks_of(count)
    try:
        while next_chunk(&chunks):
            for i in range(chunks.start, chunks.stop):
                if likely(i + PIPELINE < count):
                    prefetch_record(&self._groups, outcomes[i + PIPELINE])
                record = &records[outcomes[i]]
                record.weight, weights[i].bits = weights[i].bits, record.weight
        reloading, self._tree = True, NULL
        self._positive = reload_in_chunks(&self._groups, &self._sum, self._length, positions)
    except BaseException:
        with nogil:
            for i in range(chunks.stop - 1, -1, -1):
                records[outcomes[i]].weight = weights[i].bits
            if reloading:
                undo_reload(self, positions, level)
        raise
    self._extremes.watched = False
    choose_base(&self._envelope, &self._groups)
    return 0
