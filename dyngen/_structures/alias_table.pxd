# Walker's alias table over `count` outcomes, in two arrays of that length which the caller owns.
#
# One word picks a cell and a fraction. The draw is the cell's own outcome if the fraction is below
# the cell's threshold, and otherwise its alias. `coarse` holds the alias in its low bits and the
# top of the threshold above it, which decides nearly every draw from half the memory. `fine` holds
# the next 32 bits of the threshold.

from libc.stdint cimport uint32_t, uint64_t

from dyngen._core.native cimport ExactSum, highest_bit, likely, multiply_wide, unlikely
from dyngen._core.stream cimport MAX_FAILED_TRIALS, STUCK, Stream, next_word


cdef void build_alias(
    const double *weights, Py_ssize_t count, uint32_t *coarse, uint32_t *fine
) noexcept nogil
cdef int build_alias_in_chunks(
    const double *weights, Py_ssize_t count, ExactSum *total, uint32_t *coarse, uint32_t *fine
) except -1
cdef void share_out(uint64_t *cells, const uint64_t *masses, int bits) noexcept nogil


cdef inline int alias_bits(Py_ssize_t count) noexcept nogil:
    """Enough for every outcome and for `count` itself, the alias of what rounding leaves over."""
    return highest_bit(count) + 1


cdef inline Py_ssize_t alias_in_cell(
    const uint32_t *coarse, const uint32_t *fine, int bits, uint64_t cell, uint64_t fraction
) noexcept nogil:
    cdef uint32_t alias = coarse[cell] & ((<uint32_t>1 << bits) - 1)
    cdef uint32_t top = coarse[cell] >> bits, leading = fraction >> 32 >> bits
    cdef uint64_t own = leading < top
    if unlikely(leading == top):
        own = <uint32_t>(fraction >> bits) < fine[cell]
    return alias ^ ((alias ^ cell) & (0 - own))  # as a branch, it would be mispredicted


cdef inline Py_ssize_t alias_pick(
    const uint32_t *coarse, const uint32_t *fine, Py_ssize_t count, uint64_t word
) noexcept nogil:
    """An outcome; or, with a probability near 2**-50, `count`, which asks for another word."""
    cdef uint64_t fraction, cell = multiply_wide(word, count, &fraction)
    return alias_in_cell(coarse, fine, alias_bits(count), cell, fraction)


cdef inline Py_ssize_t alias_draw(
    const uint32_t *coarse, const uint32_t *fine, Py_ssize_t count, Stream *stream
) noexcept nogil:
    """An outcome, or STUCK. Some weight was positive."""
    cdef Py_ssize_t outcome
    for _ in range(<int>MAX_FAILED_TRIALS):
        outcome = alias_pick(coarse, fine, count, next_word(stream))
        if likely(outcome != count):
            return outcome
    return STUCK
