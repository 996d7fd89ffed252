"""Draws without replacement: drawn outcomes leave their groups, and return when the call ends.

The first occurrences in a sequence of independent draws are distributed as successive draws
without replacement. So outcomes are drawn in bulk, in rounds that shrink while most are repeats.
"""

cimport numpy as cnp
from libc.stdint cimport uint32_t

from dyngen._core.chunks cimport LONG_WORK, Chunks, end_chunks, next_chunk
from dyngen._core.stream cimport STUCK, Stream, raise_stuck
from dyngen.samplers._base cimport require_positive
from dyngen.samplers._dynamic.envelope cimport choose_base, keep_in_window, set_base, withdraw
from dyngen.samplers._dynamic.groups cimport Record, prefetch_record, reattach
from dyngen.samplers._dynamic.wide_tree cimport (
    NO_TREE, add_units, draw_from_tree, fell, holds, plant
)

cnp.import_array()

cdef enum:
    LONGEST_ROUND = 256
    PREFETCH_DISTANCE = 16

cdef uint32_t TAKEN = <uint32_t>1 << 31  # marks a drawn outcome's position


cdef struct Taken:
    uint32_t *outcomes
    Py_ssize_t count


cdef inline void take(Envelope *envelope, Groups *groups, Py_ssize_t outcome) noexcept nogil:
    withdraw(envelope, groups, outcome)
    groups.records[outcome].position |= TAKEN


cdef bint take_from_tree(
    Sampler sampler, WideTree *tree, const Record *records, Stream *stream, Taken *taken,
    Py_ssize_t wanted,
) noexcept nogil:
    """Take as many as leave the tree enough units, and restore it. False means stuck."""
    cdef Py_ssize_t i, outcome = 0
    while taken.count < wanted and holds(tree, tree.units):
        outcome = draw_from_tree(tree, records, stream, &sampler._trials)
        if outcome == STUCK:
            break
        add_units(tree, outcome, -<int64_t>records[outcome].position)
        taken.outcomes[taken.count] = <uint32_t>outcome
        taken.count += 1
    for i in range(taken.count):
        add_units(tree, taken.outcomes[i], records[taken.outcomes[i]].position)
    sampler._positive -= taken.count
    return outcome != STUCK


cdef bint take_until(
    Sampler sampler, Envelope *envelope, Groups *groups, WideTree **tree, Stream *stream,
    Taken *taken, Py_ssize_t wanted,
) noexcept nogil:
    """False means stuck."""
    cdef int64_t drawn[LONGEST_ROUND]
    cdef Py_ssize_t i, before, size = LONGEST_ROUND
    if tree[0] != NULL:  # then there is only one chunk
        if not take_from_tree(sampler, tree[0], groups.records, stream, taken, wanted):
            return False
        if taken.count < wanted:
            tree[0] = NULL
            fell(groups, envelope, &sampler._sum, sampler._length)
            for i in range(taken.count):
                take(envelope, groups, taken.outcomes[i])
            keep_in_window(envelope, groups)
    while taken.count < wanted:
        before = taken.count
        size = min(size, wanted - before)
        if not sampler._fill(stream, drawn, size):
            return False
        for i in range(size):
            prefetch_record(groups, drawn[i])
        for i in range(size):
            if not groups.records[drawn[i]].position & TAKEN:
                take(envelope, groups, drawn[i])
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


cdef int check_distinct_count(Sampler sampler, object wanted) except -1:
    if wanted > sampler._positive:
        require_positive(sampler)
        raise ValueError(
            f"size asks for {wanted} outcomes without replacement, "
            f"but only {sampler._positive} have a positive weight"
        )
    return 0


cdef int draw_distinct(
    Sampler sampler, Envelope *envelope, Groups *groups, WideTree **tree, int64_t *out,
    Py_ssize_t wanted, BorrowedStream borrowed,
) except -1:
    check_distinct_count(sampler, wanted)
    # Not `out`, which another thread could overwrite before the outcomes are put back.
    storage = cnp.PyArray_EMPTY(1, <cnp.npy_intp *>&wanted, cnp.NPY_UINT32, False)
    cdef Taken taken = Taken(<uint32_t *>cnp.PyArray_DATA(storage), 0)
    cdef Stream *stream = sampler._stream_for(borrowed)
    cdef Py_ssize_t i
    cdef int base = envelope.base, level = NO_TREE if tree[0] == NULL else tree[0].level
    cdef bint stays_felled = False
    cdef Chunks chunks = sampler._draw_chunks(wanted, borrowed)
    try:
        while next_chunk(&chunks):
            if not take_until(sampler, envelope, groups, tree, stream, &taken, chunks.stop):
                end_chunks(&chunks)
            for i in range(chunks.start, taken.count):
                out[i] = taken.outcomes[i]
        stays_felled = taken.count == wanted and borrowed is None  # for the next such call
    finally:
        sampler._positive += taken.count
        if level == NO_TREE:
            if taken.count < LONG_WORK:
                put_back(groups, &taken)
            else:
                with nogil:
                    put_back(groups, &taken)
            set_base(envelope, groups, base)
        elif tree[0] == NULL and stays_felled:
            put_back(groups, &taken)
            choose_base(envelope, groups)
        elif tree[0] == NULL:
            tree[0] = plant(groups, sampler._length, level)
    return 0 if taken.count == wanted else raise_stuck()
