# A hash set of outcomes, in 2**bits slots that start as zeros. A slot holds its outcome plus 1.

from libc.stdint cimport int64_t, uint32_t, uint64_t


cdef inline bint add_if_new(uint32_t *seen, int bits, int64_t outcome) noexcept nogil:
    """One slot at least must stay empty."""
    cdef uint64_t slot = <uint64_t>outcome * 0x9E3779B97F4A7C15ULL >> (64 - bits)
    while seen[slot] != 0:
        if seen[slot] == outcome + 1:
            return False
        slot = (slot + 1) & ((<uint64_t>1 << bits) - 1)
    seen[slot] = <uint32_t>(outcome + 1)
    return True
