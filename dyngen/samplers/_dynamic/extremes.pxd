from libc.stdint cimport uint64_t

from dyngen._core.kernels cimport WAYS
from dyngen.samplers._dynamic.groups cimport Groups
from dyngen.samplers._dynamic.wide_tree cimport WideTree, nodes_of


# Weights compete by rank: a positive weight's bits for the greatest, negated for the least.
cdef struct Extreme:
    uint64_t rank  # no weight has a higher one
    Py_ssize_t holders  # the outcomes with that rank; if none, the extreme must be looked for


# All-zero bytes are valid. Updates keep these current only once they have been asked for.
cdef struct Extremes:
    bint watched
    Extreme greatest
    Extreme least


cdef double extreme_weight(
    Extremes *extremes, Groups *groups, WideTree *tree, Py_ssize_t length, bint greatest
) except -1


cdef inline void note_ranks(Extreme *extreme, uint64_t old, uint64_t new) noexcept nogil:
    extreme.holders -= old == extreme.rank and old != 0
    if new > extreme.rank:
        extreme[0] = Extreme(new, 1)
    else:
        extreme.holders += new == extreme.rank and new != 0


cdef inline void note_weight(Extremes *extremes, uint64_t old, uint64_t new) noexcept nogil:
    if extremes.watched:
        note_ranks(&extremes.greatest, old, new)
        note_ranks(&extremes.least, 0 - old, 0 - new)


cdef inline Extremes *leaf_extremes(const WideTree *tree) noexcept nogil:
    return <Extremes *>(nodes_of(tree) + tree.node_count)


cdef inline void note_in_leaf(
    WideTree *tree, Py_ssize_t outcome, uint64_t old, uint64_t new
) noexcept nogil:
    if tree.watched:
        note_weight(leaf_extremes(tree) + outcome // WAYS, old, new)
