"""`choice`: NumPy's function of that name, by whichever exact method suits n and size."""

cimport cython
cimport numpy as cnp
from libc.stdint cimport int64_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

from dyngen._core.chunks cimport Chunks, chunks_of, costly_chunks_of, end_chunks, next_chunk
from dyngen._core.native cimport INFINITY_BITS, bit_length, likely, prefetch, read_once, unlikely
from dyngen._core.output cimport output_array
from dyngen._core.stream cimport (
    MAX_FAILED_TRIALS, BorrowedStream, Stream, borrow_stream, next_word, raise_stuck, scale_word
)
from dyngen._core.weights cimport as_weight_array, unchecked_weight_array
from dyngen.samplers._base cimport Sampler, Weight, draw_with_replacement, require_positive

import operator
import os
from collections.abc import Sequence

import numpy as np

from dyngen.samplers import DynamicSampler

cnp.import_array()

cdef enum:
    # A scan is quicker to make than a DynamicSampler, above all if that one's memory is fresh from
    # the system, and slower to draw from. It serves below FEW_DRAWS + n / OUTCOMES_PER_DRAW draws.
    FEW_DRAWS = 128
    OUTCOMES_PER_DRAW = 4
    DRAWS_PER_DISTINCT = 4  # what a draw without replacement counts as
    MOST_SCANS = 4  # in one call without replacement, which keeps that O(n + size)
    BLOCK = 8  # the outcomes that share one entry of a scan's table
    BATCH = 64  # the trials or draws that are made together
    FAILED = -1


# Seeding a generator from the system takes longer than a small call, so calls share one.
cdef object unseeded


def _renew_unseeded():
    global unseeded
    unseeded = np.random.default_rng()


_renew_unseeded()
os.register_at_fork(after_in_child=_renew_unseeded)


def choice(a, size=None, replace=True, p=None, axis=0, bint shuffle=True, *, rng=None):
    """Draw from `a`, as `numpy.random.Generator.choice` does, with any weights or a sampler as `p`.

    Each item is drawn with probability exactly ``p[i] / sum(p)``. The cost is O(n + size) with
    weights, and that of the sampler's own draws, such as O(size), with a sampler.

    Parameters
    ----------
    a : int or array_like
        The items, or for an int, ``np.arange(a)``. A list is converted at every call, in O(n).
    size : int or tuple of ints, optional
        The shape of the draws, which takes the place of `axis`. By default, one item.
    replace : bool, optional
        If false, each draw is from the items not yet drawn.
    p : iterable of real numbers, or a sampler, optional
        One finite non-negative weight for each item; they need not sum to 1. A sampler is any
        from `dyngen.samplers`, and its weights are left as they were. By default, all are equal.
    axis : int, optional
        The axis of `a` along which the items lie.
    shuffle : bool, optional
        If false, uniform draws without replacement may come in any order. It has no effect with
        `p`, when the result is always in draw order.
    rng : optional
        Anything that `numpy.random.default_rng` takes. By default, a sampler uses its own stream,
        and other draws are unpredictable.

    Returns
    -------
    item or ndarray
        Of the type, shape and dtype that NumPy gives.

    Raises
    ------
    ValueError
        If `a` is empty or a scalar other than an int; if `p` has another length or a bad weight;
        if `size` is negative, or without replacement exceeds the number of positive weights.
    EmptyDistributionError
        If no weight is positive.
    TypeError
        If `size` or `axis` is not an integer, or a weight is not a real number.
    IndexError
        If `axis` is out of range.

    Examples
    --------
    >>> dyngen.choice(["ash", "elm", "oak"], 3, p=[0, 5, 0], rng=1)
    array(['elm', 'elm', 'elm'], dtype='<U3')
    >>> sampler = dyngen.DynamicSampler([2.0, 0.0, 5.0], rng=1)
    >>> sorted(dyngen.choice(3, 2, replace=False, p=sampler).tolist())
    [0, 2]
    """
    cdef bint is_sampler = isinstance(p, Sampler), replaced = replace
    if rng is not None:
        rng = borrow_stream(rng).bit_generator
    elif not is_sampler:
        rng = unseeded
    if p is None:
        return np.random.default_rng(rng).choice(a, size, replaced, None, axis, shuffle)

    cdef cnp.ndarray items = None if type(a) is int else np.asarray(a)
    length = a if items is None else count_items(items, axis)
    if not is_sampler:
        if cnp.PyArray_Check(p) and cnp.PyArray_NDIM(p) == 0:
            p = p[()]
        p = unchecked_weight_array(p, "p", False)
    if len(p) != length:
        raise ValueError(f"a has {length} items, but p has {len(p)} weights")

    cdef cnp.ndarray out = output_array(as_size(size), None, cnp.NPY_INT64)
    if is_sampler:
        draw_from_sampler(p, out, replaced, rng)
    else:
        draw_from_weights(p, out, replaced, rng, MOST_SCANS)

    if items is None or items.ndim == 0:
        return (<int64_t *>cnp.PyArray_DATA(out))[0] if size is None else out
    if size is not None and out.ndim == 0 and items.ndim == 1:
        return items.take(out.reshape(1)).reshape(())  # `take` would give a scalar
    return items.take(out, axis)


