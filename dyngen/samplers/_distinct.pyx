"""Draws without replacement, for `choice` on a sampler that has no such method of its own.

The first occurrences in a sequence of independent draws are distributed as successive draws.
Stopping by a rule that looks only at past draws does not change what is still to come, so when
repeats grow too common the caller can draw the rest from the weights that remain.
"""

from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport uint32_t

from dyngen._core.long_loops cimport CHUNK_WORK, is_short
from dyngen._core.native cimport bit_length
from dyngen._core.stream cimport Stream, lock_stream, raise_stuck, unlock_stream
from dyngen._structures.outcome_set cimport add_if_new

import numpy as np

cdef enum:
    ROUND = 64  # the draws that are made together
    ENOUGH_TO_FORECAST = 16  # new outcomes


cdef struct Distinct:
    int64_t *outcomes  # in draw order
    Py_ssize_t count
    Py_ssize_t wanted
    uint32_t *seen  # a hash set, at most half full
    int seen_bits
    Py_ssize_t draws_left
    Py_ssize_t recent_draws
    Py_ssize_t recent_new


cdef void take_round(Distinct *distinct, const int64_t *drawn, Py_ssize_t size) noexcept nogil:
    """Keep the new outcomes. Leave no draws if that was all, or if they seem too few to finish."""
    cdef Py_ssize_t i
    if distinct.recent_new >= ENOUGH_TO_FORECAST:
        distinct.recent_draws = distinct.recent_new = 0
    for i in range(size):
        if add_if_new(distinct.seen, distinct.seen_bits, drawn[i]):
            distinct.outcomes[distinct.count] = drawn[i]
            distinct.count += 1
            distinct.recent_new += 1
    distinct.recent_draws += size
    distinct.draws_left -= size
    cdef double hopeful_share = 2.0 * (distinct.recent_new + 1) / distinct.recent_draws
    if not 0 < distinct.wanted - distinct.count <= hopeful_share * distinct.draws_left:
        distinct.draws_left = 0


cdef bint draw_rounds(
    Distinct *distinct, Sampler sampler, Stream *stream, Py_ssize_t most
) noexcept nogil:
    """Make at most that many draws. False means stuck."""
    cdef int64_t drawn[ROUND]
    cdef Py_ssize_t size
    while distinct.draws_left and most > 0:
        size = min(most, distinct.wanted - distinct.count, <Py_ssize_t>ROUND)
        if not sampler._fill(stream, drawn, size):
            return False
        take_round(distinct, drawn, size)
        most -= size
    return True


cdef Py_ssize_t draw_first_occurrences(
    Sampler sampler, int64_t *out, Py_ssize_t wanted, BorrowedStream borrowed
) except -1:
    """Return how many were found before repeats would have cost more than starting afresh."""
    cdef int seen_bits = bit_length(wanted) + 1
    cdef uint32_t[::1] seen = np.zeros(<Py_ssize_t>1 << seen_bits, np.uint32)
    cdef double cost = sampler._draw_cost()
    cdef Py_ssize_t usual = 2 * wanted + ROUND, chunk = max(<Py_ssize_t>(CHUNK_WORK / cost), 1)
    cdef Distinct distinct = Distinct(
        outcomes=out, count=0, wanted=wanted, seen=&seen[0], seen_bits=seen_bits,
        draws_left=usual + <Py_ssize_t>(sampler._length / 4.0 / cost), recent_draws=0, recent_new=0,
    )
    cdef Stream *stream = sampler._stream_for(borrowed)
    cdef bint filled = True
    if is_short(usual * cost):
        lock_stream(borrowed)
        filled = draw_rounds(&distinct, sampler, stream, usual)
        unlock_stream(borrowed)
    while filled and distinct.draws_left:
        lock_stream(borrowed)
        with nogil:
            filled = draw_rounds(&distinct, sampler, stream, min(distinct.draws_left, chunk))
        unlock_stream(borrowed)
        PyErr_CheckSignals()
    if not filled:
        raise_stuck()
    return distinct.count
