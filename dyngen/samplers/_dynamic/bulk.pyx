"""Many draws at once, in blocks of words that go through a SIMD kernel. There are two ways.

From cells. Every group is rounded up to whole cells of 2**32 points, so finding a trial's entry
takes one look-up and no search. The format of a cell is in csrc/kernels.h. The kernels decide
nearly every block. One that holds a tie or a light outcome needs more words, and is decided here.

From an alias table, when there are so many draws that making one for the call pays. The table
shares out all 2**64 words. Each outcome gets its weight times a common factor, rounded down. About
one word in a thousand is left over, and stands for a second stage: it picks one of the leftover
points, and point i accepts outcome i with the fraction that rounding took from it. So draws are
exact, and nearly all take one look-up and no branch.
"""

from cpython.mem cimport PyMem_RawFree, PyMem_RawMalloc
from libc.math cimport frexp
from libc.stdint cimport uint32_t
from libc.string cimport memcpy

from dyngen._core.kernels cimport (
    BLOCK, LANES, CellTable, Kernel, Lanes, Trials, active_kernel, draw_alias, make_cell,
    propose_one,
)
from dyngen._core.native cimport bit_length, likely, unlikely
from dyngen._core.stream cimport (
    MAX_FAILED_TRIALS, STUCK, next_below, next_block, next_word, start_blocks
)
from dyngen._structures.alias_table cimport share_out
from dyngen.samplers._base cimport OVERFLOW_SCALE, finite_total
from dyngen.samplers._dynamic.envelope cimport total_level
from dyngen.samplers._dynamic.groups cimport Group, group_below
from dyngen.samplers._dynamic.levels cimport (
    LEVEL_COUNT, accept_light, level_of, limit_of, settle_tie, survive_halvings
)

cdef enum:
    # The groups fill under 2**bits cells, and more cells waste fewer trials but take longer to set.
    FEWEST_CELL_BITS = 7
    MOST_CELL_BITS = 10
    MOST_CELLS = 1024 + 64  # rounding up adds one a group, and light outcomes take up to 16
    LIGHT_BITS = 5  # no place has fewer than 2**5 points, which frees a cell's low bits


cdef struct Cells:
    CellTable table
    int light_level  # the level whose places have 2**LIGHT_BITS points
    uint64_t words[MOST_CELLS]  # one for each cell


cdef void add_cells(Cells *cells, uint64_t first, uint64_t places, int point_bits) noexcept nogil:
    """Give 2**point_bits points to each of the places from `first` on."""
    cdef uint64_t *cell = cells.words + cells.table.count
    cdef uint64_t place, held, full = <uint64_t>1 << 32, per_cell
    if point_bits >= 32:
        for place in range(places << (point_bits - 32)):
            cell[place] = make_cell(first + (place >> (point_bits - 32)), full, 0)
        cells.table.count += places << (point_bits - 32)
        return
    per_cell = full >> point_bits
    while places:
        held = min(places, per_cell)
        cell[0] = make_cell(first, held << point_bits, 32 - point_bits)
        cell += 1
        first += held
        places -= held
    cells.table.count = cell - cells.words


cdef void make_cells(
    Cells *cells, const Envelope *envelope, Groups *groups, Py_ssize_t positive, Py_ssize_t count
) noexcept nogil:
    cdef int cell_bits = min(max(bit_length(count) - 1, <int>FEWEST_CELL_BITS), <int>MOST_CELL_BITS)
    cdef int point_level = total_level(envelope) - 32 - cell_bits
    cells.light_level = point_level + LIGHT_BITS
    cells.table = CellTable(groups.entries, &cells.words[0], 0, 0, 0, envelope.large)

    cdef Py_ssize_t light = positive
    cdef const Group *group = group_below(groups, LEVEL_COUNT)
    while group != NULL and group.level >= cells.light_level:
        add_cells(cells, group.first, group.count, group.level - point_level)
        light -= group.count
        group = group_below(groups, group.level)
    cells.table.heavy_count = cells.table.count
    if light:
        add_cells(cells, 0, envelope.length, LIGHT_BITS)  # these places are outcomes, not entries
    cells.table.excess = (0 - <uint32_t>cells.table.count) % <uint32_t>cells.table.count


cdef Py_ssize_t decide_block(
    const Cells *cells, const Groups *groups, Stream *stream, const uint64_t *words, int64_t *out,
    Py_ssize_t count,
) noexcept nogil:
    cdef Py_ssize_t i, kept = 0
    cdef uint64_t number, proposal, span, entry, margin
    cdef uint32_t outcome
    cdef bint accepted
    for i in range(count):
        if not propose_one(&cells.table, words[i], &number, &proposal, &span):
            continue
        if number >= cells.table.heavy_count:
            outcome = proposal >> 32
            accepted = accept_light(groups.records[outcome].weight, cells.light_level, stream)
        else:
            entry = groups.entries[proposal >> 32]
            outcome = <uint32_t>entry
            margin = (entry >> 32) - <uint32_t>proposal
            accepted = <int64_t>margin >= 0
            if margin < span:
                accepted = settle_tie(
                    groups.records[outcome].weight, proposal << 32, (span << 32) - 1, stream
                )
        out[kept] = outcome
        kept += accepted
    return kept


