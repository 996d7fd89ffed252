"""A sum tree of whole numbers, which a small sampler uses during a run of scalar steps.

A step on the groups has a mispredicted branch in every other draw and much bookkeeping. While all
weights stay in cache and their sum keeps its order of magnitude, a 32-way tree (csrc/wide_tree.h)
does the same with at most three vector steps and next to no rejection.

A unit is a power of two. An outcome owns as many units as fit in its weight, and one more for the
fraction that is left, which may be 0. A trial picks a unit, and accepts an outcome's last one with
that fraction, so draws are exact. The tree depends only on the weights and the unit, so one that
is dropped and built again makes the same draws.
"""

from libc.math cimport frexp, isinf, ldexp
from libc.stdint cimport uintptr_t

from dyngen._core.kernels cimport WAYS, active_kernel
from dyngen._core.native cimport to_bits
from dyngen._core.stream cimport next_chance
from dyngen.samplers._dynamic.extremes cimport note_ranks, rank_of
from dyngen.samplers._dynamic.levels cimport accept_light

cdef enum:
    USUAL_BITS = 24  # in the units of a new tree, which lets the sum grow or shrink 64-fold
    FEWEST_UNITS_EACH = 4  # so at least three trials in four succeed
    LEVEL_OF_ONE = 1074
    # The scale is a normal number, and a subnormal weight is always far below one unit.
    LEAST_LEVEL = 74
    GREATEST_LEVEL = 2074


cdef int unit_level_for(double total) noexcept nogil:
    cdef int exponent
    if total == 0 or isinf(total):
        return NO_TREE
    frexp(total, &exponent)
    return LEVEL_OF_ONE + exponent - USUAL_BITS


cdef inline Py_ssize_t leaf_count(Py_ssize_t length) noexcept nogil:
    return (length + WAYS - 1) // WAYS


cdef int32_t fill_node(
    Tree *tree, Py_ssize_t length, Py_ssize_t number, Py_ssize_t first, Py_ssize_t each
) noexcept nogil:
    """Fill the node whose children have `each` outcomes, from `first` on. Returns its units."""
    cdef int32_t units = 0
    cdef Py_ssize_t child
    for child in range(<int>WAYS):
        nodes_of(tree)[number].before[child] = units
        if first < length and each == 1:
            units += tree.owned[first]
        elif first < length:
            units += fill_node(tree, length, number * WAYS + 1 + child, first, each // WAYS)
        first += each
    return units


cdef Tree *build_tree(
    void *memory, const Record *records, Py_ssize_t length, int level
) noexcept nogil:
    """NULL, with the memory untouched, if the unit or the length does not suit a tree.

    The memory gets the Tree, its nodes, its leaves' extremes and its outcomes' units, in that
    order. That is at most 304 + 4 * length bytes for one leaf, and under 24 * length for more.
    """
    if not (LEAST_LEVEL <= level <= GREATEST_LEVEL and 0 < length < WAYS * WAYS * WAYS):
        return NULL
    cdef double scale = ldexp(1, LEVEL_OF_ONE - level)
    cdef int depth = 1 + (length > WAYS) + (length > WAYS * WAYS)
    cdef Tree planned = Tree(
        find_unit=active_kernel().find_unit,
        add_units=active_kernel().add_units,
        owned=NULL,
        leaves=NULL,
        scale=scale,
        too_heavy=to_bits(<double>MOST_UNITS / scale),
        units=0,
        fewest_units=FEWEST_UNITS_EACH * length,
        depth=depth,
        node_count=(depth > 1) + (depth > 2) * <int>WAYS + leaf_count(length),
        level=level,
    )
    cdef Py_ssize_t i
    for i in range(length):
        if records[i].weight >= planned.too_heavy:
            return NULL
        planned.units += units_of(&planned, records[i].weight)
    if not in_range(&planned, planned.units):
        return NULL

    cdef uintptr_t nodes = (<uintptr_t>memory + sizeof(Tree) + 63) // 64 * 64  # on a cache line
    cdef Tree *tree = <Tree *>nodes - 1
    tree[0] = planned
    tree.owned = <uint32_t *>(<Extremes *>(nodes_of(tree) + tree.node_count) + leaf_count(length))
    for i in range(length):
        tree.owned[i] = <uint32_t>units_of(tree, records[i].weight)
    fill_node(tree, length, 0, 0, 1 << 5 * (depth - 1))
    return tree


cdef bint accept_last_unit(const Tree *tree, uint64_t weight, Stream *stream) noexcept nogil:
    cdef double units = from_bits(weight) * tree.scale
    if units > 0.5:
        return next_chance(stream, units - <int64_t>units)
    return accept_light(weight, tree.level, stream)  # the product may have underflowed


cdef Extreme search_leaf(
    const Record *records, Py_ssize_t length, Py_ssize_t leaf, bint greatest
) noexcept nogil:
    cdef Extreme best = Extreme(0, 0)
    cdef Py_ssize_t i
    for i in range(leaf * WAYS, min((leaf + 1) * WAYS, length)):
        note_ranks(&best, 0, rank_of(records[i].weight, greatest))
    return best


cdef Extreme search_tree(
    Tree *tree, const Record *records, Py_ssize_t length, bint greatest
) noexcept nogil:
    """The greatest or least positive weight. From now on, updates must keep `leaves` current."""
    cdef Extreme best = Extreme(0, 0)
    cdef Extreme *extreme
    cdef Py_ssize_t leaf
    if tree.leaves == NULL:
        tree.leaves = <Extremes *>(nodes_of(tree) + tree.node_count)
        for leaf in range(leaf_count(length)):
            tree.leaves[leaf].greatest = search_leaf(records, length, leaf, True)
            tree.leaves[leaf].least = search_leaf(records, length, leaf, False)
    for leaf in range(leaf_count(length)):
        extreme = &tree.leaves[leaf].greatest if greatest else &tree.leaves[leaf].least
        if extreme.holders == 0 and extreme.rank > best.rank:
            extreme[0] = search_leaf(records, length, leaf, greatest)
        if extreme.rank > best.rank:
            best = extreme[0]
        elif extreme.rank == best.rank:
            best.holders += extreme.holders
    return best


cdef dict describe_tree(const Tree *tree, Py_ssize_t length):
    cdef Py_ssize_t i
    return {
        "level": tree.level,
        "depth": tree.depth,
        "units": tree.units,
        "owned": [tree.owned[i] for i in range(length)],
        "nodes": [nodes_of(tree)[i].before for i in range(tree.node_count)],
    }
