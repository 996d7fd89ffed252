# A scan: exact inversion over the caller's own array, for weights that are used once.
#
# A weight is a whole number of units and a fraction of one. A trial picks a unit among all the
# whole ones and one more for each outcome, which it accepts with the fraction. A guide leads from a
# unit to its block of outcomes. Another thread that changes the array can make trials fail, but
# cannot make one leave it.

cimport numpy as cnp
from libc.math cimport frexp, ldexp
from libc.stdint cimport UINT64_MAX, int64_t, uint32_t, uint64_t
from libc.string cimport memset

from dyngen._core.chunks cimport Chunks, chunks_of, costly_chunks_of, next_chunk
from dyngen._core.native cimport bit_length, from_bits, likely, prefetch, read_once, unlikely
from dyngen._core.stream cimport MAX_FAILED_TRIALS, Stream, next_word, scale_word


cdef enum:
    BLOCK = 8  # the outcomes that share one running sum
    BATCH = 64  # the trials that are made together, so that their cache misses overlap
    FAILED = -1


# Counts whole units by multiplying with powers of two, which is exact.
cdef struct Ruler:
    double least  # under one unit; smaller weights are raised to it, since subnormals are slow
    double greatest
    double factors[2]  # their product can be beyond float64


cdef struct Scan:
    const uint64_t *bits
    Py_ssize_t length
    Py_ssize_t positive
    uint64_t greatest
    Ruler ruler
    uint64_t whole  # the whole units of all outcomes
    uint64_t *before  # those before each block, and then a sentinel
    uint32_t *guide  # where the search for the block of a unit in each cell starts
    int cell_bits


cdef inline int survey(Scan *scan, cnp.ndarray weights) except -1:
    """Count the positive weights and find the greatest bits, which show any bad weight."""
    cdef const uint64_t *source = <uint64_t *>cnp.PyArray_DATA(weights)
    cdef uint64_t bits, greatest = 0
    cdef Py_ssize_t i, positive = 0
    cdef Chunks chunks = chunks_of(len(weights))
    while next_chunk(&chunks):
        for i in range(chunks.start, chunks.stop):
            bits = read_once(source + i)
            greatest = max(greatest, bits)
            positive += bits != 0
    scan.bits, scan.length, scan.positive, scan.greatest = source, len(weights), positive, greatest
    return 0


