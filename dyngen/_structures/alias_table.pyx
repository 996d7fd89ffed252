"""Builds an alias table in integers, so that no round-off can upset it.

Each weight becomes a whole mass, rounded up, on a scale that leaves the masses a little short of
filling all cells. So no outcome is left with mass to spare, and the room that is left over is given
to no outcome: a zero weight can never inherit it.
"""

from libc.string cimport memset

from dyngen._core.chunks cimport Chunks, chunks_of, next_chunk
from dyngen._core.native cimport sum_add, to_bits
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
    # One overfull outcome at a time tops up the underfull cells, until it is underfull itself.
    Py_ssize_t cell  # the next to be topped up
    Py_ssize_t donor
    uint64_t left  # of the donor's mass
    Py_ssize_t scout  # the last outcome that was considered as a donor


cdef inline uint64_t mass_of(const Builder *builder, Py_ssize_t outcome) noexcept nogil:
    cdef double weight = builder.weights[outcome]
    if weight == 0:
        return 0
    return <uint64_t>(weight * builder.factor / builder.total * builder.total_mass) + 1


cdef inline void set_cell(
    const Builder *builder, Py_ssize_t cell, uint64_t mass, Py_ssize_t alias
) noexcept nogil:
    if mass == builder.full:  # too great for a threshold, so the cell is its own alias
        mass, alias = 0, cell
    builder.coarse[cell] = <uint32_t>(mass >> 32 << alias_bits(builder.count) | <uint64_t>alias)
    builder.fine[cell] = <uint32_t>mass


cdef Builder start_table(
    const double *weights, Py_ssize_t count, ExactSum *total, uint32_t *coarse, uint32_t *fine
) noexcept nogil:
    cdef uint64_t full = <uint64_t>1 << (64 - alias_bits(count)), room = full * count
    cdef double factor, rounded = finite_total(total, &factor)
    return Builder(
        weights=weights, coarse=coarse, fine=fine, count=count, full=full,
        factor=factor, total=rounded, total_mass=<double>(room - (room >> 50) - count),
        cell=0, donor=-1, left=full, scout=-1,
    )


cdef inline Py_ssize_t steps_for(Py_ssize_t count) noexcept nogil:
    """Each step moves the cell or the scout, and the scout ends one beyond the last outcome."""
    return 2 * count + 1


cdef void continue_table(Builder *saved, Py_ssize_t steps) noexcept nogil:
    cdef Builder table = saved[0]  # a copy stays in registers
    cdef uint64_t mass
    for _ in range(steps):
        if table.left > table.full or table.donor == table.count:
            if unlikely(table.cell == table.count):
                break
            mass = mass_of(&table, table.cell)
            if mass <= table.full:
                set_cell(&table, table.cell, mass, table.donor)
                table.left -= table.full - mass
            table.cell += 1
            continue
        table.scout += 1
        mass = mass_of(&table, table.scout) if table.scout < table.count else 0
        if mass > table.full or table.scout == table.count:
            if table.donor >= 0:
                set_cell(&table, table.donor, table.left, table.scout)
            table.donor, table.left = table.scout, mass - (table.full - table.left)
    saved[0] = table


cdef void build_alias(
    const double *weights, Py_ssize_t count, uint32_t *coarse, uint32_t *fine
) noexcept nogil:
    """The weights are finite and non-negative, and `count` is from 1 to 2**31 - 1. O(count)."""
    cdef ExactSum total
    cdef Py_ssize_t outcome
    memset(&total, 0, sizeof(total))
    for outcome in range(count):
        if weights[outcome] != 0:
            sum_add(&total, to_bits(weights[outcome]))
    cdef Builder builder = start_table(weights, count, &total, coarse, fine)
    continue_table(&builder, steps_for(count))


cdef int build_alias_in_chunks(
    const double *weights, Py_ssize_t count, ExactSum *total, uint32_t *coarse, uint32_t *fine
) except -1:
    """As `build_alias`, for weights whose sum is known."""
    cdef Builder builder = start_table(weights, count, total, coarse, fine)
    cdef Chunks chunks = chunks_of(steps_for(count))
    while next_chunk(&chunks):
        continue_table(&builder, chunks.stop - chunks.start)
    return 0
