"""Exact inversion over the caller's own array, for weights that `choice` uses only once.

A weight is a whole number of units and a fraction of one. A trial picks a unit among all the whole
ones and one more for each outcome, which it accepts with the fraction. A guide table leads from a
unit to its block of outcomes, which is then scanned. Another thread that changes the array can make
trials fail, but cannot make one read outside it.
"""

cimport cython
from libc.math cimport frexp

from dyngen._core.long_loops cimport Chunks, chunks_of, costly_chunks_of, is_short, next_chunk
from dyngen._core.native cimport (
    INFINITY_BITS, bit_length, from_bits, likely, prefetch, read_once, to_bits, unlikely
)
from dyngen._core.stream cimport MAX_FAILED_TRIALS, next_word, scale_word
from dyngen._structures.guide_table cimport build_guide, search_start

import numpy as np

cdef enum:
    BLOCK = 8  # the outcomes that share one running sum
    BATCH = 64  # the trials that are made together, so that their cache misses overlap
    FAILED = -1


@cython.final
cdef class ScanSampler(Sampler):
    cdef int survey(self, weights) except -1:
        """Set the length, the count of positive weights and the greatest bits."""
        self.weights = weights
        self._length, self._positive, self.greatest_bits = self.weights.shape[0], 0, 0
        if is_short(self._length):
            survey_range(self, 0, self._length)
            return 0
        cdef Chunks chunks = chunks_of(self._length)
        while next_chunk(&chunks):
            with nogil:
                survey_range(self, chunks.start, chunks.stop)
        return 0

    cdef int build_tables(self) except -1:
        """Get ready to draw, after a survey that found good weights and a positive one."""
        cdef Py_ssize_t blocks = (self._length + BLOCK - 1) // BLOCK
        self.scale = scale_for(from_bits(self.greatest_bits), self._length)
        self.units_before = np.empty(blocks + 1, np.int64)
        cdef Chunks chunks = costly_chunks_of(blocks, BLOCK)
        if is_short(self._length):
            add_up_blocks(self, 0, blocks)
        else:
            while next_chunk(&chunks):
                with nogil:
                    add_up_blocks(self, chunks.start, chunks.stop)
        # With no whole unit, as when another thread has cleared the weights, no search is made.
        self.units_before[blocks] = max(self.whole_units, 1)
        self.guide = build_guide[int64_t](self.units_before[1:], blocks)
        self._finish_building(True)
        return 0

    cdef double _draw_cost(self) noexcept nogil:
        return BLOCK

    cdef bint _fill(self, Stream *stream, int64_t *out, Py_ssize_t count) noexcept nogil:
        cdef int64_t units[BATCH]
        cdef Py_ssize_t blocks[BATCH]
        cdef Py_ssize_t i, size, outcome, made = 0, failed = 0
        while made < count and failed < MAX_FAILED_TRIALS:
            size = min(count - made, <Py_ssize_t>BATCH)
            pick_units(stream, self.whole_units + self._length, units, size)
            find_blocks(self, units, blocks, size)
            for i in range(size):
                outcome = decide(self, units[i], blocks[i], stream)
                if likely(outcome != FAILED):
                    out[made] = outcome
                    made += 1
                    failed = 0
                else:
                    failed += 1
        return made == count


cdef bint scan_few(
    const double *weights, Py_ssize_t length, Stream *stream, int64_t *out, Py_ssize_t count
) noexcept nogil:
    """A ScanSampler's draws without its tables, from up to FEW_OUTCOMES private weights.

    False if stuck; or, with the stream unused, if a weight is bad or -0.0 or none is positive.
    """
    cdef int64_t sums[FEW_OUTCOMES]
    cdef int64_t units[BATCH]
    cdef int64_t whole_units = 0
    cdef uint64_t greatest = 0
    cdef Py_ssize_t i, size, outcome, made = 0, failed = 0
    for i in range(length):
        greatest = max(greatest, to_bits(weights[i]))
    if not 0 < greatest < INFINITY_BITS:
        return False
    cdef Scale scale = scale_for(from_bits(greatest), length)
    for i in range(length):
        whole_units += count_units(&scale, weights[i])
        sums[i] = whole_units
    while made < count and failed < MAX_FAILED_TRIALS:
        size = min(count - made, <Py_ssize_t>BATCH)
        pick_units(stream, whole_units + length, units, size)
        for i in range(size):
            outcome = units[i] - whole_units
            if likely(outcome < 0):
                outcome = first_above(sums, length, units[i])
            elif outcome == length or not accept_fraction(
                &weights[outcome], greatest, length, stream
            ):
                failed += 1
                continue
            out[made] = outcome
            made += 1
            failed = 0
    return made == count


cdef inline Py_ssize_t first_above(
    const int64_t *sums, Py_ssize_t length, int64_t unit
) noexcept nogil:
    """Bisection without branches. The last sum is above the unit."""
    cdef Py_ssize_t half, first = 0
    while length > 1:
        half = length // 2
        first += half if sums[first + half - 1] <= unit else 0
        length -= half
    return first


