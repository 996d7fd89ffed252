# Reads a few indices or weights in their plainest forms, with no temporary arrays.
#
# These run none of the caller's code and raise nothing. For any other argument, good or bad, they
# return False, and the general functions of indices.pyx and weights.pyx take over.

cimport numpy as cnp
from cpython.float cimport PyFloat_AS_DOUBLE, PyFloat_CheckExact
from cpython.list cimport PyList_CheckExact, PyList_GET_ITEM, PyList_GET_SIZE
from libc.stdint cimport int64_t, uint64_t

from dyngen._core.indices cimport small_index
from dyngen._core.native cimport INFINITY_BITS, read_once, to_bits


cdef enum:
    FEW = 32


cdef inline Py_ssize_t count_few(object values, int type_number) noexcept:
    """The length of a short list, or of a short contiguous 1-D array of that type; or else -1."""
    cdef Py_ssize_t count = -1
    if PyList_CheckExact(values):
        count = PyList_GET_SIZE(values)
    elif (
        cnp.PyArray_CheckExact(values)
        and cnp.PyArray_NDIM(<cnp.ndarray>values) == 1
        and cnp.PyArray_TYPE(<cnp.ndarray>values) == type_number
        and cnp.PyArray_ISCARRAY_RO(<cnp.ndarray>values)
    ):
        count = cnp.PyArray_DIM(<cnp.ndarray>values, 0)
    return count if count <= FEW else -1


cdef inline bint read_few_indices(
    object values, Py_ssize_t count, Py_ssize_t length, int64_t *indices
) noexcept:
    """`count` is from `count_few`. The indices must be from 0 to `length - 1`."""
    cdef Py_ssize_t i
    cdef bint in_range = True
    for i in range(count):
        if PyList_CheckExact(values):
            indices[i] = small_index(<object>PyList_GET_ITEM(values, i))
        else:
            indices[i] = read_once(<int64_t *>cnp.PyArray_DATA(<cnp.ndarray>values) + i)
        in_range &= <uint64_t>indices[i] < <uint64_t>length
    return in_range


cdef inline bint read_few_weights(object values, Py_ssize_t count, uint64_t *bits) noexcept:
    """`count` weights, or one float that stands for all of them."""
    cdef Py_ssize_t i
    cdef bint is_valid = True
    if not PyFloat_CheckExact(values) and count_few(values, cnp.NPY_FLOAT64) != count:
        return False
    for i in range(count):
        if PyList_CheckExact(values):
            bits[i] = float_bits(<object>PyList_GET_ITEM(values, i))
        elif PyFloat_CheckExact(values):
            bits[i] = float_bits(values)
        else:
            bits[i] = read_once(<uint64_t *>cnp.PyArray_DATA(<cnp.ndarray>values) + i)
        is_valid &= bits[i] < INFINITY_BITS
    return is_valid


cdef inline uint64_t float_bits(object value) noexcept:
    return to_bits(PyFloat_AS_DOUBLE(value)) if PyFloat_CheckExact(value) else INFINITY_BITS
