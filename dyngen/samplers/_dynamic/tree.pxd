from libc.stdint cimport int32_t, int64_t, uint32_t, uint64_t

from dyngen._core.exponential cimport positive_exponential
from dyngen._core.kernels cimport WAYS, AddUnits, FindUnit, Node
from dyngen._core.native cimport (
    Xoshiro, from_bits, likely, multiply_wide, prefetch, unlikely, xoshiro_next
)
from dyngen._core.stream cimport MAX_FAILED_TRIALS, STUCK, Stream, next_below, next_word
from dyngen.samplers._dynamic.groups cimport Record

cdef enum:
    NO_TREE = -1  # as the level of a unit
    MOST_UNITS = 2147483647
    LONGEST_TREE = 4194304  # more outcomes would leave their sum too little room to change


# In memory, its nodes follow it directly.
cdef struct Tree:
    FindUnit find_unit
    AddUnits add_units
    size_t first  # see csrc/wide_tree.h
    double scale  # the units in a weight of 1
    uint64_t too_heavy  # the least weight with more than MOST_UNITS
    int64_t units
    int64_t fewest_units
    int level  # whose bound is one unit


cdef int unit_level_for(double total, Py_ssize_t length) noexcept nogil
cdef Tree *build_tree(
    void *memory, const Record *records, Py_ssize_t length, int level
) noexcept nogil
cdef bint accept_first_unit(const Tree *tree, uint64_t weight, Stream *stream) noexcept nogil
cdef bint draw_many_from_tree(
    const Tree *tree, const Record *records, Stream *stream, int64_t *out, Py_ssize_t count
) noexcept nogil
cdef dict describe_tree(const Tree *tree, Py_ssize_t length)


cdef inline Node *nodes_of(const Tree *tree) noexcept nogil:
    return <Node *>(tree + 1)


cdef inline int64_t units_of(const Tree *tree, uint64_t weight) noexcept nogil:
    """The product is exact, unless it underflows, and then its whole part is still 0."""
    return <int64_t>(from_bits(weight) * tree.scale) + 1


cdef inline bint in_range(const Tree *tree, int64_t units) noexcept nogil:
    return tree.fewest_units <= units <= MOST_UNITS


cdef inline void add_units(Tree *tree, size_t outcome, int64_t units) noexcept nogil:
    tree.units += units
    tree.add_units(nodes_of(tree), tree.first, outcome, <int32_t>units)


cdef inline Py_ssize_t draw_from_tree(
    const Tree *tree, const Record *records, Stream *stream, uint64_t *trials
) noexcept nogil:
    """`trials` counts only those that pick a unit, since `draw_event_from_tree` relies on that."""
    cdef uint64_t found
    cdef int64_t unit
    for _ in range(<int>MAX_FAILED_TRIALS):
        unit = next_below(stream, tree.units)
        if unlikely(unit == STUCK):
            break
        trials[0] += 1
        found = tree.find_unit(nodes_of(tree), tree.first, <uint32_t>unit)
        if likely(<uint32_t>found != 1) or accept_first_unit(
            tree, records[found >> 32].weight, stream
        ):
            return found >> 32
    return STUCK


cdef inline Py_ssize_t draw_event_from_tree(
    const Tree *tree, const Record *records, Stream *stream, uint64_t *trials, double *dt
) noexcept nogil:
    """Thinning: if trials come at the rate of all units, successes come at the total rate."""
    cdef uint64_t trial = trials[0]
    cdef Py_ssize_t outcome = draw_from_tree(tree, records, stream, trials)
    cdef double wait, waited = 0
    while trial != trials[0]:
        wait = positive_exponential(next_word(stream), stream)
        if unlikely(wait < 0):
            return STUCK
        waited += wait
        trial += 1
    dt[0] = waited / tree.units * tree.scale
    return outcome


cdef inline void prefetch_leaf(const Tree *tree, size_t outcome) noexcept nogil:
    cdef const Node *leaf = nodes_of(tree) + (tree.first - 1 + outcome) // <size_t>WAYS
    prefetch(&leaf.before[0])
    prefetch(&leaf.before[WAYS - 1])


cdef inline void prefetch_next_leaf(const Tree *tree, Xoshiro stream) noexcept nogil:
    """The leaf that the stream's next word leads to now. A few updates seldom change that."""
    cdef uint64_t _low, unit = multiply_wide(xoshiro_next(&stream), tree.units, &_low)
    cdef size_t leaf = tree.find_unit(nodes_of(tree), tree.first // <size_t>WAYS, unit) >> 32
    prefetch_leaf(tree, leaf * WAYS)
