"""`categorical`: one draw from each row of weights, in one pass over the caller's array.

A row's running sums go to a small scratch array, where a random fraction of the last is looked up.
Those two loops are in csrc/rows.h. A very long row goes to `choice`, which works in chunks.
"""

cimport cython
cimport numpy as cnp
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY, exp, frexp, ldexp
from libc.stdint cimport int64_t

from dyngen._core.indices cimport as_index
from dyngen._core.long_loops cimport Chunks, costly_chunks_of, next_chunk
from dyngen._core.native cimport Xoshiro, unlikely
from dyngen._core.output cimport as_shape
from dyngen._core.stream cimport Stream, borrow_stream, save_stream, seed_stream
from dyngen._core.weights cimport check_outcome_count, convert_weight

import math
from contextlib import suppress

import numpy as np

from dyngen._core import unseeded
from dyngen._core.stream import Rewind
from dyngen._core.weights import real_array
from dyngen.errors import EmptyDistributionError
from dyngen.samplers._choice import choice
from dyngen.samplers._log_weights import bad_logarithm, require_one

cnp.import_array()


cdef extern from "rows.h" nogil:
    enum:
        ABREAST "DG_ROWS"
    double read_entry "dg_read_entry"(const char *place, bint is_float32)
    bint add_up_rows "dg_add_up_rows"(
        const char **rows, int width, Py_ssize_t length, Py_ssize_t stride, bint is_float32,
        double *sums,
    )
    void search_rows "dg_search_rows"(
        const double *sums, int width, Py_ssize_t length, Xoshiro *stream, int64_t *found
    )


cdef enum:
    LONGEST_ABREAST = 512  # the sums of longer rows would not fit in the fastest cache
    LONGEST_SUMMED = 1048576  # a longer row would keep Ctrl-C waiting
    CONVERTED_AT_ONCE = 65536  # entries of a type other than float32 and float64
    DRAWS_AT_ONCE = 65536  # from one row, between looks for Ctrl-C
    NO_ROW = -1


def categorical(p=None, size=None, *, log_p=None, axis=-1, rng=None):
    """Draw one index from each row of weights, as for each agent or each of many Markov chains.

    The cost is O(k) for a row of k weights, and O(log k) for each draw from it. Rows of up to 2**20
    float32 or float64 weights are read where they are, even if strided. Running sums are rounded,
    so a probability can be off by up to k * 2**-52, but a zero weight is never drawn and a sum may
    overflow.

    Parameters
    ----------
    p : array_like, optional
        Finite non-negative weights. A row need not sum to 1.
    size : int or tuple of ints, optional
        The shape of the independent draws from each row. It comes first in the result's shape.
    log_p : array_like, optional
        In place of `p`, the weights' logarithms, of any scale; -inf stands for zero.
    axis : int, optional
        The axis along which each row's weights lie.
    rng : optional
        Anything that `numpy.random.default_rng` takes.

    Returns
    -------
    ndarray of int64, or int
        Of shape `size` and then that of `p` without `axis`. An int for 1-D `p` and no `size`.

    Raises
    ------
    ValueError
        If a weight is negative or not finite, or a logarithm is NaN or +inf.
    EmptyDistributionError
        If a row has no positive weight.
    TypeError
        If an entry is not a real number, or not exactly one of `p` and `log_p` is given.
    IndexError
        If `axis` is out of range.

    Examples
    --------
    >>> dyngen.categorical([[0, 0, 3], [0, 2, 0]], rng=1)
    array([2, 1])
    >>> dyngen.categorical(log_p=[[-1000, -1001], [5, -np.inf]], size=3, rng=1).shape
    (3, 2)
    """
    require_one(p, log_p)
    shape = () if size is None else as_shape(size)
    cdef Py_ssize_t along = as_index(axis)
    weights = real_array(log_p, "log_p", True) if p is None else real_array(p, "p", True)
    if not -weights.ndim <= along < weights.ndim:
        raise IndexError(f"axis {axis} is out of range: the weights are {weights.ndim}-D")
    along = along if along >= 0 else along + weights.ndim
    check_outcome_count(weights.shape[along])
    # A view, whose shape and dtype no one else can change.
    rows = weights.view() if along == weights.ndim - 1 else np.moveaxis(weights, along, -1)
    row_shape = rows.shape[:rows.ndim - 1]
    out = np.empty(shape + row_shape, np.int64)

    cdef RowSampler sampler = RowSampler.__new__(RowSampler)
    sampler.is_log = p is None
    sampler.out = out.reshape(math.prod(shape), math.prod(row_shape))
    source = borrow_stream(unseeded.generator if rng is None else rng)
    # A bad row is found only while drawing, so a failure gives the seed back to `rng`.
    with Rewind(None if rng is None else source.bit_generator) as rewind:
        seed_stream(&sampler.stream, source)
        rewind.stop_drawing()
        if (bad := draw_from_all(sampler, rows)) != NO_ROW:
            raise_for_row(rows, np.unravel_index(bad, row_shape), along, sampler.is_log)
    return out.item() if size is None and out.ndim == 0 else out


