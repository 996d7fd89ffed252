"""Draws without replacement: drawn outcomes leave their groups, and return when the call ends.

The first occurrences in a sequence of independent draws are distributed as successive draws
without replacement. So outcomes are drawn in bulk, in rounds that shrink while most are repeats.
"""

cimport numpy as cnp
from libc.stdint cimport uint32_t

from dyngen._core.chunks cimport LONG_WORK, Chunks, end_chunks, next_chunk
from dyngen._core.stream cimport Stream, raise_stuck
from dyngen.samplers._base cimport require_positive
from dyngen.samplers._dynamic.envelope cimport keep_in_window, set_base, withdraw
from dyngen.samplers._dynamic.groups cimport prefetch_record, reattach

cnp.import_array()

cdef enum:
    LONGEST_ROUND = 256
    PREFETCH_DISTANCE = 16

cdef uint32_t TAKEN = <uint32_t>1 << 31  # marks a drawn outcome's position


cdef struct Taken:
    uint32_t *outcomes
    Py_ssize_t count


cdef bint take_until(
    Sampler sampler, Envelope *envelope, Groups *groups, Stream *stream, Taken *taken,
    Py_ssize_t wanted,
) noexcept nogil:
    """False means stuck."""
    cdef int64_t drawn[LONGEST_ROUND]
    cdef Py_ssize_t i, before, size = LONGEST_ROUND
    while taken.count < wanted:
        before = taken.count
        size = min(size, wanted - before)
        if not sampler._fill(stream, drawn, size):
            return False
        for i in range(size):
            prefetch_record(groups, drawn[i])
        for i in range(size):
            if not groups.records[drawn[i]].position & TAKEN:
                withdraw(envelope, groups, drawn[i])
                groups.records[drawn[i]].position |= TAKEN
                taken.outcomes[taken.count] = <uint32_t>drawn[i]
                taken.count += 1
        sampler._positive -= taken.count - before
        keep_in_window(envelope, groups)
        size = min(2 * (taken.count - before), <Py_ssize_t>LONGEST_ROUND)
    return True


cdef void put_back(Groups *groups, const Taken *taken) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(taken.count - 1, -1, -1):
        if i >= PREFETCH_DISTANCE:
            prefetch_record(groups, taken.outcomes[i - PREFETCH_DISTANCE])
        groups.records[taken.outcomes[i]].position &= ~TAKEN
        reattach(groups, taken.outcomes[i])


cdef int draw_distinct(
    Sampler sampler, Envelope *envelope, Groups *groups, int64_t *out, Py_ssize_t wanted,
    BorrowedStream borrowed,
) except -1:
    require_positive(sampler)
    if wanted > sampler._positive:
        raise ValueError(
            f"size asks for {wanted} outcomes without replacement, "
            f"but only {sampler._positive} have a positive weight"
        )
    # Not `out`, which another thread could overwrite before the outcomes are put back.
    storage = cnp.PyArray_EMPTY(1, <cnp.npy_intp *>&wanted, cnp.NPY_UINT32, False)
    cdef Taken taken = Taken(<uint32_t *>cnp.PyArray_DATA(storage), 0)
    cdef Stream *stream = sampler._stream_for(borrowed)
    cdef Py_ssize_t i
    cdef int base = envelope.base
    cdef Chunks chunks = sampler._draw_chunks(wanted, borrowed)
    try:
        while next_chunk(&chunks):
            if not take_until(sampler, envelope, groups, stream, &taken, chunks.stop):
                end_chunks(&chunks)
            for i in range(chunks.start, taken.count):
                out[i] = taken.outcomes[i]
    finally:
        if taken.count < LONG_WORK:
            put_back(groups, &taken)
        else:
            with nogil:
                put_back(groups, &taken)
        sampler._positive += taken.count
        set_base(envelope, groups, base)
    return 0 if taken.count == wanted else raise_stuck()