choice.__module__ = "dyngen"


cdef object count_items(cnp.ndarray items, object axis):
    if items.ndim == 0:
        try:
            return operator.index(items.item())
        except TypeError:
            raise ValueError(
                f"a must be a sequence or an integer, not a {type(items.item()).__name__}"
            ) from None
    if not -items.ndim <= operator.index(axis) < items.ndim:
        raise IndexError(f"axis {axis} is out of range: a is {items.ndim}-D")
    return items.shape[operator.index(axis) % items.ndim]


cdef object as_size(object size):
    if size is None:
        return ()
    return tuple(size) if type(size) is not int and isinstance(size, Sequence) else size


cdef int draw_from_sampler(Sampler sampler, cnp.ndarray out, bint replace, object rng) except -1:
    if replace:
        (<object>sampler).generate(out=out, rng=rng)
    elif isinstance(sampler, DynamicSampler):
        (<object>sampler).generate(replace=False, out=out, rng=rng)
    else:
        sampler._generate(None, out, rng, draw_distinct)
    return 0


cdef int draw_from_weights(
    cnp.ndarray weights, cnp.ndarray out, bint replace, object rng, int scans_left
) except -1:
    cdef Scan scan = survey(weights)
    cdef Py_ssize_t count = cnp.PyArray_SIZE(out)
    if count == 0:
        return 0
    require_enough(scan, 1 if replace else count)
    cdef Py_ssize_t draws = count if replace else DRAWS_PER_DISTINCT * count
    if scans_left == 0 or draws >= FEW_DRAWS + scan._length // OUTCOMES_PER_DRAW:
        return draw_from_sampler(DynamicSampler(scan.weights, rng=rng), out, replace, None)
    scan.scans_left = scans_left - 1
    tabulate(scan)
    scan._generate(None, out, rng, draw_with_replacement if replace else draw_distinct)
    return 0


cdef int require_enough(Sampler sampler, Py_ssize_t count) except -1:
    require_positive(sampler)
    if count > sampler._positive:
        raise ValueError(
            f"size asks for {count} outcomes without replacement, "
            f"but only {sampler._positive} have a positive weight"
        )
    return 0


# A few draws from weights that are used once


@cython.final
cdef class Scan(Sampler):
    """Exact inversion over the caller's own array, with a running sum for each block of weights.

    A weight is a whole number of units and a fraction of one. A trial picks a unit among all the
    whole ones and one more for each outcome, which it accepts with the fraction. Another thread
    that changes the array can make trials fail, but cannot make one leave it.
    """

    cdef cnp.ndarray weights
    cdef cnp.ndarray table
    cdef const uint64_t *bits
    cdef uint64_t *before  # the whole units before each block
    cdef uint64_t whole  # all of them
    cdef Py_ssize_t blocks
    cdef uint64_t lift  # makes the greatest significand 63 bits long
    cdef uint64_t unit_exponent  # where the last of those bits is one unit
    cdef int scans_left

    cdef Weight _weight(self, Py_ssize_t outcome) noexcept nogil:
        cdef Weight weight
        weight.bits = read_once(self.bits + outcome)
        return weight

    cdef double _draw_cost(self) noexcept nogil:
        return BLOCK

    cdef bint _fill(self, Stream *stream, int64_t *out, Py_ssize_t count) noexcept nogil:
        cdef uint64_t units[BATCH]
        cdef Py_ssize_t blocks[BATCH]
        cdef Py_ssize_t i, size, outcome, made = 0, failed = 0
        while made < count and failed < MAX_FAILED_TRIALS:
            size = min(count - made, <Py_ssize_t>BATCH)
            for i in range(size):
                if not scale_word(next_word(stream), self.whole + self._length, &units[i]):
                    units[i] = self.whole + self._length  # no one's
            find_blocks(self, units, blocks, size)
            for i in range(size):
                outcome = decide(self, units[i], blocks[i], stream)
                if likely(outcome != FAILED):
                    out[made] = outcome
                    made += 1
                    failed = 0
                else:
                    failed += 1
        return made == count


# A weight in units, as `significand / 2**shift`.
cdef struct Scaled:
    uint64_t significand  # below 2**63
    uint64_t shift