categorical.__module__ = "dyngen"


cdef int raise_for_row(rows, row, Py_ssize_t axis, bint is_log) except -1:
    row = tuple(map(int, row))
    weights = rows[row].astype(np.float64)
    is_good = weights < np.inf if is_log else (weights >= 0) & (weights < np.inf)
    if not is_good.all():
        entry = int(is_good.argmin())
        index = (*row[:axis], entry, *row[axis:]) if row else entry
        if is_log:
            raise bad_logarithm(index, weights[entry])
        convert_weight(weights[entry], "p", index)
    if (weights > (-np.inf if is_log else 0)).any():
        raise RuntimeError("the weights were changed during the call")
    place = f" in row {row[0] if len(row) == 1 else row}" if row else ""
    raise EmptyDistributionError(f"there is nothing to draw{place}: no weight is positive")


@cython.final
@cython.internal
cdef class RowSampler:
    cdef Stream stream
    cdef bint is_log
    cdef int64_t[:, ::1] out  # by draw and row
    cdef Py_ssize_t first_draw, stop_draw  # those being made
    cdef double[::1] sums  # by entry, and then by each of the rows abreast

    # The rows at hand, which have any number of axes and so fit no memoryview.
    cdef cnp.ndarray rows
    cdef Py_ssize_t first_row
    cdef Py_ssize_t length  # of a row
    cdef Py_ssize_t stride  # within a row, in bytes
    cdef bint is_float32


