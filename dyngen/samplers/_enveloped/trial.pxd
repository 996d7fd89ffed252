# The trial of Generate1 and Generate2. One uniform is multiplied by the number of buckets: the
# integer part picks a bucket, and the fraction is compared with the ratio of the bucket's owner.
#
# A word is only the uniform's first 64 bits. With fewer than 2**32 buckets, the later bits add at
# most 1 to the fraction's top 32 bits. They are drawn only if that could matter, in at most 3 of
# 2**32 trials, so a trial has the result that a uniform of unlimited precision would give.

from libc.stdint cimport UINT32_MAX, int32_t, int64_t, uint64_t

from dyngen._core.native cimport multiply_wide, unlikely
from dyngen._core.stream cimport Stream, next_chance, next_word, scale_word
from dyngen.samplers._enveloped.rejection cimport REJECTED


cdef struct Buckets:
    uint64_t count
    const int32_t *owners  # NULL if outcome i owns just bucket i
    const double *ratios  # for each outcome
    double divisor  # of every ratio; finite, and leaves none much above 1


cdef inline Py_ssize_t owner_of(Buckets buckets, uint64_t bucket) noexcept nogil:
    return <Py_ssize_t>bucket if buckets.owners == NULL else buckets.owners[bucket]


cdef inline double chance_of(Buckets buckets, Py_ssize_t outcome) noexcept nogil:
    cdef double ratio = buckets.ratios[outcome]
    return ratio if buckets.divisor == 1 else ratio / buckets.divisor


cdef inline Py_ssize_t bucket_trial(Buckets buckets, Stream *stream) noexcept nogil:
    """An outcome, or REJECTED."""
    cdef uint64_t fraction, bucket = multiply_wide(next_word(stream), buckets.count, &fraction)
    cdef Py_ssize_t outcome = owner_of(buckets, bucket)
    cdef int64_t top = fraction >> 32, limit = <int64_t>(chance_of(buckets, outcome) * 4294967296.0)
    if unlikely(<uint64_t>(limit - top) <= 1 or top == <int64_t>UINT32_MAX):
        return settle_near_tie(buckets, stream, bucket, fraction)
    return outcome if top < limit else REJECTED


cdef inline Py_ssize_t settle_near_tie(
    Buckets buckets, Stream *stream, uint64_t bucket, uint64_t fraction
) noexcept nogil:
    """The later bits, times the count, are a uniform integer below it and a uniform remainder."""
    cdef uint64_t addend = 0
    # Four failures have a chance below 2**-128. A broken bit generator must not be kept here long.
    for _ in range(4):
        if scale_word(next_word(stream), buckets.count, &addend):
            break
    fraction += addend
    cdef Py_ssize_t outcome = owner_of(buckets, bucket + (fraction < addend))  # with the carry
    cdef double chance = chance_of(buckets, outcome)
    if chance >= 1:
        return outcome
    cdef double scaled = chance * 18446744073709551616.0
    cdef uint64_t limit = <uint64_t>scaled
    if fraction < limit or fraction == limit and next_chance(stream, scaled - <double>limit):
        return outcome
    return REJECTED
