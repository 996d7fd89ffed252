"""DynamicSampler's core: the flat groups of Hagerup, Mehlhorn and Munro, made exact for float64.

Given uniform words, outcome i is drawn with probability weight[i] / sum as rational numbers.
Nothing is rounded in a draw or an update.

    level     a weight's binary exponent, rounded up; its bound is that power of two (levels.pxd)
    group     the outcomes of one level (groups.pyx)
    record    an outcome's weight, and its position in its group
    entry     a group's member: the outcome, and a 32-bit key that decides nearly every trial
    trial     an outcome proposed in proportion to its bound, accepted with weight / bound > 1/2
    envelope  the groups' bounds as whole numbers, for scalar trials (envelope.pxd)
    light     too far below the top level for those numbers; reached by a further rejection
    outlier   a lone outcome too far above them; it has a trial of its own
    tree      what a small sampler has in place of groups, in a run of scalar steps (wide_tree.pyx)
"""

cimport numpy as cnp
from cpython.mem cimport PyMem_RawFree
from libc.stdint cimport int64_t, uint64_t

from dyngen._core.indices cimport as_count
from dyngen._core.lock cimport await_turn
from dyngen._core.native cimport sum_round, unlikely
from dyngen._core.output cimport as_shape
from dyngen._core.stream cimport (
    STUCK, BorrowedStream, Stream, borrow_stream, exponential_from, next_word, raise_stuck
)
from dyngen._core.weights cimport (
    MAX_OUTCOMES, as_weight, as_weight_array, check_outcome_count, unchecked_weight_array,
)
from dyngen.samplers._base cimport (
    Sampler, Weight, draw_with_replacement, finite_total, require_positive
)
from dyngen.samplers._dynamic.bulk cimport draw_bulk
from dyngen.samplers._dynamic.distinct cimport check_distinct_count, draw_distinct
from dyngen.samplers._dynamic.envelope cimport LARGE_LENGTH, choose_base, set_base
from dyngen.samplers._dynamic.extremes cimport extreme_weight
from dyngen.samplers._dynamic.groups cimport release, storage_size
from dyngen.samplers._dynamic.layout cimport describe, restore_layout, save_layout
from dyngen.samplers._dynamic.load cimport load_weights
from dyngen.samplers._dynamic.lookahead cimport Lookahead, advance
from dyngen.samplers._dynamic.quick cimport quick_draw
from dyngen.samplers._dynamic.wide_tree cimport NO_TREE, describe_tree, draw_from_tree, level_for

import math

import numpy as np

from dyngen._core.flags import as_flag

cnp.import_array()

include "group_steps.pxi"
include "forms.pxi"
include "batches.pxi"
include "alias.pxi"
include "size.pxi"