cdef inline uint64_t exponent_of(uint64_t bits) noexcept nogil:
    return max(bits >> 52, <uint64_t>1)  # subnormals have the scale of the least normal numbers


cdef inline uint64_t significand_of(uint64_t bits) noexcept nogil:
    return bits - ((exponent_of(bits) - 1) << 52)


cdef inline Scaled scaled(Scan scan, Py_ssize_t outcome) noexcept nogil:
    cdef uint64_t bits = read_once(scan.bits + outcome)
    return Scaled(significand_of(bits) << scan.lift, scan.unit_exponent - exponent_of(bits))


cdef inline uint64_t whole_units(Scan scan, Py_ssize_t outcome) noexcept nogil:
    cdef Scaled weight = scaled(scan, outcome)
    return weight.significand >> min(weight.shift, <uint64_t>63)


cdef bint accept_fraction(Scaled weight, Stream *stream) noexcept nogil:
    """Whether `shift` random bits are less than the significand's last `shift` bits."""
    cdef uint64_t excess
    while weight.shift > 63:
        excess = min(weight.shift - 63, <uint64_t>63)
        if next_word(stream) >> (64 - excess) != 0:
            return False
        weight.shift -= excess
    cdef uint64_t mask = (<uint64_t>1 << weight.shift) - 1
    return next_word(stream) & mask < weight.significand & mask


cdef void find_blocks(
    Scan scan, const uint64_t *units, Py_ssize_t *blocks, Py_ssize_t count
) noexcept nogil:
    """Binary searches in step, so that their cache misses overlap."""
    cdef const uint64_t *before = scan.before
    cdef Py_ssize_t i, half, span = scan.blocks
    memset(blocks, 0, count * sizeof(Py_ssize_t))
    while span > 1:
        half = span // 2
        for i in range(count):
            blocks[i] += half & -<Py_ssize_t>(before[blocks[i] + half] <= units[i])
        span -= half
    for i in range(count):
        prefetch(scan.bits + blocks[i] * BLOCK)
        prefetch(scan.bits + blocks[i] * BLOCK + BLOCK - 1)


cdef inline Py_ssize_t decide(
    Scan scan, uint64_t unit, Py_ssize_t block, Stream *stream
) noexcept nogil:
    """The outcome of a trial, or FAILED."""
    if unlikely(unit >= scan.whole):
        unit -= scan.whole
        if unit < <uint64_t>scan._length and accept_fraction(scaled(scan, unit), stream):
            return unit
        return FAILED
    cdef Py_ssize_t i, owner = block * BLOCK, stop = min(owner + BLOCK, scan._length)
    cdef uint64_t passed = scan.before[block]
    for i in range(block * BLOCK, stop):
        passed += whole_units(scan, i)
        owner += passed <= unit
    return owner if likely(owner < stop) else FAILED


cdef Scan survey(cnp.ndarray weights):
    """Check the weights, count the positive ones, and choose the unit."""
    cdef Scan scan = Scan.__new__(Scan)
    cdef const uint64_t *source = <uint64_t *>cnp.PyArray_DATA(weights)
    cdef uint64_t bits, greatest = 0
    cdef Py_ssize_t i, positive = 0
    cdef Chunks chunks = chunks_of(len(weights))
    while next_chunk(&chunks):
        for i in range(chunks.start, chunks.stop):
            bits = read_once(source + i)
            greatest = max(greatest, bits)
            positive += bits != 0
    if greatest >= INFINITY_BITS:  # a bad weight, which this names, or a -0.0, which it drops
        return survey(as_weight_array(weights, "p", False))
    scan.weights, scan.bits, scan._length, scan._positive = weights, source, len(weights), positive
    # The greatest weight gets over 2**62 / 2n units: all fit in 63 bits, and most are whole.
    scan.lift = 63 - bit_length(significand_of(greatest))
    scan.unit_exponent = exponent_of(greatest) + bit_length(scan._length)
    return scan


cdef int tabulate(Scan scan) except -1:
    scan.blocks = (scan._length + BLOCK - 1) // BLOCK
    scan.table = cnp.PyArray_EMPTY(1, <cnp.npy_intp *>&scan.blocks, cnp.NPY_UINT64, False)
    scan.before = <uint64_t *>cnp.PyArray_DATA(scan.table)
    cdef uint64_t units = 0
    cdef Py_ssize_t block, i
    cdef Chunks chunks = costly_chunks_of(scan.blocks, BLOCK)
    while next_chunk(&chunks):
        for block in range(chunks.start, chunks.stop):
            scan.before[block] = units
            for i in range(block * BLOCK, min((block + 1) * BLOCK, scan._length)):
                units += whole_units(scan, i)
    scan.whole = units
    scan._finish_building(True)
    return 0


