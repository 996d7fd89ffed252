"""`choice`: NumPy's function of that name, by whichever exact method suits n and size."""

cimport numpy as cnp
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy

from dyngen._core.few cimport FEW, count_few, read_few_weights
from dyngen._core.indices cimport small_index
from dyngen._core.native cimport INFINITY_BITS
from dyngen._core.output cimport output_array
from dyngen._core.stream cimport BorrowedStream, borrow_stream, next_word
from dyngen._core.weights cimport as_weight_array, unchecked_weight_array
from dyngen.samplers._distinct cimport draw_first_occurrences
from dyngen.samplers._scan cimport ScanSampler, scan_few
from dyngen.samplers._base cimport Sampler, Weight, draw_with_replacement
from dyngen.samplers._dynamic.batches cimport check_distinct_count

import operator
from collections.abc import Sequence

import numpy as np

from dyngen._core import unseeded
from dyngen._core.flags import as_flag
from dyngen.samplers import DynamicSampler, _log_weights

cnp.import_array()

cdef enum:
    # A scan is quicker to make than a DynamicSampler, above all if that one's memory is fresh from
    # the system, and slower to draw from. It serves below FEW_DRAWS + n / OUTCOMES_PER_DRAW draws.
    FEW_DRAWS = 384
    OUTCOMES_PER_DRAW = 2
    DRAWS_PER_DISTINCT = 2  # what a draw without replacement counts as
    MOST_SCANS = 4  # in one call without replacement, which keeps that O(n + size)


def choice(a, size=None, replace=True, p=None, axis=0, shuffle=True, *, log_p=None, rng=None):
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
    log_p : iterable of real numbers, optional
        In place of `p`, the weights' logarithms, of any scale; -inf stands for zero.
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
        if `log_p` holds NaN or +inf;
        if `size` is negative, or without replacement exceeds the number of positive weights.
    EmptyDistributionError
        If no weight is positive.
    TypeError
        If `size` or `axis` is not an integer, a weight is not a real number, `replace` or
        `shuffle` is text or a sequence, or both `p` and `log_p` are given.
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
    cdef bint is_sampler = isinstance(p, Sampler)
    cdef bint replaced = replace is True or as_flag(replace, "replace", "pass weights as p=")
    shuffle = shuffle is True or as_flag(shuffle, "shuffle")
    cdef Py_ssize_t drawn = -1
    if size is None and log_p is None and type(a) is int:
        drawn = draw_from_few(a, p, rng)
    if drawn >= 0:
        return drawn
    if rng is not None:
        rng = borrow_stream(rng).bit_generator
    elif not is_sampler:
        rng = unseeded.generator
    if log_p is not None:
        _log_weights.refuse_both(p, log_p)
        p = _log_weights.as_log_weights(log_p)
    elif p is None:
        return np.random.default_rng(rng).choice(a, size, replaced, None, axis, shuffle)

    cdef cnp.ndarray items = None if type(a) is int else np.asarray(a)
    length = a if items is None else count_items(items, axis)
    cdef cnp.ndarray out = output_array(as_size(size), None, cnp.NPY_INT64)
    if not is_sampler:
        if cnp.PyArray_Check(p) and cnp.PyArray_NDIM(p) == 0:
            p = p[()]
        # A view, whose shape and dtype no one else can change.
        p = unchecked_weight_array(p, "p", False).view()
    if len(p) != length:
        name = "p" if log_p is None else "log_p"
        raise ValueError(f"a has {length} items, but {name} has {len(p)} weights")

    if is_sampler:
        draw_from_sampler(p, out, replaced, rng)
    elif log_p is None:
        draw_from_weights(p, out, replaced, rng)
    else:
        draw_from_logarithms(p, out, replaced, rng)

    if items is None or items.ndim == 0:
        return data_of(out)[0] if size is None else out
    if size is not None and out.ndim == 0 and items.ndim == 1:
        return items.take(out.reshape(1)).reshape(())  # `take` would give a scalar
    return items.take(out, axis)


choice.__module__ = "dyngen"


cdef Py_ssize_t draw_from_few(object length, object p, object rng) except -2:
    """A scan's draw, without its objects; or -1 if the weights are not few and plain."""
    cdef double weights[FEW]
    cdef uint64_t bits[FEW]
    cdef int64_t outcome = -1
    cdef Py_ssize_t count = count_few(p, cnp.NPY_FLOAT64)
    if count <= 0 or count != small_index(length) or not read_few_weights(p, count, bits):
        return -1
    memcpy(weights, bits, count * sizeof(double))
    cdef BorrowedStream borrowed = borrow_stream(unseeded.generator if rng is None else rng)
    borrowed.acquire()
    scan_few(weights, count, &borrowed.stream, &outcome, 1)
    borrowed.release()
    return outcome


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


