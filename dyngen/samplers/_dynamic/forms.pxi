# Part of core.pyx: going between groups and a wide tree.
#
# A small sampler plants a tree after about as many scalar draws as it has outcomes, and fells it
# after as many in bulk, when the weights leave its range, or when the size changes. So the changes
# of form cost amortised O(1). A call that must not affect later draws, such as one with `rng=`,
# makes groups only for its own duration.

from libc.stdint cimport int64_t, uint32_t, uint64_t

from dyngen._core.native cimport ExactSum, likely, unlikely
from dyngen._core.stream cimport Stream
from dyngen.samplers._dynamic.extremes cimport note_in_leaf, note_weight
from dyngen.samplers._dynamic.groups cimport Record
from dyngen.samplers._dynamic.quick cimport follow_sum
from dyngen.samplers._dynamic.wide_tree cimport (
    NO_TREE, WideTree, add_units, add_up, draw_from_tree, fell, holds, plant, units_of
)

cdef enum:
    FORM_COST = 32  # a change of form takes about a step for each outcome, and this many more


cdef inline int tree_level(DynamicCore self) noexcept nogil:
    return NO_TREE if self._tree == NULL else self._tree.level


cdef int use_groups(DynamicCore self) noexcept nogil:
    """Returns the level with which `use_tree` undoes this."""
    if self._tree == NULL:
        return NO_TREE
    cdef int level = self._tree.level
    self._tree = NULL
    fell(&self._groups, &self._envelope, &self._sum, self._length)
    return level


cdef void use_tree(DynamicCore self, int level) noexcept nogil:
    if level != NO_TREE:
        self._tree = plant(&self._groups, self._length, level)
        if self._tree != NULL:
            self._tree.sum_life = self._length + FORM_COST


cdef Bookmark bookmark(DynamicCore self) noexcept:
    return Bookmark(self._stream.own, self._steps, tree_level(self))


cdef void go_back(DynamicCore self, Bookmark mark) noexcept:
    """The weights are as they were, and no scalar draw has planted a tree since."""
    self._stream.own, self._steps = mark.stream, mark.steps
    if self._tree == NULL:
        use_tree(self, mark.tree_level)


cdef inline ExactSum *exact_sum(DynamicCore self) noexcept nogil:
    """A tree keeps the sum only while it is being read, at least once in O(n) updates."""
    if self._tree != NULL:
        if unlikely(self._tree.sum_life == 0):
            add_up(self._groups.records, self._length, &self._sum)
        self._tree.sum_life = self._length + FORM_COST
    return &self._sum


cdef inline void reweigh_in_tree(DynamicCore self, Py_ssize_t outcome, uint64_t new) noexcept nogil:
    cdef WideTree *tree = self._tree
    cdef Record *record = &self._groups.records[outcome]
    cdef uint64_t old = record.weight
    cdef int64_t units, change
    record.weight = new
    note_weight(&self._extremes, old, new)
    note_in_leaf(tree, outcome, old, new)
    follow_sum(self, old, new)
    if likely(new < tree.too_heavy):
        units = units_of(new, tree.scale)
        change = units - record.position
        if likely(holds(tree, tree.units + change)):
            record.position = <uint32_t>units
            add_units(tree, outcome, change)
            return
    use_groups(self)


cdef Py_ssize_t draw_any(DynamicCore self, Stream *stream) noexcept nogil:
    """A draw that leaves the form as it is."""
    if self._tree != NULL:
        return draw_from_tree(self._tree, self._groups.records, stream, &self._trials)
    if unlikely(self._envelope.outlier):
        return draw_with_outlier(self, stream)
    return draw(self, stream, True) if looks_ahead(self, stream) else draw(self, stream, False)