cdef inline void pick_units(
    Stream *stream, uint64_t unit_count, int64_t *units, Py_ssize_t size
) noexcept nogil:
    cdef uint64_t unit
    cdef Py_ssize_t i
    for i in range(size):
        # The unit beyond the last belongs to no outcome, so its trial fails.
        units[i] = unit if scale_word(next_word(stream), unit_count, &unit) else unit_count


cdef void survey_range(ScanSampler scan, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    cdef uint64_t bits, greatest = scan.greatest_bits
    cdef Py_ssize_t i, positive = 0
    for i in range(start, stop):
        bits = read_once(&scan.weights[i])
        greatest = max(greatest, bits)
        positive += bits != 0
    scan._positive += positive
    scan.greatest_bits = greatest


cdef inline double power_of_two(int exponent) noexcept nogil:
    return from_bits(<uint64_t>(exponent + 1023) << 52)


cdef Scale scale_for(double greatest, Py_ssize_t length) noexcept nogil:
    """The greatest weight gets over 2**62 / 2n units: all fit in 63 bits, and most are whole."""
    cdef Scale scale
    cdef int exponent
    frexp(greatest, &exponent)
    cdef int power = 63 - bit_length(length) - exponent
    cdef int half = power // 2
    scale.least, scale.greatest = power_of_two(-half - 1) * power_of_two(half - power), greatest
    scale.factors[0], scale.factors[1] = power_of_two(half), power_of_two(power - half)
    return scale


cdef inline int64_t count_units(const Scale *scale, double weight) noexcept nogil:
    weight = weight if weight > scale.least else scale.least
    weight = weight if weight < scale.greatest else scale.greatest
    return <int64_t>(weight * scale.factors[0] * scale.factors[1])


cdef inline int64_t units_of(ScanSampler scan, Py_ssize_t outcome) noexcept nogil:
    return count_units(&scan.scale, from_bits(read_once(&scan.weights[outcome])))


cdef void add_up_blocks(ScanSampler scan, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    cdef Py_ssize_t block, outcome
    cdef int64_t units = scan.whole_units
    for block in range(start, stop):
        scan.units_before[block] = units
        for outcome in range(block * BLOCK, min((block + 1) * BLOCK, scan._length)):
            units += units_of(scan, outcome)
    scan.whole_units = units


cdef inline void find_blocks(
    ScanSampler scan, const int64_t *units, Py_ssize_t *blocks, Py_ssize_t count
) noexcept nogil:
    cdef Py_ssize_t i, block
    for i in range(count):
        blocks[i] = search_start(scan.guide, <double>min(units[i], scan.whole_units))
        prefetch(&scan.units_before[blocks[i] + 1])
    for i in range(count):
        if unlikely(units[i] >= scan.whole_units):
            continue  # it stands for a fraction, and has no block
        block = blocks[i] + (scan.units_before[blocks[i] + 1] <= units[i])
        while scan.units_before[block + 1] <= units[i]:
            block += 1
        blocks[i] = block
        prefetch(&scan.weights[block * BLOCK])
        prefetch(&scan.weights[min((block + 1) * BLOCK, scan._length) - 1])


cdef inline Py_ssize_t decide(
    ScanSampler scan, int64_t unit, Py_ssize_t block, Stream *stream
) noexcept nogil:
    """The outcome of a trial, or FAILED."""
    if unlikely(unit >= scan.whole_units):
        unit -= scan.whole_units
        if unit < scan._length and accept_fraction(
            &scan.weights[unit], scan.greatest_bits, scan._length, stream
        ):
            return unit
        return FAILED
    cdef Py_ssize_t i, owner = block * BLOCK, stop = min(owner + BLOCK, scan._length)
    cdef uint64_t passed = scan.units_before[block]
    for i in range(block * BLOCK, stop):
        passed += units_of(scan, i)
        owner += passed <= <uint64_t>unit
    return owner if likely(owner < stop) else FAILED


cdef inline uint64_t exponent_of(uint64_t bits) noexcept nogil:
    return max(bits >> 52, <uint64_t>1)  # subnormals have the scale of the least normal numbers


cdef inline uint64_t significand_of(uint64_t bits) noexcept nogil:
    return bits - ((exponent_of(bits) - 1) << 52)


cdef bint accept_fraction(
    const double *weight, uint64_t greatest, Py_ssize_t length, Stream *stream
) noexcept nogil:
    """Compare the bits that a weight has below the unit with as many random ones."""
    cdef uint64_t excess, bits = min(read_once(weight), greatest)
    # In units, the weight is `significand / 2**shift`.
    cdef int lift = 63 - bit_length(significand_of(greatest))
    cdef uint64_t significand = significand_of(bits) << lift
    cdef uint64_t shift = exponent_of(greatest) + bit_length(length) - exponent_of(bits)
    while shift > 63:
        excess = min(shift - 63, <uint64_t>63)
        if next_word(stream) >> (64 - excess) != 0:
            return False
        shift -= excess
    cdef uint64_t mask = (<uint64_t>1 << shift) - 1
    return next_word(stream) & mask < significand & mask
