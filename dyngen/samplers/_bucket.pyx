"""Rejection from equal buckets: Generate1 and Generate2 of Rajasekaran and Ross.

In Generate1 each outcome owns one bucket. In Generate2 it owns enough of them to hold its bound.
An outcome's ratio is the part of its buckets that its weight fills.

A trial multiplies one uniform by the number of buckets: the integer part picks a bucket, and the
fraction is compared with the ratio of the bucket's owner.

A word is only the uniform's first 64 bits. With fewer than 2**32 buckets, the later bits add at
most 1 to the fraction's top 32 bits. They are drawn only if that could matter, in at most 3 of
2**32 trials, so a trial has the result that a uniform of unlimited precision would give.
"""

from libc.math cimport INFINITY, ceil, isinf, nextafter
from libc.stdint cimport UINT32_MAX, int32_t, int64_t, uint64_t
from libc.string cimport memset

from dyngen._core.lock cimport await_turn
from dyngen._core.long_loops cimport Chunks, chunks_of, next_chunk
from dyngen._core.native cimport multiply_wide, prefetch, unlikely
from dyngen._core.stream cimport Stream, next_chance, next_word, scale_word
from dyngen._core.weights cimport convert_weight
from dyngen.samplers._array cimport add_up, adopt_weights
from dyngen.samplers._base cimport Weight, finite_total
from dyngen.samplers._rejection cimport REJECTED, RejectionSampler

import numpy as np

cdef double MOST_BUCKETS = 2.0**32 - 1

# A bound that is a whole number of widths, but for round-off, gets no further bucket.
cdef double ALMOST_ONE = 1 - 2.0**-50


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


