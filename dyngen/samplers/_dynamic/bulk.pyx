"""Bulk draws: a guide table over the groups, and blocks of trials through a SIMD kernel.

Every group is rounded up to whole cells of 2**32 points, so finding a trial's entry takes one
look-up and no search. The format of a cell is in csrc/kernels.h. The kernels decide nearly every
block; one that holds a tie or a light outcome needs further words, and is decided here.
"""

from libc.stdint cimport uint32_t, uint64_t
from libc.string cimport memcpy

from dyngen._core.kernels cimport (
    BLOCK, LANES, CellTable, Kernel, Lanes, Trials, active_kernel, make_cell, propose_one
)
from dyngen._core.native cimport bit_length
from dyngen._core.stream cimport MAX_FAILED_TRIALS, next_block, start_blocks
from dyngen.samplers._dynamic.envelope cimport total_level
from dyngen.samplers._dynamic.groups cimport Group, group_below
from dyngen.samplers._dynamic.levels cimport LEVEL_COUNT, accept_light, settle_tie

cdef enum:
    # The groups fill under 2**bits cells, and more cells waste fewer trials but take longer to set.
    FEWEST_CELL_BITS = 7
    MOST_CELL_BITS = 10
    MOST_CELLS = 1024 + 64  # rounding up adds one a group, and light outcomes take up to 16
    LIGHT_BITS = 5  # no place has fewer than 2**5 points, which frees a cell's low bits


cdef struct Guide:
    CellTable table
    int light_level  # the level whose places have 2**LIGHT_BITS points
    uint64_t cells[MOST_CELLS]


cdef void add_cells(Guide *guide, uint64_t first, uint64_t places, int point_bits) noexcept nogil:
    """Give 2**point_bits points to each of the places from `first` on."""
    cdef uint64_t *cell = guide.cells + guide.table.count
    cdef uint64_t place, held, full = <uint64_t>1 << 32, per_cell
    if point_bits >= 32:
        for place in range(places << (point_bits - 32)):
            cell[place] = make_cell(first + (place >> (point_bits - 32)), full, 0)
        guide.table.count += places << (point_bits - 32)
        return
    per_cell = full >> point_bits
    while places:
        held = min(places, per_cell)
        cell[0] = make_cell(first, held << point_bits, 32 - point_bits)
        cell += 1
        first += held
        places -= held
    guide.table.count = cell - guide.cells


cdef void make_guide(
    Guide *guide, const Envelope *envelope, Groups *groups, Py_ssize_t length, Py_ssize_t positive,
    Py_ssize_t count,
) noexcept nogil:
    cdef int cell_bits = min(max(bit_length(count) - 1, <int>FEWEST_CELL_BITS), <int>MOST_CELL_BITS)
    cdef int point_level = total_level(envelope) - 32 - cell_bits
    guide.light_level = point_level + LIGHT_BITS
    guide.table = CellTable(groups.entries, &guide.cells[0], 0, 0, 0, envelope.large)

    cdef Py_ssize_t light = positive
    cdef const Group *group = group_below(groups, LEVEL_COUNT)
    while group != NULL and group.level >= guide.light_level:
        add_cells(guide, group.first, group.count, group.level - point_level)
        light -= group.count
        group = group_below(groups, group.level)
    guide.table.heavy_count = guide.table.count
    if light:
        add_cells(guide, 0, length, LIGHT_BITS)  # these places are outcomes, not entries
    guide.table.excess = (0 - <uint32_t>guide.table.count) % <uint32_t>guide.table.count


cdef Py_ssize_t decide_block(
    const Guide *guide, const Groups *groups, Stream *stream, const uint64_t *words, int64_t *out,
    Py_ssize_t count,
) noexcept nogil:
    cdef Py_ssize_t i, kept = 0
    cdef uint64_t number, proposal, span, entry, margin
    cdef uint32_t outcome
    cdef bint accepted
    for i in range(count):
        if not propose_one(&guide.table, words[i], &number, &proposal, &span):
            continue
        if number >= guide.table.heavy_count:
            outcome = proposal >> 32
            accepted = accept_light(groups.records[outcome].weight, guide.light_level, stream)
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


cdef bint draw_bulk(
    const Envelope *envelope, Groups *groups, Py_ssize_t length, Py_ssize_t positive,
    Stream *stream, int64_t *out, Py_ssize_t count,
) noexcept nogil:
    """Fill out[:count]. False means stuck."""
    cdef const Kernel *kernel = active_kernel()
    cdef Guide guide
    cdef Lanes lanes
    cdef Trials trials
    cdef uint64_t words[BLOCK]
    cdef int64_t last_block[BLOCK]
    cdef int64_t *target
    cdef Py_ssize_t size, kept, failed = 0
    make_guide(&guide, envelope, groups, length, positive, count)
    start_blocks(stream, &lanes)
    while count > 0:
        size = min((count + count // 2 + LANES) // LANES * LANES, <Py_ssize_t>BLOCK)
        target = out if size <= count else &last_block[0]
        next_block(stream, &lanes, kernel, words, size)
        kept = -1
        if kernel.propose(&guide.table, words, &trials, size):
            kept = kernel.accept(groups.entries, &trials, target, size)
        if kept < 0:
            kept = decide_block(&guide, groups, stream, words, target, size)
        if target != out:
            memcpy(out, target, min(kept, count) * sizeof(int64_t))
        out += min(kept, count)
        count -= kept
        failed = 0 if kept else failed + size
        if failed >= MAX_FAILED_TRIALS:
            return False
    return True


cdef dict describe_table(
    const Envelope *envelope, Groups *groups, Py_ssize_t length, Py_ssize_t positive,
    Py_ssize_t count,
):
    cdef Guide guide
    make_guide(&guide, envelope, groups, length, positive, count)
    return {
        "cells": [guide.cells[i] for i in range(guide.table.count)],
        "heavy_count": guide.table.heavy_count,
        "excess": guide.table.excess,
        "light_level": guide.light_level,
    }
