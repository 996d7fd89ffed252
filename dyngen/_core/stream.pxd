cimport cython
from libc.stdint cimport int64_t, uint32_t, uint64_t

from dyngen._core.kernels cimport Kernel, Lanes, seed_lanes
from dyngen._core.native cimport Xoshiro, multiply_wide, unlikely, xoshiro_next


# From the header: cimporting numpy.random would tie the binary to that module's private classes.
cdef extern from "numpy/random/bitgen.h" nogil:
    ctypedef struct bitgen_t:
        void *state
        uint64_t (*next_uint64)(void *state) noexcept nogil
        uint32_t (*next_uint32)(void *state) noexcept nogil
        double (*next_double)(void *state) noexcept nogil
        uint64_t (*next_raw)(void *state) noexcept nogil


# A source of uniform 64-bit words: a caller's bit generator if there is one, else its own state.
cdef struct Stream:
    Xoshiro own
    bitgen_t *borrowed


# Uniform words fail this many trials in a row, each at least a 1 in 16 chance, with a probability
# below 2**-380. A loop that gets this far has a broken bit generator, and returns STUCK.
cdef enum:
    MAX_FAILED_TRIALS = 4096
    STUCK = -1


# The stream of an `rng=` argument. Use it inside `with self.lock`, or, where 100 ns matter,
# between `acquire` and `release`.
@cython.final
cdef class BorrowedStream:
    cdef Stream stream
    cdef object bit_generator
    cdef object lock

    cdef int acquire(self) except -1
    cdef int release(self) except -1


cdef BorrowedStream open_stream(object rng)
cdef BorrowedStream borrow_stream(object rng)
cdef int seed_stream(Stream *stream, BorrowedStream source) except -1
cdef int seed_child_stream(Stream *child, const Stream *parent, uint64_t number) except -1
cdef tuple save_stream(const Stream *stream)
cdef int load_stream(Stream *stream, object words) except -1
cdef int raise_stuck() except -1


cdef inline int lock_stream(BorrowedStream borrowed) except -1:
    """None stands for an own stream. Nothing may raise between this and `unlock_stream`."""
    return 0 if borrowed is None else borrowed.acquire()


cdef inline int unlock_stream(BorrowedStream borrowed) except -1:
    return 0 if borrowed is None else borrowed.release()


cdef inline uint64_t next_word(Stream *stream) noexcept nogil:
    if unlikely(stream.borrowed != NULL):
        return stream.borrowed.next_uint64(stream.borrowed.state)
    return xoshiro_next(&stream.own)


cdef inline bint scale_word(uint64_t word, uint64_t bound, uint64_t *value) noexcept nogil:
    """Map a word into [0, bound). It is exactly uniform over the words that return True."""
    cdef uint64_t low
    value[0] = multiply_wide(word, bound, &low)
    return not (unlikely(low < bound) and low < (0 - bound) % bound)


cdef inline int64_t next_below(Stream *stream, uint64_t bound) noexcept nogil:
    """Exactly uniform in [0, bound), for a bound from 1 to 2**63; or STUCK."""
    cdef uint64_t value
    for _ in range(<int>MAX_FAILED_TRIALS):
        if scale_word(next_word(stream), bound, &value):
            return <int64_t>value
    return STUCK


cdef inline double fraction_from(uint64_t word) noexcept nogil:
    """Uniform over the multiples of 2**-53 in (0, 1]."""
    return <double><int64_t>((word >> 11) + 1) * (1.0 / 9007199254740992.0)


cdef inline bint next_chance(Stream *stream, double chance) noexcept nogil:
    """True with exactly this probability: 63 bits at a time are compared until they differ."""
    cdef int64_t bits, digits
    if chance >= 1:
        return True
    while chance > 0:
        chance *= 9223372036854775808.0
        digits, bits = <int64_t>chance, <int64_t>(next_word(stream) >> 1)
        if bits != digits:
            return bits < digits
        chance -= <double>digits
    return False


cdef inline void start_blocks(Stream *stream, Lanes *lanes) noexcept nogil:
    if stream.borrowed == NULL:
        seed_lanes(lanes, &stream.own)


cdef inline void next_block(
    Stream *stream, Lanes *lanes, const Kernel *kernel, uint64_t *words, size_t count
) noexcept nogil:
    """Fill `words`, after `start_blocks`. The count is a multiple of LANES."""
    cdef size_t i
    if stream.borrowed == NULL:
        kernel.fill(lanes, words, count)
    else:
        for i in range(count):
            words[i] = next_word(stream)
