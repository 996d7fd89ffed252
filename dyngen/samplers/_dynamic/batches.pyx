"""Calls that change many outcomes: batch updates, resizing, and draws without replacement.

Ctrl-C can stop any of them half way. Each then puts back the records that it changed, latest
first, which also restores the order within the groups, and rolls back to its checkpoint.
"""

from libc.stdint cimport uint32_t, uint64_t
from libc.string cimport memset

from dyngen._core.long_loops cimport LONG_WORK, Chunks, chunks_of, is_short, next_chunk
from dyngen._core.native cimport likely, prefetch, unlikely
from dyngen._core.stream cimport STUCK, Stream, lock_stream, raise_stuck, unlock_stream
from dyngen._core.weights cimport MAX_OUTCOMES, check_outcome_count
from dyngen._structures.extremes cimport forget
from dyngen.samplers._base cimport Weight, require_positive
from dyngen.samplers._dynamic.envelope cimport choose_base, keep_in_window, withdraw
from dyngen.samplers._dynamic.groups cimport (
    Groups, Record, attach, detach, find, is_attached, load_groups, place_entry, prefetch_record,
    reattach, reload_groups,
)
from dyngen.samplers._dynamic.levels cimport is_normal, level_of
from dyngen.samplers._dynamic.structure cimport Checkpoint, catch_up, note_change
from dyngen.samplers._dynamic.tree cimport (
    NO_TREE, Tree, add_units, draw_from_tree, in_range, units_of
)

cnp.import_array()

cdef enum:
    LEAST_BULK_UPDATES = 24  # fewer are not worth recomputing the envelope for
    AHEAD = 24  # a record is prefetched this many outcomes ahead, and its entry half as many
    # A batch this much over a third of the outcomes is quicker to store, and then group them all.
    LEAST_RELOAD = 512
    LONGEST_ROUND = 256


# Batch updates. The arrays are private and checked. They are overwritten with what is replaced.


cdef int update_many(Structure self, cnp.ndarray outcomes, cnp.ndarray weights) except -1:
    cdef int64_t *chosen = <int64_t *>cnp.PyArray_DATA(outcomes)
    cdef Weight *values = <Weight *>cnp.PyArray_DATA(weights)
    cdef Py_ssize_t i, count = cnp.PyArray_SIZE(outcomes)
    if count >= self._length // 3 + LEAST_RELOAD:
        return store_and_reload(self, chosen, values, count)
    catch_up(self)
    if count >= (LEAST_BULK_UPDATES if self._tree == NULL else LONG_WORK):
        return regroup_all(self, chosen, values, count)
    for i in range(count):  # too few to be interrupted
        self._set(chosen[i], values[i])
    return 0


cdef int regroup_all(
    Structure self, int64_t *outcomes, Weight *weights, Py_ssize_t count
) except -1:
    """Move one entry after another, and recompute the envelope only at the end."""
    cdef Checkpoint before = self._checkpoint()
    cdef Chunks chunks = chunks_of(count)
    cdef Py_ssize_t i
    self._use_groups()
    for i in range(min(count, <Py_ssize_t>AHEAD)):
        prefetch_record(&self._groups, outcomes[i])
    try:
        while next_chunk(&chunks):
            if chunks.is_long:
                with nogil:
                    regroup_range(self, outcomes, weights, chunks.start, chunks.stop)
            else:
                regroup_range(self, outcomes, weights, chunks.start, chunks.stop)
    except BaseException:
        with nogil:
            undo_regrouping(self, outcomes, weights, chunks.stop)
        self._roll_back(&before)
        raise
    choose_base(&self._envelope, &self._groups)
    return 0


cdef inline void prefetch_entry(const Groups *groups, Py_ssize_t outcome) noexcept nogil:
    cdef Record record = groups.records[outcome]
    if record.weight != 0:
        prefetch(groups.entries + find(groups, level_of(record.weight)).first + record.position)


