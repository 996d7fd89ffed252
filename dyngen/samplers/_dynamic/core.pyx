"""DynamicSampler's Python methods, which convert arguments, take the lock and call the parts."""

cimport numpy as cnp
from libc.stdint cimport int64_t

from dyngen._core.indices cimport as_count
from dyngen._core.lock cimport await_turn
from dyngen._core.native cimport unlikely
from dyngen._core.output cimport as_shape
from dyngen._core.stream cimport STUCK, BorrowedStream, Stream, borrow_stream, raise_stuck
from dyngen._core.weights cimport as_weight, as_weight_array, check_outcome_count
from dyngen.samplers._base cimport Sampler, Weight, draw_with_replacement, require_positive
from dyngen.samplers._dynamic.batches cimport (
    change_size, check_distinct_count, draw_distinct, update_many
)
from dyngen.samplers._dynamic.bulk cimport describe_alias, describe_cells
from dyngen.samplers._dynamic.envelope cimport describe_envelope
from dyngen.samplers._dynamic.groups cimport Group, Groups, group_below
from dyngen.samplers._dynamic.levels cimport LEVEL_COUNT
from dyngen.samplers._dynamic.structure cimport Checkpoint, catch_up
from dyngen.samplers._dynamic.tree cimport describe_tree

import math

from dyngen._core.flags import as_flag

cnp.import_array()


cdef class DynamicCore(Structure):
    """DynamicCore(weights=(), *, rng=None)\n--\n\n"""

    def __init__(self, weights=(), *, rng=None):
        self._initialise(weights, rng, {})

    cdef int _apply(self, cnp.ndarray outcomes, cnp.ndarray weights) except -1:
        return update_many(self, outcomes, weights)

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
                catch_up(self)
                check_distinct_count(self, math.prod(size))  # before an output of that size is made
            return self._generate(size, out, rng, draw_distinct)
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

        The first read takes O(n) time. A later one takes O(1), plus at most O(log n) for each
        update since the last.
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
        if not self._try_append(checked.bits):
            change_size(self, self._length + 1, None)
            self._steps = 0
            self._set_now(self._length - 1, checked.bits)
        return self._length - 1

    def extend(self, weights):
        """Add outcomes at the end. Amortised O(1) each; a call that fails adds none.

        Raises
        ------
        ValueError, TypeError
            If a weight is not a finite non-negative real number.
        """
        values = as_weight_array(weights, "weights", False)
        self._acquire()
        try:
            change_size(self, self._length + len(values), values)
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
            change_size(self, length, None)
        finally:
            self._release()

    def _tables(self, Py_ssize_t size):
        """All that decides a scalar draw and a bulk draw of `size`, for tests to check."""
        self._acquire()
        cdef Checkpoint before = self._checkpoint()
        try:
            tables = {"tree": None, "bulk": None, "alias": None}
            if self._tree != NULL:
                tables["tree"] = describe_tree(self._tree, self._length)
            self._use_groups()
            if self._positive:
                tables["bulk"] = describe_cells(
                    &self._envelope, &self._groups, self._positive, size
                )
                tables["alias"] = describe_alias(self._groups.records, self._length, &self._sum)
            return tables | {
                "groups": describe_groups(&self._groups),
                "entry_capacity": self._groups.entry_capacity,
                "envelope": describe_envelope(&self._envelope),
            }
        finally:
            self._roll_back(&before)
            self._release()


cdef list describe_groups(Groups *groups):
    cdef const Group *group = group_below(groups, LEVEL_COUNT)
    described = []
    while group != NULL:
        entries = [groups.entries[group.first + i] for i in range(group.count)]
        described.append(dict(<dict>group[0], entries=entries))
        group = group_below(groups, group.level)
    return described


cdef int draw_independent(
    Sampler sampler, int64_t *out, Py_ssize_t count, BorrowedStream borrowed
) except -1:
    cdef Structure self = <Structure>sampler
    cdef Checkpoint before = self._checkpoint()
    if borrowed is None:
        self._count_bulk_draws(count)
    try:
        return draw_with_replacement(self, out, count, borrowed)
    except BaseException:
        self._roll_back(&before)
        raise


cdef tuple make_event(Structure self, Stream *stream):
    require_positive(self)
    cdef double dt
    cdef Py_ssize_t outcome = self._draw_event(stream, &dt)
    if unlikely(outcome == STUCK):
        raise_stuck()
    return dt, outcome


cdef double read_extreme(Structure self, bint greatest) except -1:
    self._acquire()
    try:
        return self._extreme_weight(greatest)
    finally:
        self._release()