cdef int draw_from_logarithms(cnp.ndarray logs, cnp.ndarray out, bint replace, rng) except -1:
    cdef Py_ssize_t count = cnp.PyArray_SIZE(out)
    if replace or count <= 1 or _log_weights.fit_in_floats(logs):
        return draw_from_weights(_log_weights.to_weights(logs), out, replace, rng)
    positive = logs > -np.inf
    if count > np.count_nonzero(positive):
        return draw_from_weights(positive.astype(np.float64), out, False, rng)  # which refuses
    out.flat = _log_weights.draw_in_order(logs, count, np.random.default_rng(rng))
    return 0


cdef int draw_from_weights(cnp.ndarray weights, cnp.ndarray out, bint replace, rng) except -1:
    """Without replacement, a scan serves until repeats are common; the next has what remains."""
    cdef cnp.ndarray rest = out if replace else out.reshape(-1)
    cdef ScanSampler scan
    cdef Py_ssize_t count, draws, found
    cdef int scans
    for scans in range(MOST_SCANS + 1):
        scan = ScanSampler.__new__(ScanSampler)
        scan.survey(weights)
        if scan.scan.greatest_bits >= INFINITY_BITS:  # a bad weight, which is named, or a -0.0
            weights = as_weight_array(weights, "p", False)
            scan.survey(weights)
        count = cnp.PyArray_SIZE(rest)
        if count == 0:
            break
        check_distinct_count(scan, 1 if replace else count)
        draws = count if replace else DRAWS_PER_DISTINCT * count
        if scans == MOST_SCANS or draws >= FEW_DRAWS + len(weights) // OUTCOMES_PER_DRAW:
            return draw_from_sampler(DynamicSampler(weights, rng=rng), rest, replace, None)
        scan.build_tables()
        if replace:
            scan._generate(None, rest, rng, draw_with_replacement)
            break
        found = draw_first_occurrences(scan, data_of(rest), count, borrow_stream(rng))
        if found == count:
            break
        if scans == 0:
            weights = weights.copy()
        weights[rest[:found]] = 0
        rest = rest[found:]
    return 0


cdef inline int64_t *data_of(cnp.ndarray outcomes) noexcept:
    return <int64_t *>cnp.PyArray_DATA(outcomes)


cdef int draw_distinct(
    Sampler sampler, int64_t *out, Py_ssize_t count, BorrowedStream borrowed
) except -1:
    """Drop repeats while that pays, and then draw the rest from the weights that remain."""
    check_distinct_count(sampler, count)
    cdef Py_ssize_t i, found = draw_first_occurrences(sampler, out, count, borrowed)
    if found == count:
        return 0
    cdef cnp.ndarray weights = sampler._copy_weights(None)
    for i in range(found):
        (<Weight *>cnp.PyArray_DATA(weights))[out[i]].bits = 0
    rest = np.empty(count - found, np.int64)
    if borrowed is None:
        seed = []
        for _ in range(4):
            seed.append(next_word(&sampler._stream))
        rng = np.random.PCG64(seed)
    else:
        rng = borrowed.bit_generator
    if cnp.PyArray_ISINTEGER(weights):
        draw_from_integers(weights, rest, rng)
    else:
        draw_from_weights(weights, rest, False, rng)
    memcpy(out + found, data_of(rest), len(rest) * sizeof(int64_t))
    return 0


cdef int draw_from_integers(cnp.ndarray weights, cnp.ndarray out, object rng) except -1:
    """Without replacement, and exactly even for weights that float64 would round."""
    if weights.max() <= 2**53:
        return draw_from_weights(weights.astype(np.float64), out, False, rng)
    # An outcome is drawn when the first of its two parts is.
    low = weights % 2**32
    parts = np.concatenate([weights - low, low]).astype(np.float64)
    drawn = np.empty(min(2 * len(out), np.count_nonzero(parts)), np.int64)
    draw_from_weights(parts, drawn, False, rng)
    drawn %= len(weights)
    out[:] = drawn[np.sort(np.unique(drawn, return_index=True)[1])[:len(out)]]
    return 0
