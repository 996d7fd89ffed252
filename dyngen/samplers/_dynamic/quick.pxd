# The plainest scalar steps on a wide tree, for the entry points to inline.
#
# Each does just what `_draw` on the own stream or `_set` would, or else changes nothing and hands
# the call to them. With nothing left to do after a rare case, they need next to no registers saved.

from libc.stdint cimport int64_t, uint32_t, uint64_t

from dyngen._core.native cimport Xoshiro, likely, multiply_wide, xoshiro_next
from dyngen.samplers._base cimport Weight, account_for
from dyngen.samplers._dynamic.core cimport DynamicCore
from dyngen.samplers._dynamic.groups cimport Record
from dyngen.samplers._dynamic.wide_tree cimport WideTree, add_units, holds, nodes_of, units_of


cdef inline Py_ssize_t quick_draw(DynamicCore core) noexcept nogil:
    cdef const WideTree *tree = core._tree
    cdef Xoshiro peeked
    cdef uint64_t unit, low, found
    if likely(tree != NULL):
        peeked = core._stream.own
        unit = multiply_wide(xoshiro_next(&peeked), tree.units, &low)
        if likely(low >= <uint64_t>tree.units):
            found = tree.find_unit(nodes_of(tree), tree.depth, <uint32_t>unit)
            if likely(<uint32_t>found != core._groups.records[found >> 32].position):
                xoshiro_next(&core._stream.own)
                core._trials += 1
                return found >> 32
    return core._draw(&core._stream)


cdef inline void follow_sum(DynamicCore core, uint64_t old, uint64_t new) noexcept nogil:
    """`account_for`, in a tree."""
    if core._tree.sum_life:
        core._tree.sum_life -= 1
        account_for(core, old, new)
    else:
        core._positive += (new != 0) - (old != 0)


cdef inline void quick_set(DynamicCore core, Py_ssize_t outcome, Weight weight) noexcept nogil:
    cdef WideTree *tree = core._tree
    cdef Record *record = &core._groups.records[outcome]
    cdef int64_t units, change
    if likely(tree != NULL and weight.bits < tree.too_heavy and not core._extremes.watched):
        units = units_of(weight.bits, tree.scale)
        change = units - record.position
        if likely(holds(tree, tree.units + change)):
            follow_sum(core, record.weight, weight.bits)
            record[0] = Record(weight.bits, <uint32_t>units)
            add_units(tree, outcome, change)
            return
    core._set(outcome, weight)
