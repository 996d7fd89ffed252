# Part of core.pyx: so many draws at once that an alias table, made for the call, pays for itself.
#
# The table shares out all 2**64 words. Each outcome gets its weight times a common factor, rounded
# down. About one word in a thousand is left over, and stands for a second stage: it picks one of
# the leftover points, and point i accepts outcome i with the fraction that rounding took from it.
# So draws are exact, and nearly all take one look-up and no branch.

from cpython.mem cimport PyMem_RawFree, PyMem_RawMalloc
from libc.math cimport frexp
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy

from dyngen._core.kernels cimport (
    BLOCK, LANES, AliasCells, Kernel, Lanes, active_kernel, draw_alias
)
from dyngen._core.native cimport bit_length, likely, unlikely
from dyngen._core.stream cimport (
    MAX_FAILED_TRIALS, STUCK, Stream, next_below, next_block, next_word, start_blocks
)
from dyngen.samplers._base cimport OVERFLOW_SCALE
from dyngen.samplers._dynamic.groups cimport Record
from dyngen.samplers._dynamic.levels cimport level_of, limit_of, survive_halvings

cdef enum:
    ALIAS_DRAWS_EACH = 16
    LEAST_ALIAS_DRAWS = 512


cdef struct Alias:
    AliasCells lookup  # the draw `length` is left over
    const Record *records
    Py_ssize_t length
    uint64_t spare_words
    # An outcome has significand * multiplier * 2**(its level - level) words.
    uint64_t multiplier
    int level


cdef inline bint suits_alias(DynamicCore self, Py_ssize_t count) noexcept nogil:
    return count >= ALIAS_DRAWS_EACH * self._length + LEAST_ALIAS_DRAWS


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


cdef inline Py_ssize_t next_donor(
    const uint64_t *words, Py_ssize_t count, uint64_t full, Py_ssize_t donor
) noexcept nogil:
    donor += 1
    while donor < count and words[donor] <= full:
        donor += 1
    return donor


cdef inline uint64_t alias_cell(
    int bits, uint64_t own, uint64_t cell, uint64_t other
) noexcept nogil:
    return cell if own >> (64 - bits) else own << bits | other  # a full cell is its own alias


cdef void share_out(uint64_t *cells, const uint64_t *words, int bits) noexcept nogil:
    """Each overfull outcome in turn tops up the other cells, until it is overfull no more."""
    cdef Py_ssize_t cell, following, count = <Py_ssize_t>1 << bits
    cdef uint64_t full = <uint64_t>1 << (64 - bits)
    cdef Py_ssize_t donor = next_donor(words, count, full, -1)
    cdef uint64_t left = words[donor] if donor < count else full
    for cell in range(count):
        if words[cell] > full:
            continue
        cells[cell] = alias_cell(bits, words[cell], cell, donor)
        left -= full - words[cell]
        while left <= full and donor < count:
            following = next_donor(words, count, full, donor)
            cells[donor] = alias_cell(bits, left, donor, following)
            donor = following
            if donor < count:
                left = words[donor] - (full - left)


cdef bint make_alias(Alias *table, DynamicCore self) noexcept nogil:
    """False if there is no memory for the cells; otherwise the caller frees them."""
    cdef int exponent, bits = bit_length(self._length)
    cdef Py_ssize_t i, count = <Py_ssize_t>1 << bits
    cdef uint64_t *cells = <uint64_t *>PyMem_RawMalloc(2 * count * sizeof(uint64_t))
    if cells == NULL:
        return False
    cdef double factor, fraction = frexp(self._finite_total(&factor), &exponent)
    table[0] = Alias(
        lookup=AliasCells(cells, count - 1, self._length),
        records=self._groups.records,
        length=self._length,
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


cdef bint draw_by_alias(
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


cdef dict describe_alias(DynamicCore self):
    cdef Alias table
    if not make_alias(&table, self):
        raise MemoryError()
    try:
        return {
            "cells": [table.lookup.cells[i] for i in range(table.lookup.mask + 1)],
            "spare_words": table.spare_words,
            "multiplier": table.multiplier,
            "level": table.level,
        }
    finally:
        PyMem_RawFree(table.lookup.cells)
