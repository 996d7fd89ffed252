from libc.stdint cimport uint32_t, uint64_t

from dyngen._core.native cimport unlikely


cdef enum:
    BRANCHES = 32
    MOST_LEVELS = 7  # for 2**31 weights


# The bits of non-negative floats are in the order of their values.
cdef struct Range:
    uint64_t greatest
    uint64_t below_least  # the least positive weight's bits minus 1, so that zero wraps to the top


# One block of memory, freed by `forget`. Its owner holds NULL until the first read.
cdef struct Extremes:
    Range *ranges[MOST_LEVELS]  # level 0 has one for every BRANCHES weights; the top level has one
    uint32_t *stale[MOST_LEVELS]  # above level 0: bit j is set if branch j must be looked at again
    Py_ssize_t counts[MOST_LEVELS]
    Py_ssize_t size  # in bytes
    int top


# The owner's weights: `length` of them, `stride` bytes apart, with room for `capacity`.
cdef struct WeightView:
    const void *first
    Py_ssize_t stride
    Py_ssize_t length
    Py_ssize_t capacity


cdef double read_extreme(Extremes **extremes, WeightView weights, bint greatest) except -1
cdef void forget(Extremes **extremes) noexcept nogil
cdef void mark_stale(Extremes *extremes, size_t block) noexcept nogil


cdef inline void note_change(
    Extremes *extremes, size_t outcome, uint64_t old, uint64_t new
) noexcept nogil:
    """Call this for every change of a weight's bits, or else `forget`."""
    if extremes == NULL:
        return
    cdef Range known = extremes.ranges[0][outcome // BRANCHES]
    if unlikely(
        (new > known.greatest) | (new - 1 < known.below_least)
        | (old == known.greatest) | (old - 1 == known.below_least)
    ):
        mark_stale(extremes, outcome // BRANCHES)
