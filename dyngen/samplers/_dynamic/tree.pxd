from libc.stdint cimport int32_t, int64_t, uint32_t, uint64_t

from dyngen._core.kernels cimport AddUnits, FindUnit, Node
from dyngen._core.native cimport from_bits, likely, unlikely
from dyngen._core.stream cimport MAX_FAILED_TRIALS, STUCK, Stream, next_word, scale_word
from dyngen.samplers._dynamic.extremes cimport Extreme, Extremes
from dyngen.samplers._dynamic.groups cimport Record

cdef enum:
    NO_TREE = -1  # as the level of a unit
    MOST_UNITS = 2147483647


# In memory, its nodes follow it directly.
cdef struct Tree:
    FindUnit find_unit
    AddUnits add_units
    uint32_t *owned  # each outcome's units
    Extremes *leaves  # those of each leaf's outcomes; NULL until the first search
    double scale  # the units in a weight of 1
    uint64_t too_heavy  # the least weight with more than MOST_UNITS
    int64_t units
    int64_t fewest_units
    int depth
    int node_count
    int level  # whose bound is one unit


cdef int unit_level_for(double total) noexcept nogil
cdef Tree *build_tree(
    void *memory, const Record *records, Py_ssize_t length, int level
) noexcept nogil
cdef bint accept_last_unit(const Tree *tree, uint64_t weight, Stream *stream) noexcept nogil
cdef Extreme search_tree(
    Tree *tree, const Record *records, Py_ssize_t length, bint greatest
) noexcept nogil
cdef dict describe_tree(const Tree *tree, Py_ssize_t length)


cdef inline Node *nodes_of(const Tree *tree) noexcept nogil:
    return <Node *>(tree + 1)


cdef inline int64_t units_of(const Tree *tree, uint64_t weight) noexcept nogil:
    """The product is exact, unless it underflows, and then its whole part is still 0."""
    return <int64_t>(from_bits(weight) * tree.scale) + 1


cdef inline bint in_range(const Tree *tree, int64_t units) noexcept nogil:
    return tree.fewest_units <= units <= MOST_UNITS


cdef inline bint fits_tree(const Tree *tree, Py_ssize_t outcome, uint64_t weight) noexcept nogil:
    return weight < tree.too_heavy and in_range(
        tree, tree.units - tree.owned[outcome] + units_of(tree, weight)
    )


cdef inline void set_units(Tree *tree, Py_ssize_t outcome, int64_t units) noexcept nogil:
    cdef int64_t change = units - tree.owned[outcome]
    tree.owned[outcome] = <uint32_t>units
    tree.units += change
    tree.add_units(nodes_of(tree), tree.depth, outcome, <int32_t>change)


cdef inline Py_ssize_t draw_from_tree(
    const Tree *tree, const Record *records, Stream *stream, uint64_t *trials
) noexcept nogil:
    cdef uint64_t unit, found
    cdef size_t outcome
    for _ in range(<int>MAX_FAILED_TRIALS):
        trials[0] += 1
        if unlikely(not scale_word(next_word(stream), tree.units, &unit)):
            continue
        found = tree.find_unit(nodes_of(tree), tree.depth, <uint32_t>unit)
        outcome = found >> 32
        if likely(<uint32_t>found != tree.owned[outcome]) or accept_last_unit(
            tree, records[outcome].weight, stream
        ):
            return outcome
    return STUCK
