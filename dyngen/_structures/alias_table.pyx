"""Builds alias tables in integers, so that no round-off can upset them.

Each weight becomes a whole mass, rounded up, on a scale that leaves the masses a little short of
filling all cells. So no outcome is left with mass to spare, and the room that is left over is given
to no outcome: a zero weight can never inherit it.
"""

from libc.math cimport isinf
from libc.string cimport memset

from dyngen._core.long_loops cimport Chunks, chunks_of, next_chunk
from dyngen._core.native cimport sum_add, sum_round, to_bits


# A table made from real weights, in the format of alias_table.pxd.
cdef struct SplitTable:
    const double *weights
    uint32_t *coarse
    uint32_t *fine
    int bits  # of an alias
    double factor  # 1, unless the sum of the weights overflows
    double total  # times the factor
    double total_mass


# A table made from whole masses, with each cell in one word.
cdef struct PackedTable:
    const uint64_t *masses
    uint64_t *cells
    int bits


ctypedef fused Table:
    SplitTable
    PackedTable


# One overfull outcome at a time, the donor, tops up the other cells until it is overfull no more.
cdef struct Sweep:
    Py_ssize_t count
    uint64_t full  # the mass of a cell
    Py_ssize_t cell  # the next to be topped up
    Py_ssize_t donor
    uint64_t left  # of the donor's mass
    Py_ssize_t candidate  # the last outcome that was considered as a donor


cdef inline uint64_t mass_of(Table *table, Py_ssize_t outcome) noexcept nogil:
    cdef double weight
    if Table is PackedTable:
        return table.masses[outcome]
    else:
        weight = table.weights[outcome]
        if weight == 0:
            return 0
        return <uint64_t>(weight * table.factor / table.total * table.total_mass) + 1


cdef inline void set_cell(
    Table *table, Py_ssize_t cell, uint64_t mass, uint64_t alias
) noexcept nogil:
    if mass >> (64 - table.bits):  # a full cell is too great for a threshold, so is its own alias
        mass, alias = 0, cell
    if Table is PackedTable:
        table.cells[cell] = mass << table.bits | alias
    else:
        table.coarse[cell] = <uint32_t>(mass >> 32 << table.bits | alias)
        table.fine[cell] = <uint32_t>mass


cdef inline Sweep start_sweep(Py_ssize_t count, int bits) noexcept nogil:
    cdef uint64_t full = <uint64_t>1 << (64 - bits)
    return Sweep(count=count, full=full, cell=0, donor=-1, left=full, candidate=-1)


cdef inline Py_ssize_t steps_for(Py_ssize_t count) noexcept nogil:
    """Each step moves the cell or the candidate, which ends one beyond the last outcome."""
    return 2 * count + 1


cdef Sweep continue_sweep(Table table, Sweep sweep, Py_ssize_t steps) noexcept nogil:
    cdef uint64_t mass
    for _ in range(steps):
        if sweep.left > sweep.full or sweep.donor == sweep.count:
            if unlikely(sweep.cell == sweep.count):
                break
            mass = mass_of(&table, sweep.cell)
            if mass <= sweep.full:
                set_cell(&table, sweep.cell, mass, <uint64_t>sweep.donor)
                sweep.left -= sweep.full - mass
            sweep.cell += 1
            continue
        sweep.candidate += 1
        mass = mass_of(&table, sweep.candidate) if sweep.candidate < sweep.count else 0
        if mass > sweep.full or sweep.candidate == sweep.count:
            if sweep.donor >= 0:
                set_cell(&table, sweep.donor, sweep.left, <uint64_t>sweep.candidate)
            sweep.donor, sweep.left = sweep.candidate, mass - (sweep.full - sweep.left)
    return sweep


cdef void share_out(uint64_t *cells, const uint64_t *masses, int bits) noexcept nogil:
    """Make 2**bits cells, each `threshold << bits | alias`, of as many masses that sum to 2**64."""
    cdef Py_ssize_t count = <Py_ssize_t>1 << bits
    cdef PackedTable table = PackedTable(masses, cells, bits)
    continue_sweep(table, start_sweep(count, bits), steps_for(count))


cdef SplitTable split_table(
    const double *weights, Py_ssize_t count, ExactSum *total, uint32_t *coarse, uint32_t *fine
) noexcept nogil:
    cdef int bits = alias_bits(count)
    cdef uint64_t room = <uint64_t>count << (64 - bits)
    cdef double factor = 1, rounded = sum_round(total, 0)
    if isinf(rounded):
        factor, rounded = 2.0**-64, sum_round(total, 64)
    return SplitTable(weights, coarse, fine, bits, factor, rounded, room - (room >> 50) - count)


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
    cdef SplitTable table = split_table(weights, count, &total, coarse, fine)
    continue_sweep(table, start_sweep(count, table.bits), steps_for(count))


cdef int build_alias_in_chunks(
    const double *weights, Py_ssize_t count, ExactSum *total, uint32_t *coarse, uint32_t *fine
) except -1:
    """As `build_alias`, for weights whose sum is known."""
    cdef SplitTable table = split_table(weights, count, total, coarse, fine)
    cdef Sweep sweep = start_sweep(count, table.bits)
    cdef Chunks chunks = chunks_of(steps_for(count))
    while next_chunk(&chunks):
        with nogil:
            sweep = continue_sweep(table, sweep, chunks.stop - chunks.start)
    return 0
