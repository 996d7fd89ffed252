# A radix sort of weights, which unlike NumPy's sorts can answer Ctrl-C.
#
# Positive floats are in the order of their bits. Each pass sorts by one byte, the lowest first.

cimport numpy as cnp
from libc.stdint cimport int32_t
from libc.string cimport memset

from dyngen._core.chunks cimport Chunks, chunks_of, next_chunk
from dyngen._core.native cimport to_bits


cdef inline int byte_of(double weight, int place) noexcept nogil:
    return to_bits(weight) >> 8 * place & 255


cdef inline tuple new_columns(cnp.npy_intp count):
    return (
        cnp.PyArray_EMPTY(1, &count, cnp.NPY_INT32, False),
        cnp.PyArray_EMPTY(1, &count, cnp.NPY_FLOAT64, False),
    )


cdef inline int sort_by_byte(tuple source, tuple target, int place, Py_ssize_t *counts) except -1:
    """`counts` has the number of weights with each value of the byte, and is used up."""
    cdef const int32_t[::1] outcomes = source[0]
    cdef const double[::1] weights = source[1]
    cdef int32_t[::1] sorted_outcomes = target[0]
    cdef double[::1] sorted_weights = target[1]
    cdef Py_ssize_t i, position = 0
    for i in range(256):
        counts[i], position = position, position + counts[i]
    cdef Chunks chunks = chunks_of(weights.shape[0])
    while next_chunk(&chunks):
        for i in range(chunks.start, chunks.stop):
            position = counts[byte_of(weights[i], place)]
            counts[byte_of(weights[i], place)] = position + 1
            sorted_outcomes[position], sorted_weights[position] = outcomes[i], weights[i]
    return 0


cdef inline tuple sort_weights(const double[::1] weights, Py_ssize_t positive):
    """The outcomes of the positive weights, lightest first and ties in order, and those weights."""
    cdef tuple columns = new_columns(positive), spare = new_columns(positive)
    cdef int32_t[::1] outcomes = columns[0]
    cdef double[::1] kept = columns[1]
    cdef Py_ssize_t counts[8][256]
    cdef Py_ssize_t outcome, count = 0
    cdef int place
    memset(counts, 0, sizeof(counts))
    cdef Chunks chunks = chunks_of(weights.shape[0])
    while next_chunk(&chunks):
        for outcome in range(chunks.start, chunks.stop):
            if weights[outcome] != 0:
                outcomes[count], kept[count] = <int32_t>outcome, weights[outcome]
                count += 1
                for place in range(8):
                    counts[place][byte_of(weights[outcome], place)] += 1
    for place in range(8):
        if counts[place][byte_of(kept[0], place)] < positive:  # or else all have the same byte
            sort_by_byte(columns, spare, place, counts[place])
            columns, spare = spare, columns
    return columns
