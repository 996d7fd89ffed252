"""Turns indices, slices and masks into checked outcome numbers.

There are two steps. `as_index` and `as_selection` may run the caller's code, so they come before
the lock. `resolve_index` and `resolve_selection` need the present length, so they come under it.
"""

from cpython.exc cimport PyErr_CheckSignals
from cpython.number cimport PyNumber_Index
from libc.stdint cimport int64_t, uint64_t

from dyngen._core.long_loops cimport Chunks, chunks_of, is_short, next_chunk
from dyngen._core.native cimport map_pages, read_once
from dyngen._core.weights cimport MAX_OUTCOMES, has_masked_entries, is_scalar

import reprlib
from array import array
from collections.abc import Iterator, MappingView

import numpy as np

cnp.import_array()

cdef tuple BOOL = (bool, np.bool_)


cdef object as_integer(object value, str name):
    if type(value) is int:
        return value
    if not (isinstance(value, BOOL) or cnp.PyArray_Check(value) and has_masked_entries(value)):
        try:
            return PyNumber_Index(value)
        except TypeError:
            pass
    raise TypeError(
        f"{name} must be an integer, not the {type(value).__name__} {reprlib.repr(value)}"
    )


cdef Py_ssize_t as_count(object value, str name) except -1:
    count = as_integer(value, name)
    if count < 0:
        raise ValueError(f"{name} must be non-negative, not {count}")
    try:
        return count
    except OverflowError:
        raise ValueError(f"{name} is too large: it must be below 2**63") from None


cdef Py_ssize_t as_index(object value) except? -1:
    index = as_integer(value, "an index")
    try:
        return index
    except OverflowError:
        raise IndexError("index is out of range: it does not fit in 64 bits") from None


cdef int raise_out_of_range(object index, Py_ssize_t length) except -1:
    raise IndexError(f"index {index} is out of range for {length} outcomes")


cdef bint is_single_index(object key) except -1:
    return type(key) is int or not (type(key) is slice or key is Ellipsis) and is_scalar(key)


cdef object slice_bound(object part):
    return None if part is None else as_integer(part, "a slice bound")


cdef object as_selection(object key):
    """A slice of plain ints, a mask, or a C-contiguous int64 array that may be the caller's."""
    if not cnp.PyArray_CheckExact(key):
        if key is Ellipsis:
            return slice(None)
        if type(key) is tuple and len(key) == 1 and cnp.PyArray_Check(key[0]) and key[0].ndim:
            return as_selection(key[0])  # as `numpy.nonzero` returns it
        if type(key) is slice:
            return slice(slice_bound(key.start), slice_bound(key.stop), slice_bound(key.step))
        key = collect(key)
    if cnp.PyArray_TYPE(key) == cnp.NPY_BOOL:
        return key
    check_index_count(cnp.PyArray_SIZE(key))
    if cnp.PyArray_TYPE(key) == cnp.NPY_OBJECT:
        return from_items(key.flat).reshape(key.shape)
    if cnp.PyArray_SIZE(key) > 0:  # NumPy makes floats of an empty list
        if not cnp.PyArray_ISINTEGER(key):
            raise TypeError(f"indices must be integers or a boolean mask, not {key.dtype}")
        if cnp.PyArray_ISUNSIGNED(key) and cnp.PyArray_ITEMSIZE(key) == 8:
            as_index(key.max())  # the cast would wrap it to a negative index
    return cnp.PyArray_FROM_OTF(
        key, cnp.NPY_INT64, cnp.NPY_ARRAY_IN_ARRAY | cnp.NPY_ARRAY_FORCECAST
    )


cdef cnp.ndarray from_small_indices(list items):
    """The common list of small ints as an array, far faster than NumPy finds its type; or None."""
    cdef cnp.npy_intp i, count = len(items)
    cdef cnp.ndarray found = cnp.PyArray_EMPTY(1, &count, cnp.NPY_INT64, False)
    cdef int64_t *indices = <int64_t *>cnp.PyArray_DATA(found)
    for i in range(count):
        indices[i] = small_index(items[i])
        if indices[i] < 0:
            return None
    return found


cdef bint holds_bools(object key, object found) except -1:
    items = key if found.ndim == 1 else np.array(key, object).flat
    return not set(map(type, items)).isdisjoint(BOOL)


