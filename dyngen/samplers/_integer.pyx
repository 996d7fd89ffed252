"""The samplers that draw from whole numbers, by the methods of Hagerup, Mehlhorn and Munro.

Three take integer weights: Lemmas 3 and 5 and Theorem 2. Theorem 1 takes real weights with a
constant sum. The paper adds and subtracts those, which floats cannot do without drift. So each
weight's share of the sum is rounded up to a whole number of 2**-61.
"""

cimport numpy as cnp
from libc.math cimport fabs
from libc.stdint cimport INT64_MAX, int64_t, uint32_t, uint64_t

from dyngen._core.lock cimport await_turn
from dyngen._core.long_loops cimport Chunks, chunks_of, costly_chunks_of, next_chunk
from dyngen._core.native cimport ExactSum, bit_length, prefetch, sum_add, sum_remove, to_bits
from dyngen._core.stream cimport STUCK, Stream
from dyngen._core.weights cimport as_whole_array, convert_weight
from dyngen._structures.outcome_set cimport add_if_new
from dyngen._structures.reductions cimport distribution_method, frequency_method
from dyngen._structures.small_sets cimport (
    MOST_REFINED, MOST_SMALL, Method, RefinedSmallSet, SmallSet, set_value
)
from dyngen.samplers._array cimport ArraySampler, adopt_weights
from dyngen.samplers._base cimport Sampler, Weight, scaled_total
from dyngen.samplers._mutable cimport MutableSampler

import numpy as np

cnp.import_array()

# For Theorem 1.
cdef double TOLERANCE = 1e-9  # relative to the first sum, so that small changes cannot add up
cdef double UNITS = 2.0**61
cdef uint64_t MOST_TOTAL = 2**61 + 2**41  # with room for the tolerance and for rounding up


cdef void add_halves(const uint64_t *values, Py_ssize_t count, uint64_t *sums) noexcept nogil:
    cdef uint64_t high = 0, low = 0
    cdef Py_ssize_t i
    for i in range(count):
        high += values[i] >> 32
        low += <uint32_t>values[i]
    sums[0] += high
    sums[1] += low


cdef object exact_sum(cnp.ndarray weights):
    """Of up to 2**31 non-negative int64 values, as a Python int."""
    cdef const uint64_t *values = <uint64_t *>cnp.PyArray_DATA(weights)
    cdef uint64_t[2] sums = [0, 0]
    cdef Chunks chunks = chunks_of(cnp.PyArray_SIZE(weights))
    while next_chunk(&chunks):
        if chunks.is_long:
            with nogil:
                add_halves(values + chunks.start, chunks.stop - chunks.start, sums)
        else:
            add_halves(values, chunks.count, sums)
    return (<object>sums[0] << 32) + sums[1]


cdef int check_total(object total) except -1:
    if total > INT64_MAX:
        raise ValueError(f"the weights must have a sum from 0 to 2**63 - 1, not {total}")
    return 0


cdef int check_length(Py_ssize_t length, int most) except -1:
    if length > most:
        raise ValueError(f"weights must have from 0 to {most} items, not {length}")
    return 0


# Pointers, since views would cost more than the usual batch of a few updates.
cdef struct Batch:
    int64_t *outcomes
    Weight *weights
    Py_ssize_t count


cdef inline Batch batch_of(cnp.ndarray outcomes, cnp.ndarray weights) noexcept:
    return Batch(<int64_t *>outcomes.data, <Weight *>weights.data, cnp.PyArray_SIZE(outcomes))


cdef inline bint is_short_and_distinct(Batch batch) noexcept nogil:
    """The usual batch is quicker to check pair by pair than to copy."""
    cdef Py_ssize_t i, j
    if batch.count > 32:
        return False
    for i in range(batch.count):
        for j in range(i):
            if batch.outcomes[i] == batch.outcomes[j]:
                return False
    return True


cdef void keep_last_writes(
    Batch batch, Chunks chunk, uint32_t *seen, int bits, Batch *kept
) noexcept nogil:
    """Going backwards, keep the first update of each outcome."""
    cdef Py_ssize_t i
    for i in range(batch.count - 1 - chunk.start, batch.count - 1 - chunk.stop, -1):
        if add_if_new(seen, bits, batch.outcomes[i]):
            kept.outcomes[kept.count] = batch.outcomes[i]
            kept.weights[kept.count] = batch.weights[i]
            kept.count += 1