cdef bint draw_from_cells(
    const Envelope *envelope, Groups *groups, Py_ssize_t positive, Stream *stream, int64_t *out,
    Py_ssize_t count,
) noexcept nogil:
    """Fill out[:count]. False means stuck."""
    cdef const Kernel *kernel = active_kernel()
    cdef Cells cells
    cdef Lanes lanes
    cdef Trials trials
    cdef uint64_t words[BLOCK]
    cdef int64_t last_block[BLOCK]
    cdef int64_t *target
    cdef Py_ssize_t size, kept, failed = 0
    make_cells(&cells, envelope, groups, positive, count)
    start_blocks(stream, &lanes)
    while count > 0:
        size = min((count + count // 2 + LANES) // LANES * LANES, <Py_ssize_t>BLOCK)
        target = out if size <= count else &last_block[0]
        next_block(stream, &lanes, kernel, words, size)
        kept = -1
        if kernel.propose(&cells.table, words, &trials, size):
            kept = kernel.accept(groups.entries, &trials, target, size)
        if kept < 0:
            kept = decide_block(&cells, groups, stream, words, target, size)
        if target != out:
            memcpy(out, target, min(kept, count) * sizeof(int64_t))
        out += min(kept, count)
        count -= kept
        failed = 0 if kept else failed + size
        if failed >= MAX_FAILED_TRIALS:
            return False
    return True


cdef dict describe_cells(
    const Envelope *envelope, Groups *groups, Py_ssize_t positive, Py_ssize_t count
):
    cdef Cells cells
    make_cells(&cells, envelope, groups, positive, count)
    return {
        "cells": [cells.words[i] for i in range(cells.table.count)],
        "heavy_count": cells.table.heavy_count,
        "excess": cells.table.excess,
        "light_level": cells.light_level,
    }


# From an alias table


cdef inline uint64_t scaled_significand(const Alias *table, uint64_t weight) noexcept nogil:
    return ((limit_of(weight) >> 11) + 1) * table.multiplier


cdef inline uint64_t words_of(const Alias *table, uint64_t weight) noexcept nogil:
    cdef int halvings = table.level - level_of(weight)
    if weight == 0 or halvings >= 64:
        return 0
    if halvings < 0:
        return scaled_significand(table, weight) << -halvings
    return scaled_significand(table, weight) >> halvings


cdef bint accept_fraction(const Alias *table, uint64_t weight, Stream *stream) noexcept nogil:
    """True with the fraction of a word that `words_of` dropped."""
    cdef int halvings = table.level - level_of(weight)
    if weight == 0 or halvings <= 0 or not survive_halvings(halvings - 64, stream):
        return False
    return next_word(stream) < scaled_significand(table, weight) << max(64 - halvings, 0)


cdef bint make_alias(
    Alias *table, const Record *records, Py_ssize_t length, ExactSum *total
) noexcept nogil:
    """False if there is no memory for the cells; otherwise call `free_alias`."""
    cdef int exponent, bits = bit_length(length)
    cdef Py_ssize_t i, count = <Py_ssize_t>1 << bits
    cdef uint64_t *cells = <uint64_t *>PyMem_RawMalloc(2 * count * sizeof(uint64_t))
    if cells == NULL:
        return False
    cdef double factor, fraction = frexp(finite_total(total, &factor), &exponent)
    table[0] = Alias(
        lookup=AliasCells(cells, count - 1, length),
        records=records,
        length=length,
        spare_words=0,
        # It has 11 bits, and the outcomes get from 1022.9 to 1023.9 of every 1024 words.
        multiplier=<uint64_t>(1023.9 / fraction),
        level=exponent + 1073 + (<int>OVERFLOW_SCALE if factor < 1 else 0),
    )
    cdef uint64_t *words = cells + count
    for i in range(count):
        words[i] = words_of(table, table.records[i].weight) if i < table.length else 0
        table.spare_words -= words[i]
    words[table.length] = table.spare_words
    share_out(cells, words, bits)
    return True


cdef void free_alias(Alias *table) noexcept nogil:
    PyMem_RawFree(table.lookup.cells)


cdef Py_ssize_t draw_left_over(const Alias *table, Stream *stream) noexcept nogil:
    cdef Py_ssize_t outcome
    for _ in range(<int>MAX_FAILED_TRIALS):
        outcome = next_below(stream, table.spare_words)
        if outcome == STUCK or outcome < table.length and accept_fraction(
            table, table.records[outcome].weight, stream
        ):
            return outcome
        outcome = draw_alias(&table.lookup, next_word(stream))
        if likely(outcome != table.length):
            return outcome
    return STUCK


cdef bint draw_from_alias(
    const Alias *table, Stream *stream, int64_t *out, Py_ssize_t count
) noexcept nogil:
    """False means stuck."""
    cdef const Kernel *kernel = active_kernel()
    cdef Py_ssize_t i, size, wanted
    cdef uint64_t words[BLOCK]
    cdef int64_t last_block[BLOCK]
    cdef int64_t *target
    cdef Lanes lanes
    start_blocks(stream, &lanes)
    while count > 0:
        wanted = min(count, <Py_ssize_t>BLOCK)
        size = (wanted + LANES - 1) // LANES * LANES
        target = out if size == wanted else &last_block[0]
        next_block(stream, &lanes, kernel, words, size)
        for i in range(<Py_ssize_t>kernel.draw_aliases(&table.lookup, words, target, size), wanted):
            if unlikely(target[i] == table.length):
                target[i] = draw_left_over(table, stream)
                if target[i] == STUCK:
                    return False
        if target != out:
            memcpy(out, target, wanted * sizeof(int64_t))
        out += wanted
        count -= wanted
    return True


cdef dict describe_alias(const Record *records, Py_ssize_t length, ExactSum *total):
    cdef Alias table
    if not make_alias(&table, records, length, total):
        raise MemoryError()
    try:
        return {
            "cells": [table.lookup.cells[i] for i in range(table.lookup.mask + 1)],
            "spare_words": table.spare_words,
            "multiplier": table.multiplier,
            "level": table.level,
        }
    finally:
        free_alias(&table)
