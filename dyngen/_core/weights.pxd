cimport numpy as cnp
from cpython.float cimport PyFloat_AS_DOUBLE, PyFloat_CheckExact
from libc.stdint cimport int64_t, uint64_t

from dyngen._core.native cimport INFINITY_BITS, likely, to_bits


cdef enum:
    MAX_OUTCOMES = 2147483647


cdef int check_outcome_count(object count) except -1
cdef bint is_scalar(object value) except -1
cdef bint has_masked_entries(object value) except -1
cdef double convert_weight(object value, str name, object index) except -1
cdef int64_t convert_whole(object value, str name, object index) except -1
cdef cnp.ndarray as_whole_array(object values, str name, bint any_shape)
cdef cnp.ndarray as_weight_array(object values, str name, bint any_shape)
cdef cnp.ndarray unchecked_weight_array(object values, str name, bint any_shape)
cdef int raise_bad_weight(str name, Py_ssize_t index, uint64_t bits) except -1


cdef inline double as_weight(object value, object index) except -1:
    """One checked weight. The index is only for the error message, and may be None."""
    if likely(PyFloat_CheckExact(value) and to_bits(PyFloat_AS_DOUBLE(value)) < INFINITY_BITS):
        return PyFloat_AS_DOUBLE(value)
    return convert_weight(value, None, index)
