# Finds the updates in a batch that count, for the methods that limit the sum of the weights.

cimport numpy as cnp
from libc.stdint cimport int64_t, uint32_t, uint64_t

from dyngen._core.chunks cimport Chunks, costly_chunks_of, next_chunk
from dyngen._core.native cimport bit_length
from dyngen._structures.outcome_set cimport add_if_new


cdef inline bint is_short_and_distinct(const int64_t *outcomes, Py_ssize_t count) noexcept nogil:
    """The usual batch is quicker to check pair by pair than to copy."""
    cdef Py_ssize_t i, j
    if count > 32:
        return False
    for i in range(count):
        for j in range(i):
            if outcomes[i] == outcomes[j]:
                return False
    return True


cdef inline tuple last_writes(cnp.ndarray outcomes, cnp.ndarray weights):
    """A checked batch, in any order, without the updates that a later one overwrites."""
    cdef const int64_t *chosen = <int64_t *>cnp.PyArray_DATA(outcomes)
    cdef cnp.npy_intp count = cnp.PyArray_SIZE(outcomes)
    if is_short_and_distinct(chosen, count):
        return outcomes, weights
    cdef const uint64_t *values = <uint64_t *>cnp.PyArray_DATA(weights)
    cdef int bits = bit_length(count) + 1
    cdef cnp.npy_intp slots = <cnp.npy_intp>1 << bits
    table = cnp.PyArray_ZEROS(1, &slots, cnp.NPY_UINT32, False)
    last_outcomes = cnp.PyArray_EMPTY(1, &count, cnp.NPY_INT64, False)
    last_weights = cnp.PyArray_EMPTY(1, &count, cnp.PyArray_TYPE(weights), False)
    cdef uint32_t *seen = <uint32_t *>cnp.PyArray_DATA(table)
    cdef int64_t *kept_outcomes = <int64_t *>cnp.PyArray_DATA(last_outcomes)
    cdef uint64_t *kept_values = <uint64_t *>cnp.PyArray_DATA(last_weights)
    cdef Py_ssize_t i, kept = 0
    cdef Chunks chunks = costly_chunks_of(count, 4)
    while next_chunk(&chunks):
        for i in range(count - 1 - chunks.start, count - 1 - chunks.stop, -1):
            if add_if_new(seen, bits, chosen[i]):
                kept_outcomes[kept], kept_values[kept] = chosen[i], values[i]
                kept += 1
    return last_outcomes[:kept], last_weights[:kept]
