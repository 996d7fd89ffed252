"""Exact inversion over the caller's own array, for weights that `choice` uses only once.

A weight is a whole number of units and a fraction of one. A trial picks a unit among all the whole
ones and one more for each outcome, which it accepts with the fraction. A guide table leads from a
unit to its block of outcomes, which is then scanned. Another thread that changes the array can make
trials fail, but cannot make one read outside it.
"""

cimport cython
from libc.math cimport frexp

from dyngen._core.long_loops cimport Chunks, chunks_of, costly_chunks_of, next_chunk
from dyngen._core.native cimport (
    INFINITY_BITS, bit_length, from_bits, likely, prefetch, read_once, unlikely
)
from dyngen._core.stream cimport MAX_FAILED_TRIALS, next_word, scale_word
from dyngen._structures.guide_table cimport build_guide, search_start

import numpy as np

cdef enum:
    BLOCK = 8  # the outcomes that share one running sum
    MOST_BLOCKS = MOST_SCANNED >> 3
    BATCH = 64  # the trials that are made together, so that their cache misses overlap
    FAILED = -1


@cython.final
cdef class ScanSampler(Sampler):
    cdef int survey(self, weights) except -1:
        """Set the length, the count of positive weights and the greatest bits."""
        self.weights = weights
        self._length, self._positive = self.weights.shape[0], 0
        start_scan(&self.scan, &self.weights[0] if self._length else NULL, self._length)
        cdef Chunks chunks = chunks_of(self._length)
        while next_chunk(&chunks):
            if chunks.is_long:
                with nogil:
                    self._positive += survey_range(&self.scan, chunks.start, chunks.stop)
            else:
                self._positive = survey_range(&self.scan, 0, self._length)
        return 0

    cdef int build_tables(self) except -1:
        """Get ready to draw, after a survey that found good weights and a positive one."""
        cdef Py_ssize_t blocks = (self._length + BLOCK - 1) // BLOCK
        self.units_before = np.empty(blocks + 1, np.int64)
        start_sums(&self.scan, &self.units_before[0])
        cdef Chunks chunks = costly_chunks_of(blocks, BLOCK)
        while next_chunk(&chunks):
            if chunks.is_long:
                with nogil:
                    add_up_blocks(&self.scan, chunks.start, chunks.stop)
            else:
                add_up_blocks(&self.scan, 0, blocks)
        # With no whole unit, as when another thread has cleared the weights, no search is made.
        self.units_before[blocks] = max(self.scan.whole_units, 1)
        self.guide = build_guide[int64_t](self.units_before[1:], blocks)
        self._finish_building(True)
        return 0

    cdef double _draw_cost(self) noexcept nogil:
        return BLOCK

    cdef bint _fill(self, Stream *stream, int64_t *out, Py_ssize_t count) noexcept nogil:
        return draw_all(&self.scan, <void *>self.guide, stream, out, count)


