"""Passes each draw and update to the groups or to the tree, and switches between the two.

A small sampler builds a tree after about as many scalar draws as it has outcomes. It goes back to
groups after as many in bulk, when a weight does not fit the tree, or when the size changes. In a
large sampler, groups draw quicker and the tree updates quicker, so it also counts scalar updates
against scalar draws. Either way, switching costs amortised O(1).

A sampler that outgrows the cache prefetches what an update needs, and queues the update until the
next draw or read, so that the misses of several overlap. The queue is applied in order, and so the
result does not depend on when that happens.

Groups and the tree map the same word to different outcomes. To keep seeded runs repeatable, a read
or a draw with `rng=` leaves the sampler with the one that it had.
"""

from cpython.mem cimport PyMem_RawFree, PyMem_RawMalloc
from libc.stdint cimport int64_t, uint32_t
from libc.string cimport memset

from dyngen._core.exponential cimport positive_exponential
from dyngen._core.indices cimport as_count
from dyngen._core.long_loops cimport Chunks, chunks_of, next_chunk
from dyngen._core.native cimport ExactSum, likely, map_pages, sum_add, sum_round
from dyngen._core.stream cimport STUCK
from dyngen._core.weights cimport MAX_OUTCOMES, unchecked_weight_array
from dyngen._structures.extremes cimport WeightView, forget, read_extreme
from dyngen.samplers._base cimport Weight, finite_total
from dyngen.samplers._dynamic.bulk cimport (
    Alias, draw_from_alias, draw_from_cells, free_alias, make_alias
)
from dyngen.samplers._dynamic.envelope cimport (
    WINDOW, choose_base, draw_from_groups, lookahead_size, note_length,
    reserve_lookahead, set_base, set_in_groups, take_word,
)
from dyngen.samplers._dynamic.groups cimport (
    Group, Record, find, load_groups, place_entry, release, reload_groups, reserve, storage_size
)
from dyngen.samplers._dynamic.levels cimport LEVEL_COUNT, level_of
from dyngen.samplers._dynamic.tree cimport (
    LONGEST_TREE, NO_TREE, build_tree, draw_event_from_tree, draw_from_tree, draw_many_from_tree,
    prefetch_next_leaf, unit_level_for,
)

import numpy as np

cnp.import_array()

cdef enum:
    LEAST_BULK_DRAWS = 24  # fewer are quicker one by one
    SWITCH_OVERHEAD = 32
    LARGE_SWITCH_DIVISOR = 8  # a large sampler's steps miss the cache, so fewer pay for a switch
    UPDATES_PER_DRAW = 2  # with more, a large sampler is quicker with a tree
    LOOKAHEAD_LENGTH = 131072  # a shorter tree's leaves are in cache
    # An alias table pays from ALIAS_DRAWS_EACH * length + LEAST_ALIAS_DRAWS draws.
    ALIAS_DRAWS_EACH = 16
    LEAST_ALIAS_DRAWS = 512


