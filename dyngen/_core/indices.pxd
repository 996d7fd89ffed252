cimport numpy as cnp

from dyngen._core.native cimport unlikely


cdef extern from *:
    """
    /* The value of a small non-negative int, or -1 for any other object. */
    static inline Py_ssize_t dg_small_index(PyObject *object) {
        if (!PyLong_CheckExact(object)) return -1;
        PyLongObject *number = (PyLongObject *)object;
    #if PY_VERSION_HEX >= 0x030C0000
        return PyUnstable_Long_IsCompact(number) ? PyUnstable_Long_CompactValue(number) : -1;
    #else
        return (size_t)Py_SIZE(number) <= 1 ? Py_SIZE(number) * number->ob_digit[0] : -1;
    #endif
    }
    """
    Py_ssize_t small_index "dg_small_index"(object value)


cdef Py_ssize_t as_count(object value, str name) except -1
cdef Py_ssize_t as_index(object value) except? -1
cdef bint is_single_index(object key) except -1
cdef object as_selection(object key)
cdef cnp.ndarray resolve_selection(object selection, Py_ssize_t length)
cdef int raise_out_of_range(object index, Py_ssize_t length) except -1


cdef inline Py_ssize_t resolve_index(Py_ssize_t index, Py_ssize_t length) except -1:
    if unlikely(<size_t>index >= <size_t>length):
        if not -length <= index < 0:
            raise_out_of_range(index, length)
        return index + length
    return index
