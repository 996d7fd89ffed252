# A positive weight is its level's bound times a fraction in (1/2, 1]. Weights are bit patterns.
#
# The bound of level L is 2**(L - 1074). Levels are closed above, so that a power of two, such as
# the common weight 1, is always accepted. The fraction is (limit + 1) / 2**64: a trial succeeds
# when a uniform word is at most the weight's limit.

from libc.stdint cimport uint64_t

from dyngen._core.native cimport bit_length, likely
from dyngen._core.stream cimport Stream, next_word


cdef enum:
    LEVEL_COUNT = 2099


cdef inline bint is_normal(uint64_t weight) noexcept nogil:
    """Neither zero nor subnormal. Code inlined under this test loses its branches for those."""
    return weight != 0 and (weight - 1) >> 52 != 0


cdef inline int level_of(uint64_t weight) noexcept nogil:
    cdef int exponent = <int>((weight - 1) >> 52)
    return exponent + 52 if likely(exponent != 0) else bit_length(weight - 1)


cdef inline uint64_t limit_of(uint64_t weight) noexcept nogil:
    if likely((weight - 1) >> 52 != 0):
        return ((weight << 11) - 1) | <uint64_t>1 << 63
    return (weight << 1 << (63 - bit_length(weight - 1))) - 1


cdef inline bint settle_tie(
    uint64_t weight, uint64_t known, uint64_t unknown, Stream *stream
) noexcept nogil:
    """Finish a trial whose word has the `known` bits, by drawing those in the mask `unknown`."""
    return known | (next_word(stream) & unknown) <= limit_of(weight)


cdef inline bint survive_halvings(int halvings, Stream *stream) noexcept nogil:
    """True with probability 2**-halvings."""
    while halvings > 0:
        if next_word(stream) >> max(64 - halvings, 0) != 0:
            return False
        halvings -= 64
    return True


cdef inline bint accept_light(uint64_t weight, int level, Stream *stream) noexcept nogil:
    """For a weight below the level, True with probability weight / bound; for any other, False."""
    if weight == 0 or level_of(weight) >= level:
        return False
    if not survive_halvings(level - level_of(weight), stream):
        return False
    return next_word(stream) <= limit_of(weight)
