"""The compiled loops of the arrival processes. They trust the values in their arguments."""

cimport numpy as cnp
from libc.math cimport isinf, nextafter, sqrt
from libc.stdint cimport int64_t

from dyngen._core.long_loops cimport Chunks, costly_chunks_of, next_chunk
from dyngen.variates._uniforms cimport BLOCK, Uniforms, chunks_of_blocks, open_uniforms

import numpy as np

cnp.import_array()


# How far a Poisson process has come. It is one of rate 1, laid over pieces whose lengths are their
# expected numbers of arrivals.
cdef struct Progress:
    Py_ssize_t arrivals
    Py_ssize_t piece
    double mass  # from the piece's left edge to the last arrival


def poisson_times(const double[::1] edges, const double[::1] rates, double expected, rng):
    """The arrivals at `rates[i]` from `edges[i]` to `edges[i + 1]`, of which `expected` are due."""
    # A Poisson count exceeds this with a probability below 2**-100.
    cdef Py_ssize_t room = <Py_ssize_t>(expected + 12 * sqrt(expected)) + 50
    cdef Py_ssize_t batch = min(<Py_ssize_t>BLOCK, <Py_ssize_t>expected + 4)
    cdef cnp.ndarray result = np.empty(room)
    cdef double[::1] times = result
    cdef Progress progress = Progress(0, 0, 0)
    cdef Uniforms source = open_uniforms(rng, 0)
    cdef Chunks chunks = chunks_of_blocks(room, 1)
    while next_chunk(&chunks) and progress.piece < rates.shape[0]:
        source.lock()
        if chunks.is_long:
            with nogil:
                add_arrivals(&progress, edges, rates, times, chunks.stop, source, batch)
        else:
            add_arrivals(&progress, edges, rates, times, room, source, batch)
        source.unlock()
    if progress.piece < rates.shape[0]:
        raise ValueError(
            f"rng does not give random bits: it made over {room} arrivals where {expected:.6g} "
            "were expected"
        )
    times = None  # resizing may move the array
    cdef cnp.npy_intp length = progress.arrivals
    cdef cnp.PyArray_Dims shape = cnp.PyArray_Dims(&length, 1)
    cnp.PyArray_Resize(result, &shape, False, cnp.NPY_CORDER)
    return result


cdef void add_arrivals(
    Progress *progress, const double[::1] edges, const double[::1] rates, double[::1] times,
    Py_ssize_t stop, Uniforms source, Py_ssize_t batch
) noexcept nogil:
    """Continue until there are `stop` arrivals, or the last piece ends."""
    cdef double gaps[BLOCK]
    cdef Py_ssize_t i, count, made = progress.arrivals, piece = progress.piece
    cdef double left = edges[piece], right = edges[piece + 1], rate = rates[piece]
    cdef double time, mass = progress.mass, capacity = rate * (right - left)
    while made < stop:
        count = min(batch, stop - made)
        source.exponentials(gaps, count, False)
        for i in range(count):
            mass += gaps[i]
            while mass >= capacity:
                mass -= capacity
                piece += 1
                if piece == rates.shape[0]:
                    progress[0] = Progress(made + i, piece, mass)
                    return
                left, right, rate = right, edges[piece + 1], rates[piece]
                capacity = rate * (right - left)
            time = left + mass / rate
            times[made + i] = time if time < right else nextafter(right, left)
        made += count
    progress[0] = Progress(made, piece, mass)


def accumulate(double[::1] gaps, double total, double error):
    """Replace positive gaps by their running sum from `total + error`. Return the new pair.

    Carrying the rounding error keeps ten gaps of 0.1 from ending short of 1. Callers give one
    batch of at most 2**16 gaps, which is too short a loop to release the GIL for.
    """
    cdef double gap, rounded
    cdef Py_ssize_t i
    for i in range(gaps.shape[0]):
        gap = gaps[i]
        rounded = total + gap
        error += 0 if isinf(rounded) else min(total, gap) - (rounded - max(total, gap))
        total = rounded
        gaps[i] = total + error
    return total, error


def row_shares(const int64_t[::1] starts, const double[::1] rates):
    """The running sums of positive `rates` within each row, scaled to end in exactly 1."""
    result = np.empty(rates.shape[0])
    cdef double[::1] shares = result
    cdef double total
    cdef Py_ssize_t row, i, rows = starts.shape[0] - 1
    cdef Chunks chunks = costly_chunks_of(rows, 1 + rates.shape[0] // rows)
    while next_chunk(&chunks):
        with nogil:
            for row in range(chunks.start, chunks.stop):
                total = 0
                for i in range(starts[row], starts[row + 1]):
                    total += rates[i]
                    shares[i] = total
                for i in range(starts[row], starts[row + 1]):
                    shares[i] /= total
    return result


def follow_chain(
    const int64_t[::1] starts, const int64_t[::1] targets, const double[::1] shares,
    Py_ssize_t state, const double[::1] uniforms
):
    """A jump chain's states, for one batch: `state`, and then one for each uniform.

    A state with no moves is repeated.
    """
    cdef Py_ssize_t i, move, left, half
    result = np.empty(uniforms.shape[0] + 1, np.int64)
    cdef int64_t[::1] visited = result
    visited[0] = state
    with nogil:
        for i in range(uniforms.shape[0]):
            move, left = starts[state], starts[state + 1] - starts[state]
            while left > 1:
                half = left // 2
                move += half * (shares[move + half - 1] <= uniforms[i])
                left -= half
            if left:
                state = targets[move]
            visited[i + 1] = state
    return result