# Draws without replacement, from a sampler that has no way of its own
#
# The first occurrences in a sequence of independent draws are distributed as successive draws.
# When repeats have cost about as much as starting afresh would, the rest are drawn from a copy of
# the weights without those drawn. Stopping by that rule does not change what is still to come.


cdef struct Distinct:
    int64_t *outcomes  # in draw order
    Py_ssize_t count
    Py_ssize_t wanted
    uint32_t *seen  # a hash set of outcome + 1, at most half full
    int seen_bits


cdef inline void keep_if_new(Distinct *distinct, int64_t outcome) noexcept nogil:
    cdef uint64_t slot = <uint64_t>outcome * 0x9E3779B97F4A7C15ULL >> (64 - distinct.seen_bits)
    while distinct.seen[slot] != 0:
        if distinct.seen[slot] == outcome + 1:
            return
        slot = (slot + 1) & ((<uint64_t>1 << distinct.seen_bits) - 1)
    distinct.seen[slot] = <uint32_t>(outcome + 1)
    distinct.outcomes[distinct.count] = outcome
    distinct.count += 1


cdef int keep_first_occurrences(
    Sampler sampler, Distinct *distinct, Py_ssize_t most_draws, BorrowedStream borrowed
) except -1:
    cdef int64_t drawn[BATCH]
    cdef Py_ssize_t i, size, made = 0
    cdef bint filled = True
    cdef Stream *stream = sampler._stream_for(borrowed)
    cdef Chunks chunks = sampler._draw_chunks(most_draws, borrowed)
    while next_chunk(&chunks):
        while filled and made < chunks.stop and distinct.count < distinct.wanted:
            size = min(chunks.stop - made, distinct.wanted - distinct.count, <Py_ssize_t>BATCH)
            filled = sampler._fill(stream, drawn, size)
            for i in range(size if filled else 0):
                keep_if_new(distinct, drawn[i])
            made += size
        if not filled or distinct.count == distinct.wanted:
            end_chunks(&chunks)
    return 0 if filled else raise_stuck()


cdef int draw_distinct(
    Sampler sampler, int64_t *out, Py_ssize_t count, BorrowedStream borrowed
) except -1:
    require_enough(sampler, count)
    cdef int seen_bits = bit_length(count) + 1
    cdef cnp.npy_intp slots = <cnp.npy_intp>1 << seen_bits
    seen = cnp.PyArray_ZEROS(1, &slots, cnp.NPY_UINT32, False)
    cdef Distinct distinct = Distinct(out, 0, count, <uint32_t *>cnp.PyArray_DATA(seen), seen_bits)
    # In two parts, so that a small call usually keeps the GIL.
    keep_first_occurrences(sampler, &distinct, 2 * count + BATCH, borrowed)
    if distinct.count < count:
        keep_first_occurrences(
            sampler, &distinct, <Py_ssize_t>(sampler._length / 8.0 / sampler._draw_cost()), borrowed
        )
    if distinct.count == count:
        return 0

    cdef cnp.ndarray weights = sampler._copy_weights(None)
    cdef Py_ssize_t i
    for i in range(distinct.count):
        (<Weight *>cnp.PyArray_DATA(weights))[out[i]].bits = 0
    rest = np.empty(count - distinct.count, np.int64)
    if borrowed is None:
        rng = np.random.PCG64([next_word(&sampler._stream) for _ in range(4)])
    else:
        rng = borrowed.bit_generator
    if cnp.PyArray_ISINTEGER(weights):
        draw_from_integers(weights, rest, rng)
    else:
        draw_from_weights(
            weights, rest, False, rng,
            (<Scan>sampler).scans_left if type(sampler) is Scan else MOST_SCANS,
        )
    memcpy(out + distinct.count, cnp.PyArray_DATA(rest), len(rest) * sizeof(int64_t))
    return 0


cdef int draw_from_integers(cnp.ndarray weights, cnp.ndarray out, object rng) except -1:
    """Without replacement, and exactly even for weights that float64 would round."""
    if weights.max() <= 2**53:
        return draw_from_weights(weights.astype(np.float64), out, False, rng, MOST_SCANS)
    # An outcome is drawn when the first of its two parts is.
    low = weights % 2**32
    parts = np.concatenate([weights - low, low]).astype(np.float64)
    drawn = np.empty(min(2 * len(out), np.count_nonzero(parts)), np.int64)
    draw_from_weights(parts, drawn, False, rng, MOST_SCANS)
    drawn %= len(weights)
    out[:] = drawn[np.sort(np.unique(drawn, return_index=True)[1])[:len(out)]]
    return 0
