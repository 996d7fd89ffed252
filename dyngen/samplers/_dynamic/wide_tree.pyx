"""The second form of a small sampler, for long runs of scalar steps.

A step on the groups has a mispredicted branch in every other draw and much bookkeeping. While all
weights stay in cache and their sum keeps its order of magnitude, a wide tree of whole numbers
(csrc/wide_tree.h) does the same with at most three vector steps and next to no rejection.

A unit is a power of two. An outcome owns as many units as fit in its weight, and one more for the
fraction that is left, which may be 0. A trial picks a unit, and accepts an outcome's last one with
that fraction, so draws are exact. The tree depends only on the weights and the unit: it can be
felled and planted again without a trace.
"""

from libc.math cimport frexp, isinf, ldexp
from libc.stdint cimport uintptr_t
from libc.string cimport memset

from dyngen._core.kernels cimport WAYS, active_kernel
from dyngen._core.native cimport sum_add, to_bits
from dyngen._core.stream cimport next_chance
from dyngen.samplers._dynamic.envelope cimport LARGE_LENGTH, choose_base
from dyngen.samplers._dynamic.levels cimport accept_light
from dyngen.samplers._dynamic.load cimport reload_weights

cdef enum:
    USUAL_BITS = 24  # in the units of a new tree, which lets the sum grow or shrink 64-fold
    FEWEST_UNITS_EACH = 4  # so at least three trials in four succeed
    LEVEL_OF_ONE = 1074
    # The scale is a normal number, and a subnormal weight is always far below one unit.
    LEAST_LEVEL = 74
    GREATEST_LEVEL = 2074


cdef int level_for(double total) noexcept nogil:
    cdef int exponent
    if total == 0 or isinf(total):
        return NO_TREE
    frexp(total, &exponent)
    return LEVEL_OF_ONE + exponent - USUAL_BITS


cdef int32_t fill_node(
    Node *nodes, const Record *records, Py_ssize_t length, Py_ssize_t number, Py_ssize_t first,
    Py_ssize_t each,
) noexcept nogil:
    """Fill the node whose children have `each` outcomes, from `first` on. Returns its units."""
    cdef int32_t units = 0
    cdef Py_ssize_t child
    for child in range(<int>WAYS):
        nodes[number].before[child] = units
        if first < length and each == 1:
            units += records[first].position
        elif first < length:
            units += fill_node(
                nodes, records, length, number * WAYS + 1 + child, first, each // WAYS
            )
        first += each
    return units


cdef WideTree *plant(Groups *groups, Py_ssize_t length, int level) noexcept nogil:
    """Put a tree in the place of the groups; or if the unit does not suit, return NULL."""
    if not (LEAST_LEVEL <= level <= GREATEST_LEVEL and 0 < length < LARGE_LENGTH):
        return NULL
    cdef Record *records = groups.records
    cdef double scale = ldexp(1, LEVEL_OF_ONE - level)
    cdef int depth = 1 + (length > WAYS) + (length > WAYS * WAYS)
    cdef WideTree planned = WideTree(
        find_unit=active_kernel().find_unit,
        add_units=active_kernel().add_units,
        scale=scale,
        too_heavy=to_bits(<double>MOST_UNITS / scale),
        units=0,
        fewest_units=FEWEST_UNITS_EACH * length,
        depth=depth,
        node_count=(depth > 1) + (depth > 2) * <int>WAYS + (length + WAYS - 1) // WAYS,
        watched=False,
        level=level,
        sum_life=0,
    )
    cdef Py_ssize_t i
    for i in range(length):
        if records[i].weight >= planned.too_heavy:
            return NULL
        planned.units += units_of(records[i].weight, scale)
    if not holds(&planned, planned.units):
        return NULL

    for i in range(length):
        records[i].position = <uint32_t>units_of(records[i].weight, scale)
    # Entry 0 is left as it is, and the nodes start on a cache line.
    cdef uintptr_t nodes = (<uintptr_t>(groups.entries + 1) + sizeof(WideTree) + 63) // 64 * 64
    cdef WideTree *tree = <WideTree *>nodes - 1
    tree[0] = planned
    fill_node(nodes_of(tree), records, length, 0, 0, 1 << 5 * (depth - 1))
    return tree


cdef void fell(
    Groups *groups, Envelope *envelope, ExactSum *total, Py_ssize_t length
) noexcept nogil:
    """Put groups in the place of a tree, and bring the sum up to date."""
    reload_weights(groups, total, length)
    choose_base(envelope, groups)


cdef void add_up(const Record *records, Py_ssize_t length, ExactSum *total) noexcept nogil:
    cdef Py_ssize_t i
    memset(total, 0, sizeof(ExactSum))
    for i in range(length):
        if records[i].weight != 0:
            sum_add(total, records[i].weight)


cdef bint accept_last_unit(const WideTree *tree, uint64_t weight, Stream *stream) noexcept nogil:
    cdef double units = from_bits(weight) * tree.scale
    if units > 0.5:
        return next_chance(stream, units - <int64_t>units)
    return accept_light(weight, tree.level, stream)  # the product may have underflowed


cdef dict describe_tree(const WideTree *tree, const Record *records, Py_ssize_t length):
    cdef Node *nodes = nodes_of(tree)
    cdef Py_ssize_t i
    return {
        "level": tree.level,
        "depth": tree.depth,
        "units": tree.units,
        "owned": [records[i].position for i in range(length)],
        "nodes": [nodes[i].before for i in range(tree.node_count)],
    }