cdef tuple last_writes(cnp.ndarray outcomes, cnp.ndarray weights):
    """A checked batch, in any order, without the updates that a later one overwrites."""
    cdef Batch batch = batch_of(outcomes, weights)
    if is_short_and_distinct(batch):
        return outcomes, weights
    outcomes_kept = np.empty(batch.count, np.int64)
    weights_kept = np.empty(batch.count, weights.dtype)
    cdef Batch kept = batch_of(outcomes_kept, weights_kept)
    kept.count = 0
    cdef int bits = bit_length(batch.count) + 1
    cdef uint32_t[::1] seen = np.zeros(<Py_ssize_t>1 << bits, np.uint32)
    cdef Chunks chunks = costly_chunks_of(batch.count, 4)
    while next_chunk(&chunks):
        if chunks.is_long:
            with nogil:
                keep_last_writes(batch, chunks, &seen[0], bits, &kept)
        else:
            keep_last_writes(batch, chunks, &seen[0], bits, &kept)
    return outcomes_kept[:kept.count], weights_kept[:kept.count]


cdef bint fill_within_budget(
    Sampler sampler, Stream *stream, int64_t *out, Py_ssize_t count
) noexcept nogil:
    """As `Sampler._fill`, but it reports a broken bit generator that makes every draw long.

    In Lemma 1, about one draw in n at most takes O(n) trials. The budget allows 128 times that
    many, and 128 more.
    """
    cdef uint64_t before = sampler._trials, budget = 128 * (count + sampler._length + 64)
    cdef Py_ssize_t i, outcome
    for i in range(count):
        out[i] = outcome = sampler._draw(stream)
        if outcome == STUCK or sampler._trials - before > budget:
            return False
    return True


cdef class IntegerSampler(MutableSampler):
    cdef Method _method

    cdef Method _make_method(self, cnp.ndarray weights):
        """Check what the method demands of the first weights, and return it empty."""
        raise TypeError(f"{type(self).__name__} is abstract")

    cdef int _build(self, object weights, dict settings) except -1:
        self._integral = self._restricted = True
        checked = as_whole_array(weights, "weights", False)
        self._length, self._positive = len(checked), np.count_nonzero(checked)
        self._method = self._make_method(checked)
        check_total(exact_sum(checked))
        self._method.load(checked)
        return self._method.restore(settings["layout"]) if settings else 0

    cdef dict _settings(self):
        return {"layout": self._method.save()}

    cdef Py_ssize_t _storage_size(self) except -1:
        return self._method.storage_size()

    cdef object _total(self):
        return self._method.total

    cdef double _finite_total(self, double *factor) noexcept nogil:
        factor[0] = 1
        return <double>self._method.total

    cdef Weight _weight(self, Py_ssize_t outcome) noexcept nogil:
        return (<Weight *>&self._method.values[outcome])[0]

    cdef void _prefetch(self, Py_ssize_t outcome) noexcept nogil:
        prefetch(&self._method.values[outcome])

    cdef void _set(self, Py_ssize_t outcome, Weight weight) noexcept nogil:
        self._positive += <int>(weight.whole != 0) - <int>(self._method.values[outcome] != 0)
        set_value(self._method, outcome, weight.bits)

    cdef Py_ssize_t _draw(self, Stream *stream) noexcept nogil:
        return self._method.draw(stream, &self._trials)

    cdef bint _fill(self, Stream *stream, int64_t *out, Py_ssize_t count) noexcept nogil:
        return fill_within_budget(self, stream, out, count)

    cdef double _draw_cost(self) noexcept nogil:
        return 4

    cdef int64_t _greatest_allowed(self, Py_ssize_t outcome) noexcept nogil:
        return INT64_MAX - <int64_t>(self._method.total - self._method.values[outcome])

    cdef bint _admits(self, Py_ssize_t outcome, Weight weight) noexcept nogil:
        return weight.whole <= self._greatest_allowed(outcome)

    cdef str _range(self, Py_ssize_t outcome):
        return f"from 0 to {self._greatest_allowed(outcome)}, which keeps the sum below 2**63"

    cdef int _check_batch(self, cnp.ndarray outcomes, cnp.ndarray weights) except -1:
        if self._total() + exact_sum(weights) > INT64_MAX:
            outcomes, weights = last_writes(outcomes, weights)
            removed = exact_sum(self._copy_weights(outcomes))
            check_total(self._total() - removed + exact_sum(weights))
        return 0


cdef class SmallSetCore(IntegerSampler):
    cdef Method _make_method(self, cnp.ndarray weights):
        check_length(self._length, MOST_SMALL)
        self._check_batch(None, weights)
        return SmallSet(self._length)

    cdef int64_t _greatest_allowed(self, Py_ssize_t outcome) noexcept nogil:
        return self._length

    cdef str _range(self, Py_ssize_t outcome):
        return f"from 0 to {self._length}, the number of outcomes"

    cdef int _check_batch(self, cnp.ndarray outcomes, cnp.ndarray weights) except -1:
        return MutableSampler._check_batch(self, outcomes, weights)


