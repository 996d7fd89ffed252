cimport numpy as cnp
from libc.stdint cimport int64_t, uint64_t

from dyngen._core.native cimport Xoshiro, unlikely
from dyngen._core.stream cimport Stream
from dyngen._structures.extremes cimport Extremes, note_change as note_for_extremes
from dyngen.samplers._base cimport account_for
from dyngen.samplers._mutable cimport MutableSampler
from dyngen.samplers._dynamic.envelope cimport Envelope
from dyngen.samplers._dynamic.groups cimport Groups, prefetch_record
from dyngen.samplers._dynamic.tree cimport Tree, add_units, in_range, prefetch_leaf, units_of

cdef enum:
    QUEUED_LENGTH = 8192  # from this many outcomes, updates wait in the queue
    QUEUE_SIZE = 16


cdef struct Update:
    Py_ssize_t outcome
    uint64_t weight


# All that later draws depend on, except the weights and their order in the groups.
cdef struct Checkpoint:
    Xoshiro stream
    Py_ssize_t length
    int steps
    int unit_level  # or NO_TREE
    int base


cdef class Structure(MutableSampler):
    cdef Tree *_tree  # if not NULL, it is in the entries' memory, and only the weights are current
    cdef int _steps  # recent calls that would have suited the structure not in use
    cdef int _sum_life  # with a tree, the updates that `_sum` will yet follow; if 0 it is stale
    cdef Extremes *_extremes  # NULL until they are asked for
    cdef Update *_updates  # the queue; NULL if the capacity is below QUEUED_LENGTH
    cdef size_t _queued
    cdef Envelope _envelope
    cdef Groups _groups

    cdef Py_ssize_t _draw_event(self, Stream *stream, double *dt) noexcept nogil
    cdef void _apply_queue(self) noexcept nogil
    cdef void _set_now(self, Py_ssize_t outcome, uint64_t new) noexcept nogil
    cdef double _extreme_weight(self, bint greatest) except -1

    cdef void _use_groups(self) noexcept nogil
    cdef void _count_bulk_draws(self, Py_ssize_t count) noexcept nogil

    cdef Checkpoint _checkpoint(self) noexcept nogil
    cdef void _roll_back(self, const Checkpoint *before) noexcept nogil

    cdef int _reserve(self, Py_ssize_t capacity) except -1
    cdef void _set_length(self, Py_ssize_t length) noexcept nogil
    cdef bint _try_append(self, uint64_t weight) noexcept nogil
    cdef cnp.ndarray _positions(self)


cdef inline void note_change(
    Structure self, Py_ssize_t outcome, uint64_t old, uint64_t new
) noexcept nogil:
    """Keep the sum, the positive count and the extremes in step with a change in the groups."""
    account_for(self, old, new)
    if unlikely(self._extremes != NULL):
        note_for_extremes(self._extremes, outcome, old, new)


cdef inline bint is_watched(Structure self) noexcept nogil:
    """Whether an update of the tree must also keep the sum or the extremes."""
    return self._sum_life != 0 or self._extremes != NULL


cdef inline bint set_in_tree(
    Structure self, Py_ssize_t outcome, uint64_t new, bint watched
) noexcept nogil:
    """False, with nothing changed, if the weight does not fit. `watched` is a constant."""
    cdef Tree *tree = self._tree
    if unlikely(new >= tree.too_heavy):
        return False
    cdef uint64_t old = self._groups.records[outcome].weight
    cdef int64_t units = units_of(tree, new) - units_of(tree, old)
    if unlikely(not in_range(tree, tree.units + units)):
        return False
    self._groups.records[outcome].weight = new
    if watched:
        note_for_extremes(self._extremes, outcome, old, new)
    if watched and self._sum_life:
        self._sum_life -= 1
        account_for(self, old, new)
    else:
        self._positive += (new != 0) - (old != 0)
    add_units(tree, outcome, units)
    return True


cdef inline void set_or_queue(Structure self, Py_ssize_t outcome, uint64_t new) noexcept nogil:
    """`_positive` may lag behind the queue, but it is 0 only when no weight is positive."""
    if self._length < QUEUED_LENGTH:
        if self._tree == NULL or is_watched(self) or not set_in_tree(self, outcome, new, False):
            self._set_now(outcome, new)
        return
    prefetch_record(&self._groups, outcome)
    if self._tree != NULL:
        prefetch_leaf(self._tree, outcome)
    self._updates[self._queued] = Update(outcome, new)
    self._queued += 1
    if unlikely(self._queued == QUEUE_SIZE or self._positive < QUEUE_SIZE):
        self._apply_queue()


cdef inline void catch_up(Structure self) noexcept nogil:
    """Call this before looking at the weights, or at anything that depends on them."""
    if self._queued:
        self._apply_queue()
