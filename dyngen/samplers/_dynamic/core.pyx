"""DynamicSampler's core: the flat groups of Hagerup, Mehlhorn and Munro, made exact for float64.

Given uniform words, outcome i is drawn with probability weight[i] / sum as rational numbers.
No floating-point operation takes part in a draw or an update.

    level     a weight's binary exponent, rounded up; its bound is that power of two (levels.pxd)
    group     the outcomes of one level (groups.pyx)
    record    an outcome's weight, and its position in its group
    entry     a group's member: the outcome, and a 32-bit key that decides nearly every trial
    trial     an outcome proposed in proportion to its bound, accepted with weight / bound > 1/2
    envelope  the groups' bounds as whole numbers, for scalar trials (envelope.pxd)
    light     too far below the top level for those numbers; reached by a further rejection
"""

cimport numpy as cnp
from cpython.mem cimport PyMem_RawCalloc, PyMem_RawFree
from libc.stdint cimport int64_t, uint32_t, uint64_t
from libc.string cimport memset

from dyngen._core.chunks cimport Chunks, chunks_of, next_chunk
from dyngen._core.indices cimport as_count
from dyngen._core.lock cimport await_turn
from dyngen._core.native cimport likely, prefetch, unlikely
from dyngen._core.stream cimport (
    MAX_FAILED_TRIALS, STUCK, BorrowedStream, Stream, borrow_stream, exponential_from, next_word,
    raise_stuck,
)
from dyngen._core.weights cimport (
    MAX_OUTCOMES, as_weight, as_weight_array, check_outcome_count, unchecked_weight_array,
)
from dyngen.samplers._base cimport (
    Sampler, Weight, account_for, draw_with_replacement, require_positive
)
from dyngen.samplers._dynamic.bulk cimport draw_bulk
from dyngen.samplers._dynamic.distinct cimport draw_distinct
from dyngen.samplers._dynamic.envelope cimport (
    FAILED, LARGE_LENGTH, Proposal, choose_base, decide, keep_in_window, note_count,
    note_length, propose, set_base, withdraw,
)
from dyngen.samplers._dynamic.extremes cimport extreme_weight, note_weight
from dyngen.samplers._dynamic.groups cimport (
    Group, Groups, Record, attach, detach, find, make_entry, prefetch_record,
    reattach, release, reserve, storage_size,
)
from dyngen.samplers._dynamic.layout cimport describe, restore_layout, save_layout
from dyngen.samplers._dynamic.levels cimport is_normal, level_of
from dyngen.samplers._dynamic.load cimport load_weights, reload_weights
from dyngen.samplers._dynamic.lookahead cimport Lookahead, advance

import numpy as np

cnp.import_array()

cdef enum:
    # Fewer draws or updates than these are quicker one by one.
    LEAST_BULK_DRAWS = 24
    LEAST_BULK_UPDATES = 24
    # A batch prefetches a record this many updates ahead, and its entry half as many.
    PIPELINE = 24
    # A batch this much over a third of the outcomes is quicker to store, and then regroup them all.
    LEAST_RELOAD = 512


cdef inline Proposal next_proposal(DynamicCore self, Stream *stream, bint ahead) noexcept nogil:
    cdef uint64_t word = next_word(stream)
    if ahead:
        return advance(self._lookahead, &self._envelope, &self._groups, word, &stream.own)
    return propose(&self._envelope, word, self._envelope.large)


cdef inline bint looks_ahead(DynamicCore self, const Stream *stream) noexcept nogil:
    return self._envelope.large and stream.borrowed == NULL


cdef inline Py_ssize_t draw(DynamicCore self, Stream *stream, bint ahead) noexcept nogil:
    cdef Py_ssize_t outcome
    for _ in range(<int>MAX_FAILED_TRIALS):
        self._trials += 1
        outcome = decide(
            &self._envelope, &self._groups, self._length, next_proposal(self, stream, ahead), stream
        )
        if likely(outcome != FAILED):
            return outcome
    return STUCK


cdef inline void regroup(
    DynamicCore self, Py_ssize_t outcome, uint64_t old, uint64_t new, bint large, bint in_batch
) noexcept nogil:
    cdef Groups *groups = &self._groups
    cdef Group *group
    account_for(self, old, new)
    groups.records[outcome].weight = new
    if unlikely(old != 0 and new != 0 and level_of(old) == level_of(new)):
        group = find(groups, level_of(old))
        groups.entries[group.first + groups.records[outcome].position] = make_entry(outcome, new)
        return
    if old != 0:
        group = detach(groups, outcome, old)
        if large:  # the next to leave this group will move its last entry
            prefetch(&groups.records[<uint32_t>groups.entries[group.first + group.count - 1]])
        if not in_batch:
            note_count(&self._envelope, group, -1, large)
    if new != 0:
        group = attach(groups, outcome, new)
        if not in_batch:
            note_count(&self._envelope, group, +1, large)
    if not in_batch:
        keep_in_window(&self._envelope, groups)