cdef class RefinedSmallSetCore(IntegerSampler):
    cdef Method _make_method(self, cnp.ndarray weights):
        check_length(self._length, MOST_REFINED)
        return RefinedSmallSet(self._length)


cdef class FrequencyCore(IntegerSampler):
    cdef Method _make_method(self, cnp.ndarray weights):
        return frequency_method(self._length)

    @property
    def _step_count(self):
        await_turn(self)
        return self._method.step_count()


cdef inline void replace_term(ExactSum *total, double old, double new) noexcept nogil:
    if old != 0:
        sum_remove(total, to_bits(old))
    if new != 0:
        sum_add(total, to_bits(new))


cdef class DistributionCore(ArraySampler):
    cdef Method _method
    cdef double _first_total  # times `_factor`, which is 1 unless it overflows
    cdef double _factor

    cdef int _build(self, object weights, dict settings) except -1:
        self._restricted = True
        self._weights = adopt_weights(self, weights)
        self._first_total = self._finite_total(&self._factor)
        if settings:
            self._first_total = convert_weight(settings["total"], "total", None)
            self._factor = convert_weight(settings["factor"], "factor", None)
            is_scaled = self._factor == 2.0**-64 and self._first_total > 2.0**959  # it overflowed
            if not ((self._factor == 1 or is_scaled) and self._keeps_sum(&self._sum)):
                raise ValueError("the first sum does not suit the weights")
        cdef int64_t[::1] units = np.empty(self._length, np.int64)
        cdef Py_ssize_t i
        cdef Chunks chunks = chunks_of(self._length)
        while next_chunk(&chunks):
            with nogil:
                for i in range(chunks.start, chunks.stop):
                    units[i] = self._units(self._weights[i])
        self._method = distribution_method(self._length, MOST_TOTAL)
        self._method.load(units)
        return self._method.restore(settings["layout"]) if settings else 0

    cdef dict _settings(self):
        return {"total": self._first_total, "factor": self._factor, "layout": self._method.save()}

    cdef Py_ssize_t _storage_size(self) except -1:
        return self._weights.nbytes + self._method.storage_size()

    cdef inline int64_t _units(self, double weight) noexcept nogil:
        if weight == 0:
            return 0
        # Only a weight that its batch goes on to overwrite can be over the sum.
        return <int64_t>(min(weight * self._factor / self._first_total, 2.0) * UNITS) + 1

    cdef void _set(self, Py_ssize_t outcome, Weight weight) noexcept nogil:
        ArraySampler._set(self, outcome, weight)
        set_value(self._method, outcome, self._units(weight.real))

    cdef Py_ssize_t _draw(self, Stream *stream) noexcept nogil:
        return self._method.draw(stream, &self._trials)

    cdef bint _fill(self, Stream *stream, int64_t *out, Py_ssize_t count) noexcept nogil:
        return fill_within_budget(self, stream, out, count)

    cdef double _draw_cost(self) noexcept nogil:
        return 4

    cdef bint _keeps_sum(self, ExactSum *total) noexcept nogil:
        cdef double now = scaled_total(total, self._factor)
        return now == self._first_total or fabs(now / self._first_total - 1) <= TOLERANCE

    cdef bint _admits(self, Py_ssize_t outcome, Weight weight) noexcept nogil:
        cdef ExactSum total = self._sum
        replace_term(&total, self._weights[outcome], weight.real)
        return self._keeps_sum(&total)

    cdef str _range(self, Py_ssize_t outcome):
        return f"{self._weights[outcome]}, unless a batch keeps the sum at {self._total()}"

    cdef void _replace_terms(self, ExactSum *total, Batch batch, Chunks chunk) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(chunk.start, chunk.stop):
            replace_term(total, self._weights[batch.outcomes[i]], batch.weights[i].real)

    cdef int _check_batch(self, cnp.ndarray outcomes, cnp.ndarray weights) except -1:
        outcomes, weights = last_writes(outcomes, weights)
        cdef Batch batch = batch_of(outcomes, weights)
        cdef ExactSum total = self._sum
        cdef Chunks chunks = chunks_of(batch.count)
        while next_chunk(&chunks):
            if chunks.is_long:
                with nogil:
                    self._replace_terms(&total, batch, chunks)
            else:
                self._replace_terms(&total, batch, chunks)
        if not self._keeps_sum(&total):
            raise ValueError(
                f"weights must keep the sum at {self._first_total / self._factor}, to a relative "
                f"{TOLERANCE}, but would make it {scaled_total(&total, 1)}"
            )
        return 0