cdef cnp.ndarray collect(object key):
    if type(key) is list:
        found = from_small_indices(key)
        if found is not None:
            return found
    elif type(key) is range:
        if key[MAX_OUTCOMES:]:
            raise ValueError(f"{key} has too many indices: the limit is {MAX_OUTCOMES}")
        if key:
            ends = as_index(key[0]), as_index(key[len(key) - 1])
            if max(map(abs, ends)) <= MAX_OUTCOMES and len(key) > 1:
                return np.arange(ends[0], ends[1] + key.step, key.step)
    elif isinstance(key, (Iterator, MappingView)):
        return from_items(key)
    elif has_masked_entries(key):
        raise ValueError("indices has masked entries; drop them, as with .compressed()")
    found = np.asarray(key)
    if found.dtype.kind == "i" and isinstance(key, (list, tuple)) and holds_bools(key, found):
        return np.array(key, object)  # so that they are refused, not read as 0 and 1
    if found.ndim == 0:
        raise TypeError(f"indices must be a sequence, not a {type(key).__name__}; pass a list")
    if found.dtype.kind == "f" and not hasattr(key, "dtype"):
        return np.array(key, object)  # NumPy also makes floats of mixed or very large integers
    return found


cdef cnp.ndarray from_items(object items):
    indices = array("q")
    for item in items:
        indices.append(as_index(item))
        if len(indices) % 65536 == 0:
            check_index_count(len(indices))
            PyErr_CheckSignals()
    return np.array(indices, np.int64)


cdef int check_index_count(object count) except -1:
    if count > MAX_OUTCOMES:
        raise ValueError(f"{count} indices are too many: the limit is {MAX_OUTCOMES}")
    return 0


cdef cnp.ndarray from_mask(cnp.ndarray mask):
    """Without NumPy's Python layer, in which a signal handler could run under the lock."""
    return cnp.PyArray_Nonzero(cnp.PyArray_Copy(mask))[0]


cdef Py_ssize_t copy_resolved(
    const int64_t *source, int64_t *target, Py_ssize_t start, Py_ssize_t stop, int64_t length
) noexcept nogil:
    """Copy up to and including the first bad index, and return its place, or -1."""
    cdef Py_ssize_t i
    cdef int64_t index
    map_pages(target + start, (stop - start) * sizeof(int64_t))
    for i in range(start, stop):
        index = <int64_t>read_once(source + i)
        target[i] = index
        if unlikely(<uint64_t>index >= <uint64_t>length):
            if not -length <= index < 0:
                return i
            target[i] = index + length
    return -1


cdef cnp.ndarray resolve_selection(object selection, Py_ssize_t length):
    """A new C-contiguous int64 array of outcomes in [0, length)."""
    if type(selection) is slice:
        span = range(length)[selection]
        if len(span) > 1:
            return np.arange(span.start, span.stop, span.step, np.int64)
        return np.array(span, np.int64)
    if cnp.PyArray_TYPE(selection) == cnp.NPY_BOOL:
        if selection.shape != (length,):
            raise IndexError(f"a mask of shape {selection.shape} does not fit {length} outcomes")
        selection = from_mask(selection)

    cdef cnp.ndarray outcomes = cnp.PyArray_EMPTY(
        cnp.PyArray_NDIM(selection), cnp.PyArray_DIMS(selection), cnp.NPY_INT64, False
    )
    if not (
        cnp.PyArray_EquivTypenums(cnp.PyArray_TYPE(selection), cnp.NPY_INT64)
        and cnp.PyArray_ISCARRAY_RO(selection)
    ):
        raise RuntimeError("the dtype or layout of the indices was changed during the call")
    cdef const int64_t *read = <int64_t *>cnp.PyArray_DATA(selection)
    cdef int64_t *written = <int64_t *>cnp.PyArray_DATA(outcomes)
    cdef Py_ssize_t bad = -1, count = cnp.PyArray_SIZE(outcomes)
    cdef Chunks chunks = chunks_of(count)
    if is_short(count):
        bad = copy_resolved(read, written, 0, count, length)
    else:
        while bad < 0 and next_chunk(&chunks):
            with nogil:
                bad = copy_resolved(read, written, chunks.start, chunks.stop, length)
    if bad >= 0:
        raise_out_of_range(written[bad], length)
    return outcomes