cdef class Structure(MutableSampler):
    """The weights of a DynamicSampler, with groups or a tree to draw from."""

    def __dealloc__(self):
        release(&self._groups)
        fit_extras(self, 0)

    # Draws

    cdef Py_ssize_t _draw(self, Stream *stream) noexcept nogil:
        start_step(self, stream)
        if self._tree == NULL:
            return draw_from_groups(&self._envelope, &self._groups, stream, &self._trials)
        cdef Py_ssize_t outcome = draw(self, stream)
        look_ahead_in_tree(self, stream)
        return outcome

    cdef Py_ssize_t _draw_event(self, Stream *stream, double *dt) noexcept nogil:
        """One outcome and the time to it, or STUCK."""
        cdef Py_ssize_t outcome
        start_step(self, stream)
        if self._tree != NULL:
            outcome = draw_event_from_tree(
                self._tree, self._groups.records, stream, &self._trials, dt
            )
            look_ahead_in_tree(self, stream)
            return outcome
        outcome = draw_from_groups(&self._envelope, &self._groups, stream, &self._trials)
        cdef uint64_t word = take_word(&self._envelope, &self._groups, stream)
        cdef double wait = positive_exponential(word, stream)
        cdef double factor, total = finite_total(&self._sum, &factor)
        dt[0] = wait * factor / total
        return STUCK if unlikely(wait == STUCK) else outcome

    cdef bint _fill(self, Stream *stream, int64_t *out, Py_ssize_t count) noexcept nogil:
        cdef Py_ssize_t i, outcome
        cdef Alias table
        cdef bint filled
        catch_up(self)
        if count < LEAST_BULK_DRAWS:
            for i in range(count):
                out[i] = outcome = draw(self, stream)
                if outcome == STUCK:
                    return False
            return True
        if count >= ALIAS_DRAWS_EACH * self._length + LEAST_ALIAS_DRAWS and make_alias(
            &table, self._groups.records, self._length, exact_sum(self)
        ):
            filled = draw_from_alias(&table, stream, out, count)
            free_alias(&table)
            return filled
        if self._tree != NULL and count <= self._length // 2 + SWITCH_OVERHEAD:
            return draw_many_from_tree(self._tree, self._groups.records, stream, out, count)
        cdef int level = unit_level(self)  # these draws repay making groups, and the tree again
        self._use_groups()
        filled = draw_from_cells(&self._envelope, &self._groups, self._positive, stream, out, count)
        use_tree(self, level)
        return filled

    # Updates

    cdef void _set(self, Py_ssize_t outcome, Weight weight) noexcept nogil:
        set_or_queue(self, outcome, weight.bits)

    cdef void _apply_queue(self) noexcept nogil:
        cdef size_t done = 0, count = self._queued
        cdef const Update *updates = self._updates
        self._queued = 0
        if self._tree != NULL and not is_watched(self):
            while done < count and set_in_tree(
                self, updates[done].outcome, updates[done].weight, False
            ):
                done += 1
            count_updates(self, done)
        for done in range(done, count):
            Structure._set_now(self, updates[done].outcome, updates[done].weight)
            count_updates(self, 1)

    cdef void _set_now(self, Py_ssize_t outcome, uint64_t new) noexcept nogil:
        if self._tree != NULL:
            if likely(set_in_tree(self, outcome, new, True)):
                return
            self._steps = 0
            self._use_groups()
        note_change(self, outcome, self._groups.records[outcome].weight, new)
        set_in_groups(&self._envelope, &self._groups, outcome, new)

    # Reads

    cdef Weight _weight(self, Py_ssize_t outcome) noexcept nogil:
        cdef Weight weight
        catch_up(self)
        weight.bits = self._groups.records[outcome].weight
        return weight

    cdef object _total(self):
        return sum_round(exact_sum(self), 0)

    cdef double _finite_total(self, double *factor) noexcept nogil:
        return finite_total(exact_sum(self), factor)

    cdef double _extreme_weight(self, bint greatest) except -1:
        """0 if no weight is positive."""
        catch_up(self)
        cdef WeightView weights = WeightView(
            self._groups.records, sizeof(Record), self._length, self._groups.capacity
        )
        return read_extreme(&self._extremes, weights, greatest)

    # Switching

    cdef void _use_groups(self) noexcept nogil:
        if self._tree != NULL:
            self._tree = NULL
            self._positive = reload_groups(&self._groups, &self._sum, self._length)
            choose_base(&self._envelope, &self._groups)

    cdef void _count_bulk_draws(self, Py_ssize_t count) noexcept nogil:
        """Called before they are made from the own stream."""
        if self._tree == NULL or count < LEAST_BULK_DRAWS and not self._envelope.large:
            return
        if self._envelope.large:
            count *= UPDATES_PER_DRAW
        if count <= switch_cost(self) - self._steps:
            self._steps += count
        else:
            self._steps = 0
            self._use_groups()

    # Undoing. A call that may fail takes a checkpoint first. If it does fail, it puts back the
    # weights that it changed, latest first, and then rolls back.

    cdef Checkpoint _checkpoint(self) noexcept nogil:
        catch_up(self)
        return Checkpoint(
            self._stream.own, self._length, self._steps, unit_level(self), self._envelope.base
        )

    cdef void _roll_back(self, const Checkpoint *before) noexcept nogil:
        """Outcomes added since then weigh 0, and no scalar draw has built a tree since."""
        catch_up(self)
        self._stream.own, self._steps = before.stream, before.steps
        if self._tree == NULL:
            self._set_length(before.length)
            set_base(&self._envelope, &self._groups, before.base)
            use_tree(self, before.unit_level)

    # Size. It changes only while there is no tree.

    cdef int _reserve(self, Py_ssize_t capacity) except -1:
        """Raise the capacity."""
        if not (fit_extras(self, capacity) and reserve(&self._groups, capacity)):
            raise MemoryError(f"there is not enough memory for {capacity} outcomes")
        return 0

    cdef void _set_length(self, Py_ssize_t length) noexcept nogil:
        """Outcomes beyond it have no entries. Memory is given back if much is unused."""
        self._length = length
        note_length(&self._envelope, &self._groups, length)
        if self._groups.capacity > length * 5 // 3 + 1:
            reserve(&self._groups, max(length * 5 // 4, 1))
            fit_extras(self, self._groups.capacity)

    cdef bint _try_append(self, uint64_t weight) noexcept nogil:
        """False, with nothing changed, if that would need more memory."""
        cdef Py_ssize_t outcome = self._length
        if unlikely(outcome == self._groups.capacity):
            return False
        catch_up(self)
        self._use_groups()
        self._groups.records[outcome] = Record(0, 0)
        self._length += 1
        note_length(&self._envelope, &self._groups, self._length)
        self._steps = 0  # a tree would not outlive the next append
        self._set_now(outcome, weight)
        return True

    cdef Py_ssize_t _storage_size(self) except -1:
        return (
            storage_size(&self._groups)
            + lookahead_size(&self._envelope)
            + (0 if self._extremes == NULL else self._extremes.size)
            + (0 if self._updates == NULL else QUEUE_SIZE * sizeof(Update))
        )

    # Building and pickling. Beside the weights and the stream, the next draws depend on the tree's
    # unit, or else on the envelope's base and each outcome's position in its group.

    cdef int _build(self, object weights, dict settings) except -1:
        cdef cnp.ndarray array = unchecked_weight_array(weights, "weights", False)
        cdef Py_ssize_t length = cnp.PyArray_SIZE(array)  # once: its owner can reshape it
        self._tree, self._queued = NULL, 0
        release(&self._groups)
        self._reserve(max(length, 1))
        self._positive = load_groups(
            &self._groups, &self._sum, <uint64_t *>cnp.PyArray_DATA(array), length
        )
        self._set_length(length)
        choose_base(&self._envelope, &self._groups)
        if "unit_level" in settings:
            use_tree(self, min(as_count(settings["unit_level"], "unit_level"), MAX_OUTCOMES))
            if self._tree == NULL:
                raise ValueError("the unit does not suit the weights")
        elif settings:
            restore_base(self, settings["base"])
            restore_positions(&self._groups, length, settings["positions"])
        cdef Py_ssize_t steps = as_count(settings.get("steps", 0), "steps")
        if steps > LONGEST_TREE:
            raise ValueError("steps is too large")
        self._steps = steps
        return 0

    cdef dict _settings(self):
        catch_up(self)
        if self._tree != NULL:
            return {"unit_level": self._tree.level, "steps": self._steps}
        return {"base": self._envelope.base, "positions": self._positions(), "steps": self._steps}

    cdef cnp.ndarray _positions(self):
        """Each outcome's position in its group, or 0 if it weighs 0."""
        positions = cnp.PyArray_EMPTY(1, <cnp.npy_intp *>&self._length, cnp.NPY_UINT32, False)
        cdef uint32_t *target = <uint32_t *>cnp.PyArray_DATA(positions)
        cdef Chunks chunks = chunks_of(self._length)
        while next_chunk(&chunks):
            if chunks.is_long:
                with nogil:
                    copy_positions(self._groups.records, target, chunks.start, chunks.stop)
            else:
                copy_positions(self._groups.records, target, chunks.start, chunks.stop)
        return positions


cdef Py_ssize_t draw(Structure self, Stream *stream) noexcept nogil:
    if self._tree != NULL:
        return draw_from_tree(self._tree, self._groups.records, stream, &self._trials)
    return draw_from_groups(&self._envelope, &self._groups, stream, &self._trials)


cdef bint fit_extras(Structure self, Py_ssize_t capacity) noexcept nogil:
    """Suit all but the groups to a new capacity, with the queue empty. False if out of memory."""
    forget(&self._extremes)
    if capacity < QUEUED_LENGTH:
        PyMem_RawFree(self._updates)
        self._updates = NULL
    elif self._updates == NULL:
        self._updates = <Update *>PyMem_RawMalloc(QUEUE_SIZE * sizeof(Update))
        if self._updates == NULL:
            return False
    return reserve_lookahead(&self._envelope, capacity)


cdef inline void look_ahead_in_tree(Structure self, const Stream *stream) noexcept nogil:
    if self._length >= LOOKAHEAD_LENGTH and stream.borrowed == NULL:
        prefetch_next_leaf(self._tree, stream.own)


cdef inline Py_ssize_t switch_cost(Structure self) noexcept nogil:
    """The rough cost of building groups or a tree, in scalar steps."""
    if self._envelope.large:
        return <size_t>self._length // LARGE_SWITCH_DIVISOR
    return self._length + SWITCH_OVERHEAD


cdef inline void count_steps(Structure self, int steps) noexcept nogil:
    self._steps = min(max(self._steps + steps, 0), <int>LONGEST_TREE)


cdef inline void count_updates(Structure self, int count) noexcept nogil:
    if self._envelope.large:
        count_steps(self, count if self._tree == NULL else -count)


cdef inline void start_step(Structure self, const Stream *stream) noexcept nogil:
    """Before a scalar draw: apply the queue, and switch if that is due."""
    catch_up(self)
    if stream != &self._stream:
        return
    if self._envelope.large:
        count_steps(self, -UPDATES_PER_DRAW if self._tree == NULL else UPDATES_PER_DRAW)
    elif self._tree == NULL:
        self._steps = 0 if self._envelope.outlier else self._steps + 1
    if unlikely(self._steps > switch_cost(self)):
        self._steps = 0
        if self._tree == NULL:
            use_tree(self, unit_level_for(sum_round(&self._sum, 0), self._length))
        else:
            self._use_groups()


cdef inline int unit_level(Structure self) noexcept nogil:
    return NO_TREE if self._tree == NULL else self._tree.level


cdef void use_tree(Structure self, int level) noexcept nogil:
    """Replace the groups, if that unit suits. Entry 0 is kept, since the kernels read it."""
    if level != NO_TREE:
        self._tree = build_tree(self._groups.entries + 1, self._groups.records, self._length, level)
        self._sum_life = 0


cdef inline ExactSum *exact_sum(Structure self) noexcept nogil:
    """With a tree, updates keep the sum only while it is read at least once in O(n) of them."""
    catch_up(self)
    if self._tree != NULL:
        if unlikely(self._sum_life == 0):
            add_up(self._groups.records, self._length, &self._sum)
        self._sum_life = self._length + SWITCH_OVERHEAD
    return &self._sum


cdef void add_up(const Record *records, Py_ssize_t length, ExactSum *total) noexcept nogil:
    cdef Py_ssize_t i
    memset(total, 0, sizeof(ExactSum))
    for i in range(length):
        if records[i].weight != 0:
            sum_add(total, records[i].weight)


cdef void copy_positions(
    const Record *records, uint32_t *target, Py_ssize_t start, Py_ssize_t stop
) noexcept nogil:
    cdef Py_ssize_t i
    map_pages(target + start, (stop - start) * sizeof(uint32_t))
    for i in range(start, stop):
        target[i] = records[i].position if records[i].weight != 0 else 0


cdef int restore_base(Structure self, object base) except -1:
    if type(base) is int and -WINDOW <= base < LEVEL_COUNT:
        if set_base(&self._envelope, &self._groups, base):
            return 0
    raise ValueError("the base does not suit the weights")


cdef bint place_entries(
    Groups *groups, const uint32_t[::1] positions, Py_ssize_t start, Py_ssize_t stop
) noexcept nogil:
    """No key is 0, so an entry of 0 is a free place. With no place taken twice, all get filled."""
    cdef const Group *group
    cdef Record record
    cdef Py_ssize_t i
    for i in range(start, stop):
        record = Record(groups.records[i].weight, positions[i])
        if record.weight != 0:
            group = find(groups, level_of(record.weight))
            if record.position >= group.count or groups.entries[group.first + record.position]:
                return False
            place_entry(groups, i, record)
    return True


cdef int restore_positions(Groups *groups, Py_ssize_t length, object saved) except -1:
    """Rearrange freshly loaded groups. If this fails they are unusable."""
    array = np.asarray(saved).astype(np.uint32, order="C", casting="equiv")
    if array.shape != (length,):
        raise ValueError("there must be one position for each weight")
    cdef const uint32_t[::1] positions = array
    cdef bint valid
    cdef Chunks chunks = chunks_of(groups.used)
    while next_chunk(&chunks):  # a few milliseconds each, so the GIL is kept
        memset(groups.entries + chunks.start, 0, (chunks.stop - chunks.start) * sizeof(uint64_t))
    chunks = chunks_of(length)
    while next_chunk(&chunks):
        if chunks.is_long:
            with nogil:
                valid = place_entries(groups, positions, chunks.start, chunks.stop)
        else:
            valid = place_entries(groups, positions, chunks.start, chunks.stop)
        if not valid:
            raise ValueError("the positions are not an order of the outcomes")
    return 0