cdef void regroup_any(
    DynamicCore self, Py_ssize_t outcome, uint64_t old, uint64_t new, bint in_batch
) noexcept nogil:
    note_weight(&self._extremes, old, new)
    regroup(self, outcome, old, new, self._envelope.large, in_batch)


cdef inline uint64_t reweigh(
    DynamicCore self, Py_ssize_t outcome, uint64_t new, bint large, bint in_batch
) noexcept nogil:
    """Returns the old weight. After a batch, the caller chooses a new base.

    The flags are constants, so each caller gets a copy with only the code that it needs.
    """
    cdef uint64_t old = self._groups.records[outcome].weight
    if likely(is_normal(old) and is_normal(new) and not self._extremes.watched):
        regroup(self, outcome, old, new, large, in_batch)
    else:
        regroup_any(self, outcome, old, new, in_batch)
    return old


cdef inline void prefetch_entry(const Groups *groups, Py_ssize_t outcome) noexcept nogil:
    cdef Record record = groups.records[outcome]
    if record.weight != 0:
        prefetch(groups.entries + find(groups, level_of(record.weight)).first + record.position)


cdef class DynamicCore(MutableSampler):
    """DynamicCore(weights=(), *, rng=None)\n--\n\n"""

    def __init__(self, weights=(), *, rng=None):
        self._initialise(weights, rng, {})

    def __dealloc__(self):
        release(&self._groups)
        PyMem_RawFree(self._lookahead)

    cdef int _build(self, object weights, dict settings) except -1:
        cdef cnp.ndarray array = unchecked_weight_array(weights, "weights", False)
        cdef Py_ssize_t length = cnp.PyArray_SIZE(array)  # once: its owner can reshape it
        release(&self._groups)
        set_capacity(self, length)
        self._positive = load_weights(
            &self._groups, &self._sum, <uint64_t *>cnp.PyArray_DATA(array), length
        )
        set_length(self, length)
        choose_base(&self._envelope, &self._groups)
        if settings:
            restore_layout(&self._envelope, &self._groups, self._length, settings)
        return 0

    cdef dict _settings(self):
        return save_layout(&self._envelope, &self._groups, self._length)

    cdef Py_ssize_t _storage_size(self) except -1:
        return storage_size(&self._groups) + (sizeof(Lookahead) if self._lookahead != NULL else 0)

    cdef Weight _weight(self, Py_ssize_t outcome) noexcept nogil:
        cdef Weight weight
        weight.bits = self._groups.records[outcome].weight
        return weight

    cdef Py_ssize_t _draw(self, Stream *stream) noexcept nogil:
        return draw(self, stream, True) if looks_ahead(self, stream) else draw(self, stream, False)

    cdef bint _fill(self, Stream *stream, int64_t *out, Py_ssize_t count) noexcept nogil:
        if count < LEAST_BULK_DRAWS:
            return Sampler._fill(self, stream, out, count)
        return draw_bulk(
            &self._envelope, &self._groups, self._length, self._positive, stream, out, count
        )

    cdef void _set(self, Py_ssize_t outcome, Weight weight) noexcept nogil:
        if self._envelope.large:
            reweigh(self, outcome, weight.bits, True, False)
        else:
            reweigh(self, outcome, weight.bits, False, False)

    cdef void _swap_many(
        self, const int64_t *outcomes, Weight *weights, Py_ssize_t count
    ) noexcept nogil:
        cdef Py_ssize_t i
        cdef Record *record
        for i in range(min(count, <Py_ssize_t>PIPELINE)):
            prefetch_record(&self._groups, outcomes[i])
        if count < LEAST_BULK_UPDATES:
            MutableSampler._swap_many(self, outcomes, weights, count)
            return
        if count >= self._length // 3 + LEAST_RELOAD:
            for i in range(count):
                if likely(i + PIPELINE < count):
                    prefetch_record(&self._groups, outcomes[i + PIPELINE])
                record = &self._groups.records[outcomes[i]]
                record.weight, weights[i].bits = weights[i].bits, record.weight
            self._positive = reload_weights(&self._groups, &self._sum, self._length)
            self._extremes.watched = False
        elif not self._envelope.large:
            for i in range(count):
                weights[i].bits = reweigh(self, outcomes[i], weights[i].bits, False, True)
        else:
            for i in range(count):
                if likely(i + PIPELINE < count):
                    prefetch_record(&self._groups, outcomes[i + PIPELINE])
                if likely(i + PIPELINE // 2 < count):
                    prefetch_entry(&self._groups, outcomes[i + PIPELINE // 2])
                weights[i].bits = reweigh(self, outcomes[i], weights[i].bits, True, True)
        choose_base(&self._envelope, &self._groups)

    def generate(self, size=None, *, replace=True, out=None, rng=None):
        """Draw outcomes, each with probability exactly ``weight / total``. Expected O(1) a draw.

        Parameters
        ----------
        size : int or tuple of ints, optional
            The shape of the result. With neither `size` nor `out`, the result is one int.
        replace : bool, optional
            If false, each draw is from the outcomes not yet drawn, and the result is in draw
            order. The weights are left as they were.
        out : ndarray, optional
            A C-contiguous int64 array to fill and return.
        rng : optional
            Anything that `numpy.random.default_rng` takes. This call's bits come from it, and
            the sampler's own stream is left alone.

        Raises
        ------
        EmptyDistributionError
            If no weight is positive.
        ValueError
            If `replace` is false and fewer than `size` weights are positive.

        Examples
        --------
        >>> sampler = dyngen.DynamicSampler([2.0, 0.0, 5.0], rng=1)
        >>> sampler.generate() in (0, 2)
        True
        >>> sorted(sampler.generate(2, replace=False).tolist())
        [0, 2]
        """
        return self._generate(size, out, rng, draw_with_replacement if replace else draw_successive)

    def next_event(self, *, rng=None):
        """Return one step of Gillespie's algorithm: ``(dt, outcome)``. Expected O(1).

        The weights are rates. ``dt`` is exponential with rate `total`, and ``outcome`` is an
        independent draw. `rng` is as for `generate`.

        Raises
        ------
        EmptyDistributionError
            If no weight is positive.

        Examples
        --------
        >>> dt, outcome = dyngen.DynamicSampler([0.0, 3.0], rng=1).next_event()
        >>> dt > 0, outcome
        (True, 1)
        """
        if rng is None:
            await_turn(self)
            return make_event(self, &self._stream)
        cdef BorrowedStream borrowed = borrow_stream(rng)
        self._acquire()
        try:
            with borrowed.lock:
                return make_event(self, &borrowed.stream)
        finally:
            self._release()

    @property
    def max_weight(self):
        """The greatest weight now, or 0.0 if there is none.

        O(1), unless it has just been lowered: then the weights of the top binade are searched.
        """
        return read_extreme(self, True)

    @property
    def min_weight(self):
        """The least positive weight now, or 0.0 if there is none. It costs as `max_weight` does."""
        return read_extreme(self, False)

    def append(self, weight):
        """Add an outcome at the end and return its index. Amortised O(1).

        Raises
        ------
        ValueError, TypeError
            If the weight is not a finite non-negative real number.
        """
        cdef Weight checked
        checked.real = as_weight(weight, None)
        await_turn(self)
        cdef Py_ssize_t outcome = self._length
        make_capacity(self, outcome + 1)
        self._groups.records[outcome].weight = 0
        set_length(self, outcome + 1)
        self._set(outcome, checked)
        return outcome

    def extend(self, weights):
        """Add outcomes at the end. Amortised O(1) each; a call that fails adds none.

        Raises
        ------
        ValueError, TypeError
            If a weight is not a finite non-negative real number.
        """
        values = as_weight_array(weights, "weights", False)
        self._acquire()
        cdef Py_ssize_t length = self._length
        cdef int base = self._envelope.base
        try:
            add_zeros(self, length + len(values))
            self._apply(np.arange(length, self._length, dtype=np.int64), values)
        except BaseException:
            set_length(self, length)
            set_base(&self._envelope, &self._groups, base)
            trim_capacity(self)
            raise
        finally:
            self._release()

    def resize(self, n):
        """Set the number of outcomes: new ones weigh 0, and shrinking drops the last ones.

        Amortised O(1) for each outcome added or dropped. Memory follows the size both ways.

        Raises
        ------
        ValueError
            If `n` is negative or above 2**31 - 1.
        """
        cdef Py_ssize_t length = as_count(n, "n")
        check_outcome_count(length)
        self._acquire()
        try:
            if length >= self._length:
                add_zeros(self, length)
            else:
                drop_tail(self, length)
        finally:
            trim_capacity(self)
            self._release()

    def _tables(self, Py_ssize_t size):
        """All that decides a scalar draw and a bulk draw of `size`, for tests to check."""
        self._acquire()
        try:
            return describe(&self._envelope, &self._groups, self._length, self._positive, size)
        finally:
            self._release()


cdef int draw_successive(
    Sampler sampler, int64_t *out, Py_ssize_t count, BorrowedStream borrowed
) except -1:
    cdef DynamicCore self = <DynamicCore>sampler
    return draw_distinct(self, &self._envelope, &self._groups, out, count, borrowed)


cdef Py_ssize_t draw_event(DynamicCore self, Stream *stream, double *dt) noexcept nogil:
    """One outcome and the time to it, or STUCK. Some weight is positive."""
    cdef Py_ssize_t outcome = self._draw(stream)
    cdef uint64_t word = next_word(stream)
    if looks_ahead(self, stream):  # keep it in step
        advance(self._lookahead, &self._envelope, &self._groups, word, &stream.own)
    cdef double factor, total = self._finite_total(&factor)
    dt[0] = exponential_from(word) * factor / total
    return outcome


cdef tuple make_event(DynamicCore self, Stream *stream):
    require_positive(self)
    cdef double dt
    cdef Py_ssize_t outcome = draw_event(self, stream, &dt)
    if unlikely(outcome == STUCK):
        raise_stuck()
    return dt, outcome


cdef double read_extreme(DynamicCore self, bint greatest) except -1:
    self._acquire()
    try:
        return extreme_weight(&self._extremes, &self._groups, greatest)
    finally:
        self._release()


# Growing and shrinking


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