cdef bint scan_few(
    const double *weights, Py_ssize_t length, Stream *stream, int64_t *out, Py_ssize_t count
) noexcept nogil:
    """A ScanSampler's draws from up to MOST_SCANNED weights, with no objects and no guide table.

    False if stuck; or, with the stream unused, if a weight is bad or -0.0 or none is positive.
    """
    cdef int64_t units_before[MOST_BLOCKS]
    cdef Scan scan
    start_scan(&scan, weights, length)
    survey_range(&scan, 0, length)
    if not 0 < scan.greatest_bits < INFINITY_BITS:
        return False
    start_sums(&scan, units_before)
    add_up_blocks(&scan, 0, (length + BLOCK - 1) // BLOCK)
    return draw_all(&scan, NULL, stream, out, count)


cdef inline bint draw_all(
    const Scan *scan, void *guide, Stream *stream, int64_t *out, Py_ssize_t count
) noexcept nogil:
    """`guide` is a GuideTable or NULL. False means stuck."""
    cdef int64_t units[BATCH]
    cdef Py_ssize_t blocks[BATCH]
    cdef Py_ssize_t i, size, outcome, made = 0, failed = 0
    while made < count and failed < MAX_FAILED_TRIALS:
        size = min(count - made, <Py_ssize_t>BATCH)
        pick_units(stream, scan.whole_units + scan.length, units, size)
        if guide != NULL:
            find_blocks(scan, <GuideTable>guide, units, blocks, size)
        for i in range(size):
            outcome = decide(
                scan, units[i], bisect(scan, units[i]) if guide == NULL else blocks[i], stream
            )
            if likely(outcome != FAILED):
                out[made] = outcome
                made += 1
                failed = 0
            else:
                failed += 1
    return made == count


cdef inline Py_ssize_t bisect(const Scan *scan, int64_t unit) noexcept nogil:
    """The last block that starts at or before the unit, found without branches."""
    cdef Py_ssize_t half, first = 0, span = (scan.length + BLOCK - 1) // BLOCK
    while span > 1:
        half = span // 2
        first += half if scan.units_before[first + half] <= unit else 0
        span -= half
    return first


cdef inline void pick_units(
    Stream *stream, uint64_t unit_count, int64_t *units, Py_ssize_t size
) noexcept nogil:
    cdef uint64_t unit
    cdef Py_ssize_t i
    for i in range(size):
        # The unit beyond the last belongs to no outcome, so its trial fails.
        units[i] = unit if scale_word(next_word(stream), unit_count, &unit) else unit_count


cdef inline void start_scan(Scan *scan, const double *weights, Py_ssize_t length) noexcept nogil:
    scan.weights, scan.length, scan.greatest_bits = weights, length, 0


cdef inline Py_ssize_t survey_range(Scan *scan, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    """Note the greatest bits, and return how many weights are positive."""
    cdef const double *weights = scan.weights
    cdef uint64_t a, b, c, d, greatest = scan.greatest_bits
    cdef Py_ssize_t positive = 0
    while start + 4 <= stop:  # four at once, since each comparison waits for the one before
        a, b = read_once(weights + start), read_once(weights + start + 1)
        c, d = read_once(weights + start + 2), read_once(weights + start + 3)
        greatest = max(greatest, max(max(a, b), max(c, d)))
        positive += <int>(a != 0) + <int>(b != 0) + <int>(c != 0) + <int>(d != 0)
        start += 4
    for start in range(start, stop):
        a = read_once(weights + start)
        greatest = max(greatest, a)
        positive += a != 0
    scan.greatest_bits = greatest
    return positive


cdef inline double power_of_two(int exponent) noexcept nogil:
    return from_bits(<uint64_t>(exponent + 1023) << 52)


cdef inline void start_sums(Scan *scan, int64_t *units_before) noexcept nogil:
    """The greatest weight gets over 2**62 / 2n units: all fit in 63 bits, and most are whole."""
    cdef Scale *scale = &scan.scale
    cdef int exponent
    scale.greatest = from_bits(scan.greatest_bits)
    frexp(scale.greatest, &exponent)
    cdef int power = 63 - bit_length(scan.length) - exponent
    cdef int half = power // 2
    scale.least = power_of_two(-half - 1) * power_of_two(half - power)
    scale.factors[0], scale.factors[1] = power_of_two(half), power_of_two(power - half)
    scan.whole_units, scan.units_before = 0, units_before


cdef inline int64_t units_of(const Scan *scan, Py_ssize_t outcome) noexcept nogil:
    cdef double weight = from_bits(read_once(&scan.weights[outcome]))
    weight = weight if weight > scan.scale.least else scan.scale.least
    weight = weight if weight < scan.scale.greatest else scan.scale.greatest
    return <int64_t>(weight * scan.scale.factors[0] * scan.scale.factors[1])


cdef void add_up_blocks(Scan *shared, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    cdef Scan scan = shared[0]  # a copy stays in registers
    cdef Py_ssize_t block, i
    for block in range(start, stop):
        scan.units_before[block] = scan.whole_units
        for i in range(block * BLOCK, min((block + 1) * BLOCK, scan.length)):
            scan.whole_units += units_of(&scan, i)
    shared.whole_units = scan.whole_units


cdef inline void find_blocks(
    const Scan *scan, GuideTable guide, const int64_t *units, Py_ssize_t *blocks, Py_ssize_t count
) noexcept nogil:
    cdef Py_ssize_t i, block
    for i in range(count):
        blocks[i] = search_start(guide, <double>min(units[i], scan.whole_units))
        prefetch(&scan.units_before[blocks[i] + 1])
    for i in range(count):
        if unlikely(units[i] >= scan.whole_units):
            continue  # it stands for a fraction, and has no block
        block = blocks[i] + (scan.units_before[blocks[i] + 1] <= units[i])
        while scan.units_before[block + 1] <= units[i]:
            block += 1
        blocks[i] = block
        prefetch(&scan.weights[block * BLOCK])
        prefetch(&scan.weights[min((block + 1) * BLOCK, scan.length) - 1])


cdef inline Py_ssize_t decide(
    const Scan *scan, int64_t unit, Py_ssize_t block, Stream *stream
) noexcept nogil:
    """The outcome of a trial, or FAILED."""
    if unlikely(unit >= scan.whole_units):
        unit -= scan.whole_units
        return unit if unit < scan.length and accept_fraction(scan, unit, stream) else FAILED
    cdef Py_ssize_t i, owner = block * BLOCK, stop = min(owner + BLOCK, scan.length)
    cdef uint64_t passed = scan.units_before[block]
    for i in range(block * BLOCK, stop):
        passed += units_of(scan, i)
        owner += passed <= <uint64_t>unit
    return owner if likely(owner < stop) else FAILED


cdef inline uint64_t exponent_of(uint64_t bits) noexcept nogil:
    return max(bits >> 52, <uint64_t>1)  # subnormals have the scale of the least normal numbers


cdef inline uint64_t significand_of(uint64_t bits) noexcept nogil:
    return bits - ((exponent_of(bits) - 1) << 52)


cdef bint accept_fraction(const Scan *scan, Py_ssize_t outcome, Stream *stream) noexcept nogil:
    """Compare the bits that a weight has below the unit with as many random ones."""
    cdef uint64_t greatest = scan.greatest_bits
    cdef uint64_t excess, bits = min(read_once(&scan.weights[outcome]), greatest)
    # In units, the weight is `significand / 2**shift`.
    cdef int lift = 63 - bit_length(significand_of(greatest))
    cdef uint64_t significand = significand_of(bits) << lift
    cdef uint64_t shift = exponent_of(greatest) + bit_length(scan.length) - exponent_of(bits)
    while shift > 63:
        excess = min(shift - 63, <uint64_t>63)
        if next_word(stream) >> (64 - excess) != 0:
            return False
        shift -= excess
    cdef uint64_t mask = (<uint64_t>1 << shift) - 1
    return next_word(stream) & mask < significand & mask
