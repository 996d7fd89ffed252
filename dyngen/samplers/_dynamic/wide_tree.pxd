from libc.stdint cimport int32_t, int64_t, uint32_t, uint64_t

from dyngen._core.kernels cimport AddUnits, FindUnit, Node
from dyngen._core.native cimport ExactSum, from_bits, likely, unlikely
from dyngen._core.stream cimport MAX_FAILED_TRIALS, STUCK, Stream, next_word, scale_word
from dyngen.samplers._dynamic.envelope cimport Envelope
from dyngen.samplers._dynamic.groups cimport Groups, Record

cdef enum:
    NO_TREE = -1  # as a unit's level
    MOST_UNITS = 2147483647


# It lies where the entries would, followed by its nodes and then the extremes of its leaves. Each
# record's `position` holds the outcome's units.
cdef struct WideTree:
    FindUnit find_unit
    AddUnits add_units
    double scale  # the units in a weight of 1
    uint64_t too_heavy  # the least weight with more than MOST_UNITS
    int64_t units
    int64_t fewest_units
    int depth
    int node_count
    bint watched  # the extremes of the leaves are being kept
    int level  # whose bound is one unit
    int sum_life  # the number of updates that the exact sum will yet follow; if 0 it is stale


cdef int level_for(double total) noexcept nogil
cdef WideTree *plant(Groups *groups, Py_ssize_t length, int level) noexcept nogil
cdef void fell(
    Groups *groups, Envelope *envelope, ExactSum *total, Py_ssize_t length
) noexcept nogil
cdef void add_up(const Record *records, Py_ssize_t length, ExactSum *total) noexcept nogil
cdef bint accept_last_unit(const WideTree *tree, uint64_t weight, Stream *stream) noexcept nogil
cdef dict describe_tree(const WideTree *tree, const Record *records, Py_ssize_t length)


cdef inline Node *nodes_of(const WideTree *tree) noexcept nogil:
    return <Node *>(tree + 1)


cdef inline int64_t units_of(uint64_t weight, double scale) noexcept nogil:
    """The product is exact, unless it underflows, and then its whole part is still 0."""
    return <int64_t>(from_bits(weight) * scale) + 1


cdef inline bint holds(const WideTree *tree, int64_t units) noexcept nogil:
    return tree.fewest_units <= units <= MOST_UNITS


cdef inline void add_units(WideTree *tree, Py_ssize_t outcome, int64_t units) noexcept nogil:
    tree.units += units
    tree.add_units(nodes_of(tree), tree.depth, outcome, <int32_t>units)


cdef inline Py_ssize_t draw_from_tree(
    const WideTree *tree, const Record *records, Stream *stream, uint64_t *trials
) noexcept nogil:
    cdef uint64_t unit, found
    cdef size_t outcome
    for _ in range(<int>MAX_FAILED_TRIALS):
        trials[0] += 1
        if unlikely(not scale_word(next_word(stream), tree.units, &unit)):
            continue
        found = tree.find_unit(nodes_of(tree), tree.depth, <uint32_t>unit)
        outcome = found >> 32
        if likely(<uint32_t>found != records[outcome].position) or accept_last_unit(
            tree, records[outcome].weight, stream
        ):
            return outcome
    return STUCK