cdef Py_ssize_t draw_from_all(RowSampler sampler, rows) except -2:
    """Return the first row that cannot be drawn from, or NO_ROW."""
    cdef Py_ssize_t bad = NO_ROW, first = 0, count = sampler.out.shape[1]
    sampler.length = rows.shape[rows.ndim - 1]
    if count == 0 or sampler.length == 0:
        return 0 if count and sampler.out.shape[0] else NO_ROW
    if sampler.length > LONGEST_SUMMED:
        return draw_from_long_rows(sampler, rows)
    sampler.sums = np.empty(sampler.length * (ABREAST if sampler.length <= LONGEST_ABREAST else 1))
    if rows.dtype in (np.float64, np.float32) and rows.flags.aligned:
        if rows.ndim != 2:
            with suppress(ValueError):  # its strides do not allow it
                rows = np.reshape(rows, (count, sampler.length), copy=False)
        return draw_from_rows(sampler, rows, 0, count)
    cdef Py_ssize_t stop, step = max(CONVERTED_AT_ONCE // sampler.length // ABREAST, 1) * ABREAST
    while bad == NO_ROW and first < count:
        stop = min(first + step, count)
        block = rows.flat[first * sampler.length:stop * sampler.length].astype(np.float64)
        bad = draw_from_rows(sampler, block.reshape(-1, sampler.length), first, stop - first)
        first = stop
        PyErr_CheckSignals()
    return bad


cdef Py_ssize_t draw_from_long_rows(RowSampler sampler, rows) except -2:
    rng, out = np.random.default_rng(save_stream(&sampler.stream)), np.asarray(sampler.out)
    for row, index in enumerate(np.ndindex(rows.shape[:rows.ndim - 1])):
        weights = {"log_p" if sampler.is_log else "p": rows[index]}
        try:  # at least one draw, which an empty row fails
            drawn = choice(sampler.length, max(len(out), 1), rng=rng, **weights)
        except ValueError:
            return row
        out[:, row] = drawn[:len(out)]
    return NO_ROW


cdef Py_ssize_t draw_from_rows(
    RowSampler sampler, cnp.ndarray rows, Py_ssize_t first_row, Py_ssize_t count
) except -2:
    sampler.rows, sampler.first_row = rows, first_row
    sampler.stride, sampler.is_float32 = rows.strides[rows.ndim - 1], rows.itemsize == 4
    cdef Py_ssize_t bad = NO_ROW, draws = sampler.out.shape[0]
    cdef Py_ssize_t at_once = min(draws, <Py_ssize_t>DRAWS_AT_ONCE)
    cdef Chunks chunks
    sampler.stop_draw = 0
    while True:
        sampler.first_draw = sampler.stop_draw
        sampler.stop_draw = min(sampler.first_draw + at_once, draws)
        chunks = costly_chunks_of(count, sampler.length + at_once)
        if chunks.is_long:
            while bad == NO_ROW and next_chunk(&chunks):
                with nogil:
                    bad = draw_from_range(sampler, chunks.start, chunks.stop)
        else:
            bad = draw_from_range(sampler, 0, count)
        if bad != NO_ROW or sampler.stop_draw == draws:
            return bad


cdef Py_ssize_t draw_from_range(
    RowSampler sampler, Py_ssize_t start, Py_ssize_t stop
) noexcept nogil:
    cdef Py_ssize_t bad = NO_ROW
    if sampler.length <= LONGEST_ABREAST:
        while bad == NO_ROW and start + ABREAST <= stop:
            bad = draw_abreast(sampler, start, ABREAST)
            start += ABREAST
    while bad == NO_ROW and start < stop:
        bad = draw_abreast(sampler, start, 1)
        start += 1
    return bad


cdef inline Py_ssize_t draw_abreast(RowSampler sampler, Py_ssize_t row, int width) noexcept nogil:
    """Draw from `width` rows, which is a constant, so each use is compiled apart."""
    cdef const char *starts[ABREAST]
    cdef double *sums = &sampler.sums[0]
    cdef Py_ssize_t draw
    cdef int i
    cdef bint is_plain
    for i in range(width):
        starts[i] = start_of(sampler, row + i)
    if sampler.is_log:
        is_plain = False
    elif sampler.is_float32:
        is_plain = add_up_rows(starts, width, sampler.length, sampler.stride, True, sums)
    else:
        is_plain = add_up_rows(starts, width, sampler.length, sampler.stride, False, sums)
    row += sampler.first_row
    if unlikely(not is_plain):
        for i in range(width):
            if not add_up_scaled(sampler, starts[i], sums + i, width):
                return row + i
    for draw in range(sampler.first_draw, sampler.stop_draw):
        search_rows(sums, width, sampler.length, &sampler.stream.own, &sampler.out[draw, row])
    return NO_ROW


cdef inline const char *start_of(RowSampler sampler, Py_ssize_t row) noexcept nogil:
    cdef const char *start = <const char *>cnp.PyArray_DATA(sampler.rows)
    cdef int axis = cnp.PyArray_NDIM(sampler.rows) - 2
    while unlikely(axis > 0):
        start += row % cnp.PyArray_DIM(sampler.rows, axis) * cnp.PyArray_STRIDE(sampler.rows, axis)
        row //= cnp.PyArray_DIM(sampler.rows, axis)
        axis -= 1
    return start + row * cnp.PyArray_STRIDE(sampler.rows, 0)


cdef bint add_up_scaled(
    RowSampler sampler, const char *start, double *sums, int width
) noexcept nogil:
    """Sum one row with its greatest weight scaled to about 1. False if it cannot be drawn from."""
    cdef double value, zero = -INFINITY if sampler.is_log else 0, greatest = zero, total = 0
    cdef Py_ssize_t entry
    cdef int exponent
    for entry in range(sampler.length):
        value = read_entry(start + entry * sampler.stride, sampler.is_float32)
        if not zero <= value < INFINITY:
            return False
        greatest = max(greatest, value)
        sums[entry * width] = value
    frexp(greatest, &exponent)
    for entry in range(sampler.length):
        value = sums[entry * width]
        total += exp(value - greatest) if sampler.is_log else ldexp(value, -exponent)
        sums[entry * width] = total
    return greatest > zero