cdef enum:
    LEAST_BULK_DRAWS = 24  # fewer are quicker one by one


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
        self._tree = NULL
        release(&self._groups)
        set_capacity(self, length)
        self._positive = load_weights(
            &self._groups, &self._sum, <uint64_t *>cnp.PyArray_DATA(array), length
        )
        set_length(self, length)
        choose_base(&self._envelope, &self._groups)
        if "unit_level" in settings:
            use_tree(self, min(as_count(settings["unit_level"], "unit_level"), MAX_OUTCOMES))
            if self._tree == NULL:
                raise ValueError("the unit does not suit the weights")
        elif settings:
            restore_layout(&self._envelope, &self._groups, self._length, settings)
        self._steps = as_count(settings.get("steps", 0), "steps")
        if self._steps > LARGE_LENGTH + FORM_COST:
            raise ValueError("steps is too large")
        return 0

    cdef dict _settings(self):
        if self._tree != NULL:
            return {"unit_level": self._tree.level, "steps": self._steps}
        return save_layout(&self._envelope, &self._groups, self._length) | {"steps": self._steps}

    cdef object _total(self):
        return sum_round(exact_sum(self), 0)

    cdef double _finite_total(self, double *factor) noexcept nogil:
        return finite_total(exact_sum(self), factor)

    cdef Py_ssize_t _storage_size(self) except -1:
        return storage_size(&self._groups) + (sizeof(Lookahead) if self._lookahead != NULL else 0)

    cdef Weight _weight(self, Py_ssize_t outcome) noexcept nogil:
        cdef Weight weight
        weight.bits = self._groups.records[outcome].weight
        return weight

    cdef Py_ssize_t _draw(self, Stream *stream) noexcept nogil:
        if self._tree != NULL:
            return draw_from_tree(self._tree, self._groups.records, stream, &self._trials)
        if looks_ahead(self, stream):
            return draw(self, stream, True)
        # Only these draws may change the form, since only they are meant to affect later ones.
        if stream == &self._stream:
            self._steps = 0 if self._envelope.outlier else self._steps + 1
            if unlikely(self._steps > self._length + FORM_COST):
                self._steps = 0
                use_tree(self, level_for(sum_round(&self._sum, 0)))
        return draw_any(self, stream)

    cdef bint _fill(self, Stream *stream, int64_t *out, Py_ssize_t count) noexcept nogil:
        cdef Py_ssize_t i, outcome
        cdef Alias table
        cdef bint filled
        if count < LEAST_BULK_DRAWS or self._tree != NULL and count < self._length + FORM_COST:
            for i in range(count):
                out[i] = outcome = draw_any(self, stream)
                if outcome == STUCK:
                    return False
            return True
        if suits_alias(self, count) and make_alias(&table, self):
            filled = draw_by_alias(&table, stream, out, count)
            PyMem_RawFree(table.lookup.cells)
            return filled
        cdef int level = use_groups(self)
        filled = draw_bulk(
            &self._envelope, &self._groups, self._length, self._positive, stream, out, count
        )
        use_tree(self, level)
        return filled

    cdef void _set(self, Py_ssize_t outcome, Weight weight) noexcept nogil:
        if self._tree != NULL:
            reweigh_in_tree(self, outcome, weight.bits)
        elif self._envelope.large:
            reweigh(self, outcome, weight.bits, True, False)
        else:
            reweigh(self, outcome, weight.bits, False, False)

    cdef int _apply(self, cnp.ndarray outcomes, cnp.ndarray weights) except -1:
        cdef int64_t *chosen = <int64_t *>cnp.PyArray_DATA(outcomes)
        cdef Weight *values = <Weight *>cnp.PyArray_DATA(weights)
        cdef Py_ssize_t count = cnp.PyArray_SIZE(outcomes)
        if count >= self._length // 3 + LEAST_RELOAD:
            return store_and_reload(self, chosen, values, count)
        if count < LEAST_BULK_UPDATES or self._tree != NULL:
            return set_each(self, chosen, values, count)
        return regroup_each(self, chosen, values, count)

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
        if replace is not True and not as_flag(replace, "replace"):
            if size is not None:
                size = as_shape(size)
                await_turn(self)
                check_distinct_count(self, math.prod(size))  # before an output of that size is made
            return self._generate(size, out, rng, draw_successive)
        if size is None and out is None and rng is None:
            await_turn(self)
            require_positive(self)
            return self._draw(&self._stream)
        return self._generate(size, out, rng, draw_independent)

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

        O(1), unless it has just been lowered: then the weights within a factor of 2 of the greatest
        are searched, or in a small sampler, up to one value for every 32 outcomes.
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
        cdef int level = use_groups(self)
        try:
            make_capacity(self, outcome + 1)
        except BaseException:
            use_tree(self, level)
            raise
        self._steps = 0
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
        cdef int level = use_groups(self), base = self._envelope.base
        try:
            add_zeros(self, length + len(values))
            self._apply(np.arange(length, self._length, dtype=np.int64), values)
        except BaseException:
            set_length(self, length)
            set_base(&self._envelope, &self._groups, base)
            trim_capacity(self)
            use_tree(self, level)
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
        cdef int level = use_groups(self)
        try:
            if length >= self._length:
                add_zeros(self, length)
            else:
                drop_tail(self, length)
            level = NO_TREE
        finally:
            trim_capacity(self)
            use_tree(self, level)
            self._release()

    def _tables(self, Py_ssize_t size):
        """All that decides a scalar draw and a bulk draw of `size`, for tests to check."""
        cdef int level = NO_TREE
        self._acquire()
        try:
            tree = None
            if self._tree != NULL:
                tree = describe_tree(self._tree, self._groups.records, self._length)
            level = use_groups(self)
            tables = describe(&self._envelope, &self._groups, self._length, self._positive, size)
            alias = describe_alias(self) if self._positive else None
            return tables | {"tree": tree, "alias": alias}
        finally:
            use_tree(self, level)
            self._release()


cdef int draw_independent(
    Sampler sampler, int64_t *out, Py_ssize_t count, BorrowedStream borrowed
) except -1:
    cdef DynamicCore self = <DynamicCore>sampler
    if self._tree == NULL or borrowed is not None or count < LEAST_BULK_DRAWS:
        return draw_with_replacement(self, out, count, borrowed)
    if self._steps + count <= self._length + FORM_COST:
        draw_with_replacement(self, out, count, None)
        self._steps += count
        return 0
    cdef int level = use_groups(self)
    try:
        draw_with_replacement(self, out, count, None)
    except BaseException:
        use_tree(self, level)
        raise
    self._steps = 0
    return 0


cdef int draw_successive(
    Sampler sampler, int64_t *out, Py_ssize_t count, BorrowedStream borrowed
) except -1:
    cdef DynamicCore self = <DynamicCore>sampler
    return draw_distinct(self, &self._envelope, &self._groups, &self._tree, out, count, borrowed)


cdef Py_ssize_t draw_event(DynamicCore self, Stream *stream, double *dt) noexcept nogil:
    """One outcome and the time to it, or STUCK. Some weight is positive."""
    cdef Py_ssize_t outcome = quick_draw(self) if stream == &self._stream else self._draw(stream)
    cdef uint64_t word = next_word(stream)
    if looks_ahead(self, stream):  # keep it in step
        advance(self._lookahead, &self._envelope, &self._groups, word, &stream.own)
    cdef double factor, total = finite_total(exact_sum(self), &factor)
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
        return extreme_weight(&self._extremes, &self._groups, self._tree, self._length, greatest)
    finally:
        self._release()