cdef inline void regroup(
    Structure self, Py_ssize_t outcome, uint64_t old, uint64_t new
) noexcept nogil:
    cdef Groups *groups = &self._groups
    note_change(self, outcome, old, new)
    groups.records[outcome].weight = new
    if unlikely(old != 0 and new != 0 and level_of(old) == level_of(new)):
        place_entry(groups, outcome, groups.records[outcome])
        return
    if old != 0:
        detach(groups, outcome, old, self._envelope.large)
    if new != 0:
        attach(groups, outcome, new)


cdef void regroup_range(
    Structure self, int64_t *outcomes, Weight *weights, Py_ssize_t start, Py_ssize_t stop
) noexcept nogil:
    """Leaves each old weight in `weights`, and its position in the high half of `outcomes`."""
    cdef Py_ssize_t i, prefetched = stop if self._envelope.large else 0
    cdef Record old
    for i in range(start, stop):
        if i + AHEAD < prefetched:
            prefetch_record(&self._groups, outcomes[i + AHEAD])
        if i + AHEAD // 2 < prefetched:
            prefetch_entry(&self._groups, outcomes[i + AHEAD // 2])
        old = self._groups.records[outcomes[i]]
        # The first copy is inlined without the branches for zeros and subnormals.
        if likely(is_normal(old.weight) and is_normal(weights[i].bits)):
            regroup(self, outcomes[i], old.weight, weights[i].bits)
        else:
            regroup(self, outcomes[i], old.weight, weights[i].bits)
        outcomes[i] |= <int64_t>(<uint64_t>old.position << 32)
        weights[i].bits = old.weight


cdef void undo_regrouping(
    Structure self, const int64_t *outcomes, const Weight *weights, Py_ssize_t count
) noexcept nogil:
    """When its turn comes, a change has left its entry last in the new group, or in place."""
    cdef Groups *groups = &self._groups
    cdef Py_ssize_t i, outcome
    cdef uint64_t weight
    cdef Record old
    for i in range(count - 1, -1, -1):
        outcome = <uint32_t>outcomes[i]
        old = Record(weights[i].bits, <uint32_t>(<uint64_t>outcomes[i] >> 32))
        weight = groups.records[outcome].weight
        note_change(self, outcome, weight, old.weight)
        if weight != 0:
            detach(groups, outcome, weight, False)
        groups.records[outcome] = old
        if old.weight != 0:
            reattach(groups, outcome)


cdef void store_weights(
    Groups *groups, const int64_t *outcomes, Weight *weights, Py_ssize_t start, Py_ssize_t stop
) noexcept nogil:
    cdef Record *record
    cdef Py_ssize_t i
    for i in range(start, stop):
        if likely(i + AHEAD < stop):
            prefetch_record(groups, outcomes[i + AHEAD])
        record = &groups.records[outcomes[i]]
        record.weight, weights[i].bits = weights[i].bits, record.weight


cdef int store_and_reload(
    Structure self, const int64_t *outcomes, Weight *weights, Py_ssize_t count
) except -1:
    cdef Groups *groups = &self._groups
    cdef Checkpoint before = self._checkpoint()
    cdef cnp.ndarray saved = self._positions()
    cdef const uint32_t *positions = <uint32_t *>cnp.PyArray_DATA(saved)
    cdef Py_ssize_t i
    cdef Chunks chunks = chunks_of(count)
    self._tree = NULL
    try:
        while next_chunk(&chunks):
            if chunks.is_long:
                with nogil:
                    store_weights(groups, outcomes, weights, chunks.start, chunks.stop)
            else:
                store_weights(groups, outcomes, weights, chunks.start, chunks.stop)
        self._positive = load_groups(groups, &self._sum, NULL, self._length)
    except BaseException:
        with nogil:
            for i in range(chunks.stop - 1, -1, -1):
                groups.records[outcomes[i]].weight = weights[i].bits
            reload_groups(groups, &self._sum, self._length)
            for i in range(self._length if before.unit_level == NO_TREE else 0):
                if groups.records[i].weight != 0:
                    place_entry(groups, i, Record(groups.records[i].weight, positions[i]))
        self._roll_back(&before)
        raise
    forget(&self._extremes)
    choose_base(&self._envelope, groups)
    return 0


# Resizing


cdef int change_size(Structure self, Py_ssize_t length, cnp.ndarray added) except -1:
    """New outcomes get the private, checked weights `added`, or 0 if that is None."""
    cdef Checkpoint before = self._checkpoint()
    self._use_groups()
    try:
        if length < before.length:
            drop_tail(self, length)
        else:
            add_zeros(self, length)
        self._set_length(length)
        if added is not None:
            update_many(self, cnp.PyArray_Arange(before.length, length, 1, cnp.NPY_INT64), added)
    except BaseException:
        self._roll_back(&before)
        raise
    return 0


cdef int add_zeros(Structure self, Py_ssize_t length) except -1:
    cdef Py_ssize_t capacity = self._groups.capacity
    if length > capacity:
        check_outcome_count(length)
        self._reserve(max(length, min(capacity + capacity // 2, <Py_ssize_t>MAX_OUTCOMES)))
    cdef Record *added = self._groups.records + self._length
    cdef Chunks chunks = chunks_of(length - self._length)
    while next_chunk(&chunks):
        if chunks.is_long:
            with nogil:
                memset(added + chunks.start, 0, (chunks.stop - chunks.start) * sizeof(Record))
        else:
            memset(added, 0, chunks.count * sizeof(Record))
    return 0


cdef void drop_last(Structure self, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    """The range counts back from the last outcome. Records stay as they are."""
    cdef Py_ssize_t outcome
    for outcome in range(self._length - 1 - start, self._length - 1 - stop, -1):
        if self._groups.records[outcome].weight != 0:
            withdraw(&self._envelope, &self._groups, outcome)
            note_change(self, outcome, self._groups.records[outcome].weight, 0)


cdef int drop_tail(Structure self, Py_ssize_t length) except -1:
    cdef Py_ssize_t outcome
    cdef Chunks chunks = chunks_of(self._length - length)
    try:
        while next_chunk(&chunks):
            if chunks.is_long:
                with nogil:
                    drop_last(self, chunks.start, chunks.stop)
            else:
                drop_last(self, chunks.start, chunks.stop)
    except BaseException:
        with nogil:
            for outcome in range(self._length - chunks.stop, self._length):
                if self._groups.records[outcome].weight != 0:
                    reattach(&self._groups, outcome)
                    note_change(self, outcome, 0, self._groups.records[outcome].weight)
        raise
    keep_in_window(&self._envelope, &self._groups)
    return 0


# Draws without replacement. Drawn outcomes leave their groups, and return when the call ends.
#
# The first occurrences in a sequence of independent draws are distributed as successive draws
# without replacement. So outcomes are drawn in bulk, in rounds that shrink while most are repeats.


cdef struct Taken:
    uint32_t *outcomes  # not only in `out`, which another thread could overwrite meanwhile
    int64_t *out
    Py_ssize_t count


cdef inline void take(Taken *taken, Py_ssize_t outcome) noexcept nogil:
    taken.outcomes[taken.count] = <uint32_t>outcome
    taken.out[taken.count] = outcome
    taken.count += 1


cdef bint take_from_tree(
    Structure self, Stream *stream, Taken *taken, Py_ssize_t wanted
) noexcept nogil:
    """Take as many as leave the tree enough units, and restore it. False means stuck."""
    cdef Tree *tree = self._tree
    cdef Py_ssize_t i, outcome
    cdef bint stuck = False
    while taken.count < wanted and in_range(tree, tree.units) and not stuck:
        outcome = draw_from_tree(tree, self._groups.records, stream, &self._trials)
        stuck = outcome == STUCK
        if not stuck:
            add_units(tree, outcome, -units_of(tree, self._groups.records[outcome].weight))
            take(taken, outcome)
    for i in range(taken.count):
        outcome = taken.outcomes[i]
        add_units(tree, outcome, units_of(tree, self._groups.records[outcome].weight))
    return not stuck


cdef void withdraw_taken(Structure self, const Taken *taken) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(taken.count):
        withdraw(&self._envelope, &self._groups, taken.outcomes[i])
    self._positive -= taken.count
    keep_in_window(&self._envelope, &self._groups)


cdef bint take_until(
    Structure self, Stream *stream, Taken *taken, Py_ssize_t wanted
) noexcept nogil:
    """False means stuck."""
    cdef int64_t drawn[LONGEST_ROUND]
    cdef Py_ssize_t i, before, size = LONGEST_ROUND
    if self._tree != NULL:  # then there is only one chunk
        if not take_from_tree(self, stream, taken, wanted):
            return False
        if taken.count < wanted:
            self._use_groups()
            withdraw_taken(self, taken)
    while taken.count < wanted:
        before = taken.count
        size = min(size, wanted - before)
        if not self._fill(stream, drawn, size):
            return False
        for i in range(size):
            prefetch_record(&self._groups, drawn[i])
        for i in range(size):
            if is_attached(&self._groups, drawn[i]):
                withdraw(&self._envelope, &self._groups, drawn[i])
                take(taken, drawn[i])
        self._positive -= taken.count - before
        keep_in_window(&self._envelope, &self._groups)
        size = min(2 * (taken.count - before), <Py_ssize_t>LONGEST_ROUND)
    return True


cdef void put_back(Structure self, const Taken *taken) noexcept nogil:
    cdef Py_ssize_t i
    if self._tree != NULL:
        return
    for i in range(taken.count - 1, -1, -1):
        if i >= AHEAD:
            prefetch_record(&self._groups, taken.outcomes[i - AHEAD])
        reattach(&self._groups, taken.outcomes[i])
    self._positive += taken.count


cdef int check_distinct_count(Sampler sampler, object wanted) except -1:
    if wanted > sampler._positive:
        require_positive(sampler)
        raise ValueError(
            f"size asks for {wanted} outcomes without replacement, "
            f"but only {sampler._positive} have a positive weight"
        )
    return 0


cdef int take_all(
    Structure self, BorrowedStream borrowed, Taken *taken, Py_ssize_t wanted
) except -1:
    cdef Stream *stream = self._stream_for(borrowed)
    cdef Chunks chunks = chunks_of(wanted)
    cdef bint succeeded
    while next_chunk(&chunks):
        lock_stream(borrowed)
        if chunks.is_long:
            with nogil:
                succeeded = take_until(self, stream, taken, chunks.stop)
        else:
            succeeded = take_until(self, stream, taken, chunks.stop)
        unlock_stream(borrowed)
        if not succeeded:
            raise_stuck()
    return 0


cdef int draw_distinct(
    Sampler sampler, int64_t *out, Py_ssize_t wanted, BorrowedStream borrowed
) except -1:
    cdef Structure self = <Structure>sampler
    catch_up(self)
    check_distinct_count(self, wanted)
    storage = cnp.PyArray_EMPTY(1, <cnp.npy_intp *>&wanted, cnp.NPY_UINT32, False)
    cdef Taken taken = Taken(<uint32_t *>cnp.PyArray_DATA(storage), out, 0)
    if borrowed is None and self._envelope.large and is_short(wanted):  # so it cannot fail
        self._count_bulk_draws(wanted)
    cdef Checkpoint before = self._checkpoint()
    cdef bint stays_in_groups = False
    if self._envelope.large and not is_short(wanted):
        self._use_groups()
    try:
        take_all(self, borrowed, &taken, wanted)
        before.stream = self._stream.own
        # If the tree ran out of units, it would do so again in the next such call.
        stays_in_groups = borrowed is None and before.unit_level != NO_TREE and self._tree == NULL
    finally:
        if is_short(taken.count):
            put_back(self, &taken)
        else:
            with nogil:
                put_back(self, &taken)
        if stays_in_groups:
            choose_base(&self._envelope, &self._groups)
        else:
            self._roll_back(&before)
    return 0
