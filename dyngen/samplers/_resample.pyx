"""`resample`: systematic and stratified draws, whose counts keep their bounds despite rounding.

Each outcome's expected count is split into a whole part and a 64-bit fraction. One that rounding
cannot tell from a whole number is taken as that number, so every whole part is right. The parts are
added up as integers, and draw j is the outcome at which that sum passes j plus a random offset.
"""

cimport cython
from libc.float cimport DBL_MAX
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memset

from dyngen._core.indices cimport as_count
from dyngen._core.long_loops cimport Chunks, costly_chunks_of, next_chunk
from dyngen._core.native cimport (
    ExactSum, Xoshiro, likely, map_pages, sum_add, sum_round, to_bits, xoshiro_next
)
from dyngen._core.stream cimport BorrowedStream, Stream, borrow_stream, fraction_from, seed_stream
from dyngen._core.weights cimport as_weight_array
from dyngen._structures.sum_tree cimport SumTree
from dyngen.samplers._base cimport Sampler, raise_empty, require_positive
from dyngen.samplers._tree cimport TreeCore

import math

import numpy as np

from dyngen._core import unseeded
from dyngen.samplers._log_weights import as_log_weights, require_one, to_weights

cdef enum:
    SUMMED_AT_ONCE = 8
    DESCENT_COST = 16  # a descent of a tree costs about as much as sweeping this many weights

# Twice the relative error of an expected count, which has gone through at most eight roundings.
cdef double TOLERANCE = 2.0**-49


def resample(p=None, size=None, *, log_p=None, method="systematic", rng=None):
    """Draw sorted indices with low variance, as a particle filter or a survey sample needs.

    Outcome ``i`` is expected ``size * p[i] / sum(p)`` times. The cost is O(n + size), or
    O(size log n) if `p` is a `TreeSampler`.

    Parameters
    ----------
    p : iterable of real numbers, or a sampler, optional
        Finite non-negative weights; they need not sum to 1.
    size : int, optional
        The number of draws. By default, the number of weights.
    log_p : iterable of real numbers, optional
        In place of `p`, the weights' logarithms, of any scale; -inf stands for zero.
    method : {"systematic", "stratified"}, optional
        Both cut the total into `size` equal parts, and draw one point in each. "systematic" takes
        the same offset in every part, so each count is the floor or the ceiling of its expected
        value. "stratified" takes independent offsets, so each count is within 2 of it.
    rng : optional
        Anything that `numpy.random.default_rng` takes. By default, a sampler uses its own stream,
        and other draws are unpredictable.

    Raises
    ------
    ValueError
        If a weight is negative or not finite, a logarithm is NaN or +inf, `size` is negative or
        `method` is unknown.
    EmptyDistributionError
        If no weight is positive.
    TypeError
        If a weight is not a real number, or not exactly one of `p` and `log_p` is given.

    Examples
    --------
    >>> dyngen.resample([1, 0, 3], 4, rng=1)
    array([0, 2, 2, 2])
    """
    require_one(p, log_p)
    if not isinstance(method, str) or method not in ("systematic", "stratified"):
        raise ValueError(f"method must be 'systematic' or 'stratified', not {method!r}")
    cdef bint is_stratified = method == "stratified"
    cdef Py_ssize_t count = -1 if size is None else as_count(size, "size")
    if isinstance(p, Sampler):
        return (<Sampler>p)._generate(
            len(p) if count < 0 else count, None, rng,
            draw_stratified if is_stratified else draw_systematic,
        )
    cdef BorrowedStream borrowed = borrow_stream(unseeded.generator if rng is None else rng)
    weights = to_weights(as_log_weights(log_p)) if p is None else as_weight_array(p, "p", False)
    out = np.empty(len(weights) if count < 0 else count, np.int64)
    cdef Sweep sweep
    if len(out):
        sweep = Sweep(weights, out, is_stratified)
        seed_stream(&sweep.stream, borrowed)
        sweep.draw()
    return out


resample.__module__ = "dyngen"


cdef int draw_systematic(
    Sampler sampler, int64_t *out, Py_ssize_t count, BorrowedStream borrowed
) except -1:
    return draw_from_sampler(sampler, <int64_t[:count]>out, borrowed, False)


cdef int draw_stratified(
    Sampler sampler, int64_t *out, Py_ssize_t count, BorrowedStream borrowed
) except -1:
    return draw_from_sampler(sampler, <int64_t[:count]>out, borrowed, True)


cdef int draw_from_sampler(
    Sampler sampler, int64_t[::1] out, BorrowedStream borrowed, bint is_stratified
) except -1:
    require_positive(sampler)
    cdef Resampler resampler
    if isinstance(sampler, TreeCore) and DESCENT_COST * out.shape[0] < sampler._length:
        resampler = Descents((<TreeCore>sampler)._tree, out, is_stratified)
    else:
        weights = sampler._copy_weights(None).astype(np.float64, copy=False)
        resampler = Sweep(weights, out, is_stratified)
    if borrowed is not None:
        seed_stream(&resampler.stream, borrowed)
        return resampler.draw()
    resampler.stream = sampler._stream
    resampler.draw()
    sampler._stream = resampler.stream
    return 0


ctypedef void (*Step)(Resampler self, Py_ssize_t start, Py_ssize_t stop) noexcept nogil


@cython.internal
cdef class Resampler:
    cdef int64_t[::1] out
    cdef bint is_stratified
    cdef Stream stream
    cdef uint64_t offset  # of the point in the present part, in 2**-64 of a part

    cdef int run(self, Step step, Py_ssize_t count, double cost) except -1:
        cdef Chunks chunks = costly_chunks_of(count, cost)
        if not chunks.is_long:
            step(self, 0, count)
            return 0
        while next_chunk(&chunks):
            with nogil:
                step(self, chunks.start, chunks.stop)
        return 0

    cdef int draw(self) except -1:
        raise NotImplementedError


