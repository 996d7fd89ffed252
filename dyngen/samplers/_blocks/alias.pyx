"""Builds an alias table in integers, so that no round-off can upset it.

Each weight becomes a whole mass, rounded up, on a scale that leaves the masses a little short of
filling all cells. So no outcome is left with mass to spare, and the room that is left over is given
to no outcome: a zero weight can never inherit it.
"""

from libc.string cimport memset

from dyngen._core.native cimport ExactSum, sum_add, to_bits
from dyngen.samplers._base cimport finite_total


cdef struct Builder:
    const double *weights
    uint32_t *coarse
    uint32_t *fine
    Py_ssize_t count
    uint64_t full  # the mass of a cell
    double factor
    double total
    double total_mass


cdef inline uint64_t mass_of(const Builder *builder, Py_ssize_t outcome) noexcept nogil:
    cdef double weight = builder.weights[outcome]
    if weight == 0:
        return 0
    return <uint64_t>(weight * builder.factor / builder.total * builder.total_mass) + 1


cdef inline Py_ssize_t next_overfull(const Builder *builder, Py_ssize_t outcome) noexcept nogil:
    while outcome < builder.count and mass_of(builder, outcome) <= builder.full:
        outcome += 1
    return outcome


cdef inline void set_cell(
    const Builder *builder, Py_ssize_t cell, uint64_t mass, Py_ssize_t alias
) noexcept nogil:
    if mass == builder.full:  # too great for a threshold, so the cell is its own alias
        mass, alias = 0, cell
    builder.coarse[cell] = <uint32_t>(mass >> 32 << alias_bits(builder.count) | <uint64_t>alias)
    builder.fine[cell] = <uint32_t>mass


cdef void build_alias(
    const double *weights, Py_ssize_t count, uint32_t *coarse, uint32_t *fine
) noexcept nogil:
    """The weights are finite and non-negative, and `count` is from 1 to 2**31 - 1. O(count)."""
    cdef ExactSum total
    cdef Py_ssize_t cell
    memset(&total, 0, sizeof(total))
    for cell in range(count):
        if weights[cell] != 0:
            sum_add(&total, to_bits(weights[cell]))
    cdef uint64_t full = <uint64_t>1 << (64 - alias_bits(count)), room = full * count
    cdef Builder builder = Builder(
        weights, coarse, fine, count, full, 1, 0, <double>(room - (room >> 50) - count)
    )
    builder.total = finite_total(&total, &builder.factor)

    # One overfull outcome at a time tops up the underfull cells, until it is underfull itself.
    cdef Py_ssize_t successor, donor = next_overfull(&builder, 0)
    cdef uint64_t mass, left = mass_of(&builder, donor) if donor < count else 0
    for cell in range(count):
        mass = mass_of(&builder, cell)
        if mass > full:
            continue
        set_cell(&builder, cell, mass, donor)
        left -= full - mass
        while donor < count and left <= full:
            successor = next_overfull(&builder, donor + 1)
            set_cell(&builder, donor, left, successor)
            donor = successor
            if donor < count:
                left = mass_of(&builder, donor) - (full - left)