cdef inline Ruler ruler_for(double greatest, Py_ssize_t length) noexcept nogil:
    """The greatest weight gets over 2**62 / 2n units: all fit in 63 bits, and most are whole."""
    cdef Ruler ruler
    cdef int exponent
    frexp(greatest, &exponent)
    cdef int scale = 63 - bit_length(length) - exponent
    ruler.least, ruler.greatest = ldexp(0.5, -scale), greatest
    ruler.factors[0], ruler.factors[1] = ldexp(1, scale // 2), ldexp(1, scale - scale // 2)
    return ruler


cdef inline uint64_t whole_units(const Ruler *ruler, const uint64_t *bits) noexcept nogil:
    cdef double weight = from_bits(read_once(bits))
    weight = weight if weight > ruler.least else ruler.least
    weight = weight if weight < ruler.greatest else ruler.greatest
    return <uint64_t><int64_t>(weight * ruler.factors[0] * ruler.factors[1])


cdef inline object tabulate(Scan *scan):
    """Make the running sums and the guide, after `survey`. Return what owns their memory."""
    cdef Py_ssize_t block, i, blocks = (scan.length + BLOCK - 1) // BLOCK
    cdef cnp.npy_intp words = blocks + 1 + blocks // 2 + 1
    memory = cnp.PyArray_EMPTY(1, &words, cnp.NPY_UINT64, False)
    scan.before = <uint64_t *>cnp.PyArray_DATA(memory)
    scan.guide = <uint32_t *>(scan.before + blocks + 1)
    cdef Ruler ruler = ruler_for(from_bits(scan.greatest), scan.length)
    cdef uint64_t units = 0
    cdef Chunks chunks = costly_chunks_of(blocks, BLOCK)
    while next_chunk(&chunks):
        for block in range(chunks.start, chunks.stop):
            scan.before[block] = units
            for i in range(block * BLOCK, min((block + 1) * BLOCK, scan.length)):
                units += whole_units(&ruler, scan.bits + i)
    scan.ruler, scan.whole, scan.before[blocks] = ruler, units, UINT64_MAX
    fill_guide(scan, blocks)
    return memory


cdef inline int fill_guide(Scan *scan, Py_ssize_t blocks) except -1:
    """Each cell gets the last block that starts before it. There are at most `blocks + 1`."""
    cdef int cell_bits = max(bit_length(scan.whole) - bit_length(blocks) + 1, 0)
    cdef Py_ssize_t i, cells = (scan.whole >> cell_bits) + 2
    cdef uint32_t latest = 0
    scan.cell_bits = cell_bits
    memset(scan.guide, 0, cells * sizeof(uint32_t))
    cdef Chunks chunks = chunks_of(blocks)
    while next_chunk(&chunks):
        for i in range(chunks.start, chunks.stop):
            scan.guide[(scan.before[i] >> cell_bits) + 1] = <uint32_t>i
    chunks = chunks_of(cells)
    while next_chunk(&chunks):
        for i in range(chunks.start, chunks.stop):
            latest = max(latest, scan.guide[i])
            scan.guide[i] = latest
    return 0


cdef inline void find_blocks(
    const Scan *scan, const uint64_t *units, Py_ssize_t *blocks, Py_ssize_t count
) noexcept nogil:
    cdef Py_ssize_t i, block
    for i in range(count):
        blocks[i] = scan.guide[min(units[i], scan.whole) >> scan.cell_bits]
        prefetch(scan.before + blocks[i] + 1)
    for i in range(count):
        if unlikely(units[i] >= scan.whole):
            continue  # it has no block, and a search would pass every light one at the end
        block = blocks[i] + (scan.before[blocks[i] + 1] <= units[i])
        while scan.before[block + 1] <= units[i]:
            block += 1
        blocks[i] = block
        prefetch(scan.bits + block * BLOCK)
        prefetch(scan.bits + block * BLOCK + BLOCK - 1)


cdef inline uint64_t exponent_of(uint64_t bits) noexcept nogil:
    return max(bits >> 52, <uint64_t>1)  # subnormals have the scale of the least normal numbers


cdef inline uint64_t significand_of(uint64_t bits) noexcept nogil:
    return bits - ((exponent_of(bits) - 1) << 52)


cdef inline bint accept_fraction(
    const Scan *scan, Py_ssize_t outcome, Stream *stream
) noexcept nogil:
    """Compare the bits that a weight has below the unit with as many random ones."""
    cdef uint64_t excess, bits = min(read_once(scan.bits + outcome), scan.greatest)
    # In units, the weight is `significand / 2**shift`.
    cdef int lift = 63 - bit_length(significand_of(scan.greatest))
    cdef uint64_t significand = significand_of(bits) << lift
    cdef uint64_t shift = exponent_of(scan.greatest) + bit_length(scan.length) - exponent_of(bits)
    while shift > 63:
        excess = min(shift - 63, <uint64_t>63)
        if next_word(stream) >> (64 - excess) != 0:
            return False
        shift -= excess
    cdef uint64_t mask = (<uint64_t>1 << shift) - 1
    return next_word(stream) & mask < significand & mask


cdef inline Py_ssize_t decide(
    const Scan *scan, uint64_t unit, Py_ssize_t block, Stream *stream
) noexcept nogil:
    """The outcome of a trial, or FAILED."""
    if unlikely(unit >= scan.whole):
        unit -= scan.whole
        if unit < <uint64_t>scan.length and accept_fraction(scan, unit, stream):
            return unit
        return FAILED
    cdef Py_ssize_t i, owner = block * BLOCK, stop = min(owner + BLOCK, scan.length)
    cdef uint64_t passed = scan.before[block]
    for i in range(block * BLOCK, stop):
        passed += whole_units(&scan.ruler, scan.bits + i)
        owner += passed <= unit
    return owner if likely(owner < stop) else FAILED


cdef inline bint fill_from_scan(
    const Scan *scan, Stream *stream, int64_t *out, Py_ssize_t count
) noexcept nogil:
    """False means stuck."""
    cdef uint64_t units[BATCH]
    cdef Py_ssize_t blocks[BATCH]
    cdef Py_ssize_t i, size, outcome, made = 0, failed = 0
    while made < count and failed < MAX_FAILED_TRIALS:
        size = min(count - made, <Py_ssize_t>BATCH)
        for i in range(size):
            if not scale_word(next_word(stream), scan.whole + scan.length, &units[i]):
                units[i] = scan.whole + scan.length  # no one's
        find_blocks(scan, units, blocks, size)
        for i in range(size):
            outcome = decide(scan, units[i], blocks[i], stream)
            if likely(outcome != FAILED):
                out[made] = outcome
                made += 1
                failed = 0
            else:
                failed += 1
    return made == count
