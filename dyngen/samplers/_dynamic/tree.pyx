"""A sum tree of whole numbers, which a sampler uses during a run of scalar steps.

A step on the groups has a mispredicted branch in every other draw and much bookkeeping. While the
weights' sum keeps its order of magnitude, a 32-way tree (csrc/wide_tree.h) does the same with at
most five vector steps and next to no rejection.

A unit is a power of two. An outcome owns as many units as fit in its weight, and one more for the
fraction that is left, which may be 0. A trial picks a unit, and accepts an outcome's first one with
that fraction, so draws are exact. The tree depends only on the weights and the unit, so one that
is dropped and built again makes the same draws.
"""

from libc.math cimport frexp, isinf, ldexp
from libc.stdint cimport uintptr_t

from dyngen._core.kernels cimport active_kernel
from dyngen._core.native cimport bit_length, to_bits
from dyngen._core.stream cimport next_chance, scale_word
from dyngen.samplers._dynamic.levels cimport accept_light

cdef enum:
    USUAL_BITS = 24  # in the units of a new, small tree, so the sum may grow or shrink 64-fold
    FEWEST_UNITS_EACH = 4  # so at least three trials in four succeed
    BATCH = 64  # the trials that are made together, so that their cache misses overlap
    LEVEL_OF_ONE = 1074
    # The scale is a normal number, and a subnormal weight is always far below one unit.
    LEAST_LEVEL = 74
    GREATEST_LEVEL = 2074


cdef int unit_level_for(double total, Py_ssize_t length) noexcept nogil:
    """The unit that leaves the sum about as much room to grow as to shrink."""
    cdef int exponent, midway = (bit_length(FEWEST_UNITS_EACH * length) + 32) // 2
    if total == 0 or isinf(total):
        return NO_TREE
    frexp(total, &exponent)
    return LEVEL_OF_ONE + exponent - max(midway, <int>USUAL_BITS)


cdef int32_t fill_node(
    Tree *tree, const Record *records, Py_ssize_t length, Py_ssize_t number, Py_ssize_t start,
    Py_ssize_t each,
) noexcept nogil:
    """Fill the node whose children have `each` outcomes, from `start` on. Returns its units."""
    cdef int32_t units = 0
    cdef Py_ssize_t child
    for child in range(<int>WAYS):
        nodes_of(tree)[number].before[child] = units
        if start < length and each == 1:
            units += units_of(tree, records[start].weight)
        elif start < length:
            units += fill_node(
                tree, records, length, number * WAYS + 1 + child, start, each // WAYS
            )
        start += each
    return units


cdef Tree *build_tree(
    void *memory, const Record *records, Py_ssize_t length, int level
) noexcept nogil:
    """NULL, with the memory untouched, if the unit or the length does not suit a tree.

    The Tree and its nodes take at most 256 bytes for one leaf, and 256 + 12 * length for more.
    """
    if not (LEAST_LEVEL <= level <= GREATEST_LEVEL and 0 < length <= LONGEST_TREE):
        return NULL
    cdef double scale = ldexp(1, LEVEL_OF_ONE - level)
    cdef Tree planned = Tree(
        find_unit=active_kernel().find_unit,
        add_units=active_kernel().add_units,
        first=1,
        scale=scale,
        too_heavy=to_bits(<double>MOST_UNITS / scale),
        units=0,
        fewest_units=FEWEST_UNITS_EACH * length,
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
    cdef Py_ssize_t each = 1
    while each * WAYS < length:
        each *= WAYS
        tree.first += each
    fill_node(tree, records, length, 0, 0, each)
    return tree


cdef bint accept_first_unit(const Tree *tree, uint64_t weight, Stream *stream) noexcept nogil:
    cdef double units = from_bits(weight) * tree.scale
    if units > 0.5:
        return next_chance(stream, units - <int64_t>units)
    return accept_light(weight, tree.level, stream)  # the product may have underflowed


cdef bint draw_many_from_tree(
    const Tree *tree, const Record *records, Stream *stream, int64_t *out, Py_ssize_t count
) noexcept nogil:
    """Takes a batch of trials down to their leaves, and then through them. False means stuck."""
    cdef size_t first_leaf = tree.first // <size_t>WAYS  # 0 if the root is the only node
    cdef const Node *leaves = nodes_of(tree) + first_leaf
    cdef uint64_t found[BATCH]
    cdef uint64_t unit, leaf
    cdef Py_ssize_t i, size, tried, outcome, made = 0, failed = 0
    while made < count and failed < MAX_FAILED_TRIALS:
        tried, size = min(count - made, <Py_ssize_t>BATCH), 0
        failed += tried
        for _ in range(tried):
            size += scale_word(next_word(stream), tree.units, &found[size])
        for i in range(size):
            unit = found[i]
            found[i] = tree.find_unit(nodes_of(tree), first_leaf, unit) if first_leaf else unit + 1
            prefetch_leaf(tree, (found[i] >> 32) * WAYS)
        for i in range(size):
            leaf = found[i] >> 32
            unit = tree.find_unit(leaves + leaf, 1, <uint32_t>found[i] - 1)
            outcome = leaf * WAYS + (unit >> 32)
            if likely(<uint32_t>unit != 1) or accept_first_unit(
                tree, records[outcome].weight, stream
            ):
                out[made] = outcome
                made += 1
                failed = 0
    return made == count


cdef dict describe_tree(const Tree *tree, Py_ssize_t length):
    cdef size_t i, last = (tree.first + length - 2) // WAYS
    return {
        "level": tree.level,
        "first": tree.first,
        "units": tree.units,
        "nodes": [nodes_of(tree)[i].before for i in range(last + 1)],
    }
