# A buffer of random words, for a simulator that takes a few at each event.
#
# A SIMD kernel makes a word in about 0.5 ns, and the scalar step in 2. Code that knows how many
# words it needs has the same kernel fill an array of its own, with `next_block` of `stream.pxd`.
# A simulator does not know, so this buffer keeps the unused words from one event to the next.

from libc.stdint cimport uint64_t

from dyngen._core.kernels cimport BLOCK, Lanes, narrow_kernel, seed_lanes
from dyngen._core.native cimport Xoshiro, unlikely


cdef enum:
    STOCK = 4 * BLOCK
    FIRST_STOCK = 64  # small, so that a short run makes few words that it never uses
    MOST_PEEKED = 128  # past the end, where words are valid to read but not to use


cdef struct Words:
    const uint64_t *next
    const uint64_t *end
    Py_ssize_t last_count
    Lanes lanes
    uint64_t stock[STOCK + MOST_PEEKED]


cdef inline void seed_words(Words *words, Xoshiro *source) noexcept nogil:
    seed_lanes(&words.lanes, source)
    words.next = words.end = &words.stock[0]
    words.last_count = FIRST_STOCK // 2


cdef inline Py_ssize_t stock_up(Words *words, Py_ssize_t least) noexcept nogil:
    """Return how many words follow `next`: at least `least`, which is up to FIRST_STOCK."""
    cdef Py_ssize_t start, count
    if unlikely(words.end - words.next < least):
        count = words.last_count = min(2 * words.last_count, <Py_ssize_t>STOCK)
        start = 0
        while start < count:
            narrow_kernel().fill(&words.lanes, &words.stock[start], min(count, <Py_ssize_t>BLOCK))
            start += BLOCK
        words.next, words.end = &words.stock[0], &words.stock[0] + count
    return words.end - words.next


cdef inline const uint64_t *take_words(Words *words, Py_ssize_t count) noexcept nogil:
    stock_up(words, count)
    words.next += count
    return words.next - count
