# Draws without replacement, from a sampler that has no way of its own.
#
# The first occurrences in a sequence of independent draws are distributed as successive draws.
# Stopping by a rule that looks only at past draws does not change what is still to come, so when
# repeats grow too common the caller can draw the rest from the weights that remain.

cimport numpy as cnp
from libc.stdint cimport int64_t, uint32_t

from dyngen._core.chunks cimport Chunks, end_chunks, next_chunk
from dyngen._core.native cimport bit_length
from dyngen._structures.outcome_set cimport add_if_new
from dyngen._core.stream cimport BorrowedStream, Stream, raise_stuck
from dyngen.samplers._base cimport Sampler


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


cdef inline bint keep_if_new(Distinct *distinct, int64_t outcome) noexcept nogil:
    if not add_if_new(distinct.seen, distinct.seen_bits, outcome):
        return False
    distinct.outcomes[distinct.count] = outcome
    distinct.count += 1
    return True


cdef inline void take_round(
    Distinct *distinct, const int64_t *drawn, Py_ssize_t size
) noexcept nogil:
    """Keep the new outcomes. Leave no draws if that was all, or if they seem too few to finish."""
    cdef Py_ssize_t i
    if distinct.recent_new >= ENOUGH_TO_FORECAST:
        distinct.recent_draws = distinct.recent_new = 0
    for i in range(size):
        distinct.recent_new += keep_if_new(distinct, drawn[i])
    distinct.recent_draws += size
    distinct.draws_left -= size
    cdef double hopeful_share = 2.0 * (distinct.recent_new + 1) / distinct.recent_draws
    if not 0 < distinct.wanted - distinct.count <= hopeful_share * distinct.draws_left:
        distinct.draws_left = 0


cdef inline Py_ssize_t draw_first_occurrences(
    Sampler sampler, int64_t *out, Py_ssize_t wanted, BorrowedStream borrowed
) except -1:
    """Return how many were found before repeats would have cost more than starting afresh."""
    cdef int seen_bits = bit_length(wanted) + 1
    cdef cnp.npy_intp slots = <cnp.npy_intp>1 << seen_bits
    seen = cnp.PyArray_ZEROS(1, &slots, cnp.NPY_UINT32, False)
    cdef Py_ssize_t size, made, usual = 2 * wanted + ROUND
    cdef Distinct distinct = Distinct(
        out, 0, wanted, <uint32_t *>cnp.PyArray_DATA(seen), seen_bits,
        usual + <Py_ssize_t>(sampler._length / 4.0 / sampler._draw_cost()), 0, 0,
    )
    cdef int64_t drawn[ROUND]
    cdef bint filled = True
    cdef Stream *stream = sampler._stream_for(borrowed)
    # The usual draws come first and apart, so that a small call keeps the GIL.
    cdef Chunks chunks = sampler._draw_chunks(usual, borrowed)
    while filled and distinct.draws_left:
        while next_chunk(&chunks):
            made = chunks.start
            while filled and distinct.draws_left and made < chunks.stop:
                size = min(chunks.stop - made, wanted - distinct.count, <Py_ssize_t>ROUND)
                filled = sampler._fill(stream, drawn, size)
                if filled:
                    take_round(&distinct, drawn, size)
                made += size
            if not (filled and distinct.draws_left):
                end_chunks(&chunks)
        chunks = sampler._draw_chunks(distinct.draws_left, borrowed)
    if not filled:
        raise_stuck()
    return distinct.count
