cimport numpy as cnp
from libc.stdint cimport uint64_t

from dyngen._core.native cimport Xoshiro, unlikely
from dyngen._core.stream cimport Stream
from dyngen.samplers._base cimport account_for
from dyngen.samplers._mutable cimport MutableSampler
from dyngen.samplers._dynamic.envelope cimport Envelope
from dyngen.samplers._dynamic.extremes cimport Extremes, note_weight
from dyngen.samplers._dynamic.groups cimport Groups
from dyngen.samplers._dynamic.tree cimport Tree, fits_tree, set_units, units_of


# All that later draws depend on, except the weights and their order in the groups.
cdef struct Checkpoint:
    Xoshiro stream
    Py_ssize_t length
    int steps
    int unit_level  # or NO_TREE
    int base


cdef class Structure(MutableSampler):
    cdef Tree *_tree  # if not NULL, it is in the entries' memory, and only the weights are current
    cdef int _steps  # draws from the own stream that would have suited the structure not in use
    cdef int _sum_life  # with a tree, the updates that `_sum` will yet follow; if 0 it is stale
    cdef bint _keeps_extremes  # updates keep them current only once they have been asked for
    cdef Extremes _extremes
    cdef Envelope _envelope
    cdef Groups _groups

    cdef Py_ssize_t _draw_event(self, Stream *stream, double *dt) noexcept nogil
    cdef double _extreme_weight(self, bint greatest) except -1

    cdef void _use_groups(self) noexcept nogil
    cdef void _count_bulk_draws(self, Py_ssize_t count) noexcept nogil

    cdef Checkpoint _checkpoint(self) noexcept nogil
    cdef void _roll_back(self, const Checkpoint *before) noexcept nogil

    cdef int _reserve(self, Py_ssize_t capacity) except -1
    cdef void _set_length(self, Py_ssize_t length) noexcept nogil
    cdef cnp.ndarray _positions(self)


cdef inline void note_change(Structure self, uint64_t old, uint64_t new) noexcept nogil:
    """Keep the sum, the positive count and the extremes in step with a change in the groups."""
    account_for(self, old, new)
    if unlikely(self._keeps_extremes):
        note_weight(&self._extremes, old, new)


cdef inline bint set_in_tree(Structure self, Py_ssize_t outcome, uint64_t new) noexcept nogil:
    """Change a weight, but not the extremes. False, with nothing changed, if it does not fit."""
    cdef Tree *tree = self._tree
    if unlikely(not fits_tree(tree, outcome, new)):
        return False
    cdef uint64_t units = units_of(tree, new), old = self._groups.records[outcome].weight
    self._groups.records[outcome].weight = new
    if self._sum_life:
        self._sum_life -= 1
        account_for(self, old, new)
    else:
        self._positive += (new != 0) - (old != 0)
    set_units(tree, outcome, units)
    return True
