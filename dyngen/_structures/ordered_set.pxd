# The bounded ordered set of Hagerup, Mehlhorn and Munro (Lemma 4): a bitmap of two levels, in
# which counting zeros takes the place of their tables. Every operation takes constant time.

from libc.stdint cimport uint64_t

from dyngen._core.native cimport highest_bit, lowest_bit


cdef enum:
    SET_WORDS = 33
    SET_BOUND = 2111  # members lie in [0, SET_BOUND)
    NO_MEMBER = -1


# All-zero bytes are the empty set.
cdef struct OrderedSet:
    uint64_t summary  # bit j is set if words[j] is not zero
    uint64_t words[SET_WORDS]


cdef inline uint64_t bit_at(int position) noexcept nogil:
    return <uint64_t>1 << (position & 63)


cdef inline bint set_contains(const OrderedSet *members, int value) noexcept nogil:
    return members.words[value >> 6] & bit_at(value) != 0


cdef inline void set_insert(OrderedSet *members, int value) noexcept nogil:
    members.words[value >> 6] |= bit_at(value)
    members.summary |= bit_at(value >> 6)


cdef inline void set_delete(OrderedSet *members, int value) noexcept nogil:
    members.words[value >> 6] &= ~bit_at(value)
    if members.words[value >> 6] == 0:
        members.summary &= ~bit_at(value >> 6)


cdef inline int set_below(const OrderedSet *members, int value) noexcept nogil:
    """The greatest member below a value in [0, SET_BOUND], or NO_MEMBER."""
    cdef int word = value >> 6
    cdef uint64_t candidates = members.words[word] & (bit_at(value) - 1)
    if candidates == 0:
        candidates = members.summary & (bit_at(word) - 1)
        if candidates == 0:
            return NO_MEMBER
        word = highest_bit(candidates)
        candidates = members.words[word]
    return 64 * word + highest_bit(candidates)


cdef inline int set_above(const OrderedSet *members, int value) noexcept nogil:
    """The least member above a value in [-1, SET_BOUND), or NO_MEMBER."""
    cdef int word = (value + 1) >> 6
    cdef uint64_t candidates = members.words[word] & ~(bit_at(value + 1) - 1)
    if candidates == 0:
        candidates = members.summary & ~(bit_at(word + 1) - 1)
        if candidates == 0:
            return NO_MEMBER
        word = lowest_bit(candidates)
        candidates = members.words[word]
    return 64 * word + lowest_bit(candidates)


cdef inline uint64_t set_window(const OrderedSet *members, int low) noexcept nogil:
    """A word whose bit j tells whether low + j is a member, for `low` in [-63, SET_BOUND)."""
    if low < 0:
        return members.words[0] << -low
    cdef int word = low >> 6
    cdef uint64_t above = members.words[word + 1] if word + 1 < SET_WORDS else 0
    return members.words[word] >> (low & 63) | above << 1 << (63 - (low & 63))
