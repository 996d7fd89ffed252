"""The compiled loops of the arrival processes.

They trust their arguments: C-contiguous float64, or int64 for states and places.
"""

cimport numpy as cnp
from libc.math cimport isinf, nextafter, sqrt
from libc.stdint cimport int64_t

from dyngen._core.chunks cimport Chunks, chunks_of, costly_chunks_of, end_chunks, next_chunk
from dyngen.variates._uniforms cimport BLOCK, Uniforms, open_uniforms

import numpy as np

cnp.import_array()


cdef inline double *data(cnp.ndarray array) noexcept:
    return <double *>cnp.PyArray_DATA(array)


cdef inline int64_t *integer_data(cnp.ndarray array) noexcept:
    return <int64_t *>cnp.PyArray_DATA(array)


# A Poisson process of rate 1, laid over pieces that each hold their rate times their width of it.
cdef struct Walk:
    const double *edges
    const double *rates
    Py_ssize_t pieces
    Py_ssize_t piece
    double mass  # from the piece's left edge to the last arrival
    double *out


cdef bint place(Walk *walk, const double *gaps, Py_ssize_t count) noexcept nogil:
    """Turn each gap into an arrival. False if one falls beyond the last piece."""
    cdef Py_ssize_t i, piece = walk.piece
    cdef double left = walk.edges[piece], right = walk.edges[piece + 1], rate = walk.rates[piece]
    cdef double time, mass = walk.mass, capacity = rate * (right - left)
    for i in range(count):
        mass += gaps[i]
        while mass >= capacity:
            mass -= capacity
            piece += 1
            if piece == walk.pieces:
                walk.out += i
                return False
            left, right, rate = right, walk.edges[piece + 1], walk.rates[piece]
            capacity = rate * (right - left)
        time = left + mass / rate
        walk.out[i] = time if time < right else nextafter(right, left)
    walk.out += count
    walk.piece, walk.mass = piece, mass
    return True


def poisson_times(cnp.ndarray edges, cnp.ndarray rates, double expected, rng):
    """The arrivals at `rates[i]` from `edges[i]` to `edges[i + 1]`, of which `expected` are due."""
    # A Poisson count exceeds this with a probability below 2**-100.
    cdef Py_ssize_t start, count, room = <Py_ssize_t>(expected + 12 * sqrt(expected)) + 50
    cdef Py_ssize_t batch = min(<Py_ssize_t>BLOCK, <Py_ssize_t>expected + 4)
    cdef cnp.ndarray times = np.empty(room)
    cdef Walk walk = Walk(data(edges), data(rates), len(rates), 0, 0, data(times))
    cdef double gaps[BLOCK]
    cdef bint unfinished = True
    cdef Uniforms source = open_uniforms(rng, 0)
    cdef Chunks chunks = source.chunks(room, 1)
    while next_chunk(&chunks):
        start = chunks.start
        while unfinished and start < chunks.stop:
            count = min(batch, chunks.stop - start)
            source.exponentials(gaps, count, False)
            unfinished = place(&walk, gaps, count)
            start += count
        if not unfinished:
            end_chunks(&chunks)
    if unfinished:
        raise ValueError(
            f"rng does not give random bits: it made over {room} arrivals where {expected:.6g} "
            "were expected"
        )
    cdef cnp.npy_intp length = walk.out - data(times)
    cdef cnp.PyArray_Dims shape = cnp.PyArray_Dims(&length, 1)
    cnp.PyArray_Resize(times, &shape, False, cnp.NPY_CORDER)
    return times


def accumulate(cnp.ndarray gaps, double total, double error):
    """Replace positive gaps by their running sum from `total + error`, and return the last such.

    Carrying the rounding error keeps ten gaps of 0.1 from ending short of 1.
    """
    cdef double *values = data(gaps)
    cdef double gap, rounded
    cdef Py_ssize_t i
    cdef Chunks chunks = chunks_of(len(gaps))
    while next_chunk(&chunks):
        for i in range(chunks.start, chunks.stop):
            gap = values[i]
            rounded = total + gap
            error += 0 if isinf(rounded) else min(total, gap) - (rounded - max(total, gap))
            total = rounded
            values[i] = total + error
    return total, error


def row_shares(cnp.ndarray starts, cnp.ndarray rates):
    """The running sums of positive `rates` within each row, scaled to end in exactly 1."""
    cdef cnp.ndarray result = np.empty(len(rates))
    cdef const int64_t *first = integer_data(starts)
    cdef const double *values = data(rates)
    cdef double *shares = data(result)
    cdef double total
    cdef Py_ssize_t row, i, rows = len(starts) - 1
    cdef Chunks chunks = costly_chunks_of(rows, 1 + len(rates) // rows)
    while next_chunk(&chunks):
        for row in range(chunks.start, chunks.stop):
            total = 0
            for i in range(first[row], first[row + 1]):
                total += values[i]
                shares[i] = total
            for i in range(first[row], first[row + 1]):
                shares[i] /= total
    return result


def follow_chain(
    cnp.ndarray starts, cnp.ndarray targets, cnp.ndarray shares, Py_ssize_t state,
    cnp.ndarray uniforms
):
    """A jump chain's states, one more than the uniforms. A state with no moves is repeated."""
    cdef Py_ssize_t i, move, left, half
    cdef cnp.ndarray states = np.empty(len(uniforms) + 1, np.int64)
    cdef int64_t *visited = integer_data(states)
    cdef const int64_t *first = integer_data(starts)
    cdef const int64_t *target = integer_data(targets)
    cdef const double *table = data(shares)
    cdef const double *u = data(uniforms)
    cdef Chunks chunks = chunks_of(len(uniforms))
    visited[0] = state
    while next_chunk(&chunks):
        for i in range(chunks.start, chunks.stop):
            move, left = first[state], first[state + 1] - first[state]
            while left > 1:
                half = left // 2
                move += half * (table[move + half - 1] <= u[i])
                left -= half
            if left:
                state = target[move]
            visited[i + 1] = state
    return states