@cython.final
@cython.internal
cdef class Descents(Resampler):
    """Finds each point in a sum tree."""

    cdef SumTree tree

    def __init__(self, tree, int64_t[::1] out, bint is_stratified):
        self.tree, self.out, self.is_stratified = tree, out, is_stratified

    cdef int draw(self) except -1:
        self.offset = xoshiro_next(&self.stream.own)
        return self.run(descend, self.out.shape[0], DESCENT_COST)


cdef void descend(Resampler resampler, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(start, stop):
        if resampler.is_stratified:
            resampler.offset = xoshiro_next(&resampler.stream.own)
        resampler.out[i] = (<Descents>resampler).tree.quantile(
            (i + fraction_from(resampler.offset)) / resampler.out.shape[0]
        )


@cython.final
@cython.internal
cdef class Sweep(Resampler):
    """Passes once over a private array of weights."""

    cdef const double[::1] weights
    cdef ExactSum total
    cdef double draws_per_weight
    # The expected counts so far add up to `whole` and `fraction`, and `made` points lie below that.
    cdef int64_t whole, made
    cdef uint64_t fraction

    def __init__(self, weights, int64_t[::1] out, bint is_stratified):
        self.out, self.is_stratified = out, is_stratified
        cdef double total = self.add_up(weights)
        if total == 0:
            raise_empty()
        if not 2.0**-900 < total < 2.0**900:
            with np.errstate(under="ignore"):
                total = self.add_up(np.ldexp(weights, -math.frexp(weights.max())[1], out=weights))
        self.draws_per_weight = out.shape[0] / total

    cdef double add_up(self, weights) except -1:
        self.weights = weights
        memset(&self.total, 0, sizeof(ExactSum))
        self.run(add_blocks, (len(weights) + SUMMED_AT_ONCE - 1) // SUMMED_AT_ONCE, SUMMED_AT_ONCE)
        return sum_round(&self.total, 0)

    cdef int draw(self) except -1:
        # The sum misses `size` by under size * 2**-48, and that is the chance of a second pass.
        while self.made != self.out.shape[0]:
            self.whole = self.made = self.fraction = 0
            self.offset = xoshiro_next(&self.stream.own)
            self.run(clear, self.out.shape[0], 1)
            self.run(mark_first_draws, self.weights.shape[0], 1)
        return self.run(repeat_marks, self.out.shape[0], 1)


cdef void add_blocks(Resampler sweep, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    """A block is added in pairs, which rounds three times, and the blocks exactly."""
    cdef Py_ssize_t block, i, length = (<Sweep>sweep).weights.shape[0]
    cdef const double *w
    cdef double total
    for block in range(start, stop):
        w = &(<Sweep>sweep).weights[block * SUMMED_AT_ONCE]
        if likely((block + 1) * SUMMED_AT_ONCE <= length):
            total = ((w[0] + w[1]) + (w[2] + w[3])) + ((w[4] + w[5]) + (w[6] + w[7]))
            add_to(&(<Sweep>sweep).total, min(total, DBL_MAX))
        else:
            for i in range(length % SUMMED_AT_ONCE):
                add_to(&(<Sweep>sweep).total, w[i])


cdef inline void add_to(ExactSum *total, double value) noexcept nogil:
    if value != 0:
        sum_add(total, to_bits(value))


cdef void clear(Resampler sweep, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    map_pages(&sweep.out[start], (stop - start) * sizeof(int64_t))
    memset(&sweep.out[start], 0, (stop - start) * sizeof(int64_t))


cdef void mark_first_draws(Resampler sweep, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    if sweep.is_stratified:
        mark(<Sweep>sweep, start, stop, True)
    else:
        mark(<Sweep>sweep, start, stop, False)


cdef inline void mark(
    Sweep sweep, Py_ssize_t start, Py_ssize_t stop, bint is_stratified
) noexcept nogil:
    """Write each outcome where its draws start. If it has none, the next one overwrites it."""
    # Copies stay in registers.
    cdef const double *weights = &sweep.weights[0]
    cdef int64_t *out = &sweep.out[0]
    cdef Xoshiro stream = sweep.stream.own
    cdef int64_t step, whole = sweep.whole, made = sweep.made, size = sweep.out.shape[0]
    cdef uint64_t part, fraction = sweep.fraction, offset = sweep.offset
    cdef double expected, error, draws_per_weight = sweep.draws_per_weight
    cdef Py_ssize_t outcome
    for outcome in range(start, stop):
        if likely(made < size):
            out[made] = outcome
        expected = weights[outcome] * draws_per_weight
        error = expected * TOLERANCE
        step = <int64_t>(expected + error)
        expected -= step
        part = <uint64_t><int64_t>(expected * 2.0**63) << 1 & -<uint64_t>(expected > error)
        fraction += part
        step += fraction < part
        whole += step
        if is_stratified:  # a new part has a new offset
            offset ^= xoshiro_next(&stream) & -<uint64_t>(step != 0)
        made = whole + (offset < fraction)
    sweep.stream.own, sweep.offset = stream, offset
    sweep.whole, sweep.fraction, sweep.made = whole, fraction, made


cdef void repeat_marks(Resampler sweep, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    cdef int64_t latest = sweep.out[max(start - 1, 0)]
    cdef Py_ssize_t i
    for i in range(start, stop):
        latest = max(latest, sweep.out[i])
        sweep.out[i] = latest