cdef Py_ssize_t settle_near_tie(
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


cdef class BoundedCore(RejectionSampler):
    """BoundedCore(weights, bound, *, rng=None)\n--\n\n"""

    cdef double _bound
    cdef double[::1] _ratios  # weight / bound
    cdef Py_ssize_t _stale  # the ratios before this one may date from an earlier bound

    def __init__(self, weights, bound, *, rng=None):
        self._initialise(weights, rng, {"bound": bound})

    cdef int _build(self, object weights, dict settings) except -1:
        self._restricted = True
        self._bound = convert_weight(settings["bound"], "bound", None)
        self._weights = adopt_weights(self, weights)
        self._ratios, self._stale = np.empty(self._length), 0
        cdef Py_ssize_t outcome
        cdef Chunks chunks = chunks_of(self._length)
        while next_chunk(&chunks):
            with nogil:
                for outcome in range(chunks.start, chunks.stop):
                    self._store_ratio(outcome)
        return self._check_present_weights()

    cdef inline void _store_ratio(self, Py_ssize_t outcome) noexcept nogil:
        self._ratios[outcome] = self._weights[outcome] / self._bound

    cdef void _set(self, Py_ssize_t outcome, Weight weight) noexcept nogil:
        RejectionSampler._set(self, outcome, weight)
        self._store_ratio(outcome)

    cdef void _prefetch(self, Py_ssize_t outcome) noexcept nogil:
        prefetch(&self._weights[outcome])
        prefetch(&self._ratios[outcome])

    cdef dict _settings(self):
        return {"bound": self._bound}

    cdef Py_ssize_t _storage_size(self) except -1:
        return self._weights.nbytes + self._ratios.nbytes

    cdef bint _admits(self, Py_ssize_t outcome, Weight weight) noexcept nogil:
        return weight.real <= self._bound

    cdef str _range(self, Py_ssize_t outcome):
        return f"from 0 to the bound {self._bound}"

    cdef Py_ssize_t _trial(self, Stream *stream) noexcept nogil:
        if unlikely(self._stale):
            # So that raising the bound is O(1), each trial renews one ratio, and computes its own.
            self._stale -= 1
            self._store_ratio(self._stale)
            return bucket_trial(Buckets(self._length, NULL, &self._weights[0], self._bound), stream)
        return bucket_trial(Buckets(self._length, NULL, &self._ratios[0], 1), stream)

    cdef double _acceptance(self) noexcept nogil:
        return self._total_over(self._bound) / self._length

    @property
    def bound(self):
        """The greatest weight allowed. Raising it is O(1); lowering it checks every weight."""
        await_turn(self)
        return self._bound

    @bound.setter
    def bound(self, value):
        cdef double bound = convert_weight(value, "bound", None)
        self._acquire()
        cdef double before = self._bound
        try:
            self._bound, self._stale = bound, self._length
            if bound < before:
                self._check_present_weights()
        except BaseException:
            self._bound = before
            raise
        finally:
            self._release()


cdef inline void store_ratio(BucketCore sampler, Py_ssize_t outcome) noexcept nogil:
    sampler._ratios[outcome] = sampler._weights[outcome] / sampler._width / sampler._shares[outcome]


cdef class BucketCore(BoundsSampler):
    """BucketCore(weights, bounds, width=None, *, rng=None)\n--\n\n"""

    def __init__(self, weights, bounds, width=None, *, rng=None):
        self._initialise(weights, rng, {"bounds": bounds, "width": width})

    cdef int _build(self, object weights, dict settings) except -1:
        self._restricted = True
        self._weights = adopt_weights(self, weights)
        self._adopt_bounds(settings["bounds"])
        if settings["width"] is None:
            self._use_default_width()
        else:
            self._width = convert_weight(settings["width"], "width", None)
            if self._width == 0:
                raise ValueError("width must be positive, not 0")
        return self._make_buckets(0)

    cdef int _use_default_width(self) except -1:
        cdef ExactSum total
        memset(&total, 0, sizeof(total))
        add_up(&total, self._bounds)
        self._width = self._mean_width(&total)
        return 0

    cdef double _mean_width(self, ExactSum *bounds) noexcept nogil:
        """The mean bound, with which there are at most 2n buckets."""
        cdef double factor, total = finite_total(bounds, &factor)
        if total == 0:
            return 1
        cdef double width = total / self._length
        if width * self._length < total * ALMOST_ONE:  # a subnormal can round down a long way
            width = nextafter(width, INFINITY)
        return min(width / factor, nextafter(INFINITY, 0))

    cdef int _make_buckets(self, Py_ssize_t least_room) except -1:
        """Assign buckets for the bounds and the width, into new arrays."""
        self._shares = np.empty(self._length, np.uint32)
        self._ratios = np.empty(self._length)
        cdef double needed = 0
        cdef Chunks chunks = chunks_of(self._length)
        while next_chunk(&chunks):
            with nogil:
                needed += self._count_shares(chunks.start, chunks.stop)
        if needed > MOST_BUCKETS:
            raise ValueError(
                f"width {self._width} needs {needed:.3g} buckets, but the limit is 2**32 - 1"
            )
        self._bucket_count, self._divisor = <uint64_t>needed, 1
        self._owners = np.empty(max(<Py_ssize_t>needed, least_room), np.int32)
        cdef Cursor cursor = Cursor(0, 0, 0)
        chunks = chunks_of(self._bucket_count)
        while next_chunk(&chunks):
            with nogil:
                self._assign_owners(&cursor, chunks.stop - chunks.start)
        return 0

    cdef double _count_shares(self, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        """Set the shares and ratios of some outcomes, and return the sum of the shares."""
        cdef Py_ssize_t outcome
        cdef double share, needed = 0
        for outcome in range(start, stop):
            share = max(ceil(self._bounds[outcome] / self._width * ALMOST_ONE), 1.0)
            if self._restricted and self._bounds[outcome] == 0:
                share = 0
            self._shares[outcome] = <uint32_t>min(share, MOST_BUCKETS)
            store_ratio(self, outcome)
            needed += share
        return needed

    cdef void _assign_owners(self, Cursor *cursor, Py_ssize_t count) noexcept nogil:
        cdef Py_ssize_t bucket, outcome = cursor.outcome
        cdef uint32_t assigned = cursor.assigned
        for bucket in range(cursor.bucket, cursor.bucket + count):
            while assigned == self._shares[outcome]:
                outcome, assigned = outcome + 1, 0
            self._owners[bucket] = <int32_t>outcome
            assigned += 1
        cursor[0] = Cursor(cursor.bucket + count, outcome, assigned)

    cdef dict _settings(self):
        return BoundsSampler._settings(self) | {"width": self._width}

    cdef Py_ssize_t _storage_size(self) except -1:
        return (
            self._weights.nbytes + self._bounds.nbytes + self._shares.nbytes + self._owners.nbytes
            + self._ratios.nbytes
        )

    cdef void _set(self, Py_ssize_t outcome, Weight weight) noexcept nogil:
        BoundsSampler._set(self, outcome, weight)
        store_ratio(self, outcome)

    cdef void _prefetch(self, Py_ssize_t outcome) noexcept nogil:
        prefetch(&self._weights[outcome])
        prefetch(&self._shares[outcome])
        prefetch(&self._ratios[outcome])

    cdef Py_ssize_t _trial(self, Stream *stream) noexcept nogil:
        if unlikely(isinf(self._divisor)):  # a ratio has overflowed, so only a scan can draw
            return REJECTED
        return bucket_trial(
            Buckets(self._bucket_count, &self._owners[0], &self._ratios[0], self._divisor), stream
        )

    cdef double _acceptance(self) noexcept nogil:
        return self._total_over(self._width) / self._divisor / self._bucket_count

    @property
    def width(self):
        """The weight that one bucket holds."""
        await_turn(self)
        return self._width
