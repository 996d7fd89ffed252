# The greatest and the least positive weight of some outcomes, followed through updates.

from libc.stdint cimport uint64_t


# Weights compete by rank: a positive weight's bits for the greatest, negated for the least.
cdef struct Extreme:
    uint64_t rank  # no weight has a higher one
    Py_ssize_t holders  # the outcomes with that rank; if none, the extreme must be searched for


cdef struct Extremes:
    Extreme greatest
    Extreme least


cdef inline uint64_t rank_of(uint64_t weight, bint greatest) noexcept nogil:
    """This is its own inverse."""
    return weight if greatest else 0 - weight


cdef inline void note_ranks(Extreme *extreme, uint64_t old, uint64_t new) noexcept nogil:
    extreme.holders -= old == extreme.rank and old != 0
    if new > extreme.rank:
        extreme[0] = Extreme(new, 1)
    else:
        extreme.holders += new == extreme.rank and new != 0


cdef inline void note_weight(Extremes *extremes, uint64_t old, uint64_t new) noexcept nogil:
    note_ranks(&extremes.greatest, old, new)
    note_ranks(&extremes.least, 0 - old, 0 - new)
