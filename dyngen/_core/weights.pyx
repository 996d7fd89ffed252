"""Turns weights, as users have them, into checked float64 values that no one else can change."""

from cpython.exc cimport PyErr_CheckSignals

from dyngen._core.long_loops cimport Chunks, chunks_of, is_short, next_chunk
from dyngen._core.native cimport NEGATIVE_ZERO_BITS, from_bits, map_pages, read_once

import reprlib
import sys
from collections.abc import Mapping, Set
from operator import length_hint

import numpy as np

cnp.import_array()

cdef tuple TEXT = (str, bytes, bytearray)
cdef tuple COMPLEX = (complex, np.complexfloating)
cdef tuple TIME = (np.datetime64, np.timedelta64)
cdef tuple PLAIN_REAL = (float, int, np.floating)


# What the items of a sequence are converted to.
cdef enum Items:
    WEIGHTS
    WHOLE_WEIGHTS
    REALS


cdef int check_outcome_count(object count) except -1:
    if count > MAX_OUTCOMES:
        raise ValueError(f"{count} outcomes are too many: the limit is {MAX_OUTCOMES}")
    return 0


cdef bint is_scalar(object value) except -1:
    """Whether the value stands for one item, valid or not, rather than for a collection."""
    if cnp.PyArray_Check(value):
        return cnp.PyArray_NDIM(value) == 0
    if type(value) is list:
        return False
    if isinstance(value, (float, int, cnp.generic)) or isinstance(value, TEXT):
        return True
    if hasattr(value, "__array__"):
        return np.ndim(value) == 0
    return not (hasattr(value, "__iter__") or hasattr(value, "__len__"))


cdef bint has_masked_entries(object value) except -1:
    # A masked array can exist only once numpy.ma is loaded, and loading it is slow.
    masked = sys.modules.get("numpy.ma")
    return masked is not None and isinstance(value, masked.MaskedArray) and masked.is_masked(value)


cdef str describe(str name, object index):
    if name is not None:
        return name if index is None else f"{name} at index {index}"
    return "the weight" if index is None else f"the weight for index {index}"


cdef str zero_in(str name):
    """What stands for a weight of zero in that argument, or None if it holds no weights."""
    if name == "log_p":
        return "-np.inf"
    return "0" if name in (None, "p", "weights") or name.startswith("the weight") else None


cdef object masked_entry(str name, object index):
    example = f", as with .filled({zero_in(name)})" if zero_in(name) else ""
    return ValueError(f"{describe(name, index)} is masked; fill it{example}")


cdef object not_real(str name, object index, object value):
    if isinstance(value, TEXT):
        cause = "text; convert it with float()"
    elif isinstance(value, COMPLEX):
        cause = "complex; pass its real part or its absolute value"
    elif value is None:
        cause = "missing"
        if zero_in(name):
            cause += f"; use {zero_in(name)} for an outcome that must not be drawn"
    else:
        cause = f"a {type(value).__name__}; convert it to a float"
    return TypeError(
        f"{describe(name, index)} must be a real number, but {reprlib.repr(value)} is {cause}"
    )


cdef object out_of_range(str subject, object value):
    return ValueError(f"{subject} must be finite and non-negative, not {value}")


cdef double convert_real(object value, str name, object index) except? -1:
    """One number: item `index` of the argument `name`, or if that is None, a new weight."""
    if not isinstance(value, PLAIN_REAL):
        if has_masked_entries(value):
            raise masked_entry(name, index)
        if not is_scalar(value):
            raise ValueError(
                f"{describe(name, index)} must be one number, not a {type(value).__name__}; "
                "flatten 2-D weights first, as with numpy.ravel"
            )
        if cnp.PyArray_Check(value):
            value = value[()]
        if isinstance(value, TEXT) or isinstance(value, COMPLEX) or isinstance(value, TIME):
            raise not_real(name, index, value)
    try:
        return value
    except TypeError as error:
        raise not_real(name, index, value) from error
    except OverflowError:
        raise ValueError(
            f"{describe(name, index)} must be finite, not a number beyond float64"
        ) from None
    except ValueError as error:  # Decimal's signalling NaN
        raise out_of_range(describe(name, index), value) from error


cdef double convert_weight(object value, str name, object index) except -1:
    """As `convert_real`, and finite and non-negative."""
    cdef double weight = convert_real(value, name, index)
    if to_bits(weight) < INFINITY_BITS:
        return weight
    # A negative Fraction or Decimal can be small enough to round to -0.0.
    if to_bits(weight) == NEGATIVE_ZERO_BITS and not value < 0:
        return 0.0
    raise out_of_range(describe(name, index), weight if weight else "a tiny negative number")


cdef object not_whole(str subject, object value):
    return ValueError(f"{subject} must be a whole number from 0 to 2**63 - 1, not {value}")


cdef int64_t convert_whole(object value, str name, object index) except -1:
    """As `convert_weight`, for a sampler that holds integers exactly."""
    if isinstance(value, PLAIN_REAL) and value < 0:
        raise not_whole(describe(name, index), value)
    convert_weight(value, name, index)
    whole = int(value) if hasattr(value, "__int__") or hasattr(value, "__index__") else None
    if whole is None:
        value = float(value)
        whole = int(value)
    if whole != value or whole >> 63:
        raise not_whole(describe(name, index), value)
    return whole


cdef int resize(cnp.ndarray private, cnp.npy_intp length) except -1:
    cdef cnp.PyArray_Dims shape = cnp.PyArray_Dims(&length, 1)
    cnp.PyArray_Resize(private, &shape, False, cnp.NPY_CORDER)
    return 0


cdef cnp.ndarray from_items(object items, str name, Items kind):
    cdef cnp.npy_intp count = 0, capacity
    try:
        capacity = length_hint(items)
    except OverflowError:
        raise ValueError(f"{name} has too many items: the limit is {MAX_OUTCOMES}") from None
    check_outcome_count(capacity)
    cdef cnp.ndarray weights = cnp.PyArray_EMPTY(
        1, &capacity, cnp.NPY_INT64 if kind == WHOLE_WEIGHTS else cnp.NPY_FLOAT64, False
    )
    cdef uint64_t bits
    for item in items:
        if kind == WHOLE_WEIGHTS:
            bits = convert_whole(item, name, count)
        elif kind == REALS:
            bits = to_bits(convert_real(item, name, count))
        elif PyFloat_CheckExact(item) and to_bits(PyFloat_AS_DOUBLE(item)) < INFINITY_BITS:
            bits = to_bits(PyFloat_AS_DOUBLE(item))
        else:
            bits = to_bits(convert_weight(item, name, count))
        if count == capacity:
            check_outcome_count(count + 1)
            capacity = min(2 * capacity + 16, MAX_OUTCOMES)
            resize(weights, capacity)
        (<uint64_t *>cnp.PyArray_DATA(weights))[count] = bits
        count += 1
        if count % 65536 == 0:
            PyErr_CheckSignals()
    if count != capacity:
        resize(weights, count)
    return weights


cdef Py_ssize_t copy_valid(
    const uint64_t *source, uint64_t *target, Py_ssize_t start, Py_ssize_t stop
) noexcept nogil:
    """Copy up to and including the first bad weight, and return its index, or -1."""
    cdef Py_ssize_t i
    cdef uint64_t bits
    map_pages(target + start, (stop - start) * sizeof(uint64_t))
    for i in range(start, stop):
        bits = read_once(source + i)
        target[i] = bits
        if not likely(bits < INFINITY_BITS):
            if bits != NEGATIVE_ZERO_BITS:
                return i
            target[i] = 0
    return -1


cdef int raise_bad_weight(str name, Py_ssize_t index, uint64_t bits) except -1:
    raise out_of_range(describe(name, index), from_bits(bits))


cdef cnp.ndarray as_weight_array(object values, str name, bint any_shape):
    """A new C-contiguous float64 array of checked weights; 1-D unless `any_shape`."""
    if (type(values) is list or type(values) is tuple) and not any_shape:
        return from_items(values, name, WEIGHTS)
    cdef cnp.ndarray source = unchecked_weight_array(values, name, any_shape)
    cdef cnp.ndarray weights = cnp.PyArray_EMPTY(source.ndim, source.shape, cnp.NPY_FLOAT64, False)
    cdef const uint64_t *read = <uint64_t *>cnp.PyArray_DATA(source)
    cdef uint64_t *written = <uint64_t *>cnp.PyArray_DATA(weights)
    cdef Py_ssize_t bad = -1, count = cnp.PyArray_SIZE(weights)
    cdef Chunks chunks = chunks_of(count)
    if is_short(count):
        bad = copy_valid(read, written, 0, count)
    else:
        while bad < 0 and next_chunk(&chunks):
            with nogil:
                bad = copy_valid(read, written, chunks.start, chunks.stop)
    if bad >= 0:
        raise_bad_weight(name, bad, written[bad])
    return weights


cdef cnp.ndarray unchecked_weight_array(object values, str name, bint any_shape):
    """A C-contiguous float64 array that may be the caller's: read each value once, and check it."""
    array = numeric_array(values, name, any_shape, WEIGHTS)
    return cnp.PyArray_FROM_OTF(array, cnp.NPY_FLOAT64, cnp.NPY_ARRAY_IN_ARRAY)


cdef cnp.ndarray as_whole_array(object values, str name, bint any_shape):
    """As `as_weight_array`, but int64."""
    if (type(values) is list or type(values) is tuple) and not any_shape:
        return from_items(values, name, WHOLE_WEIGHTS)
    source = numeric_array(values, name, any_shape, WHOLE_WEIGHTS).copy()
    with np.errstate(invalid="ignore"):
        weights = source.astype(np.int64)
    # The last test is for processors on which too large a float becomes the greatest integer.
    for index in np.flatnonzero((weights < 0) | (weights != source) | (weights == 2**63 - 1)):
        convert_whole(source.item(index), name, index)
    return weights


cdef cnp.ndarray numeric_array(object values, str name, bint any_shape, Items kind):
    """An array of a native real or bool type, and of a valid shape, that may be the caller's."""
    if not cnp.PyArray_CheckExact(values):
        check_collection(values, name)
        if any_shape and isinstance(values, (list, tuple)) and values and not is_scalar(values[0]):
            rows, values = values, np.array(values, object)  # each item is checked as it was given
            if "numpy.ma" in sys.modules:
                check_masks(rows, name, (), values.ndim)
        elif hasattr(values, "__array__") or isinstance(values, memoryview):
            values = np.asarray(values)
        else:
            return from_items(values, name, kind)
    if cnp.PyArray_NDIM(values) != 1 and not any_shape:
        raise ValueError(
            f"{name} must be 1-D, not {values.ndim}-D with shape {values.shape}; "
            "flatten it first, as with numpy.ravel"
        )
    if not (any_shape and kind == REALS):  # many rows may hold more than one distribution can
        check_outcome_count(cnp.PyArray_SIZE(values))
    cdef int dtype = cnp.PyArray_TYPE(values)
    if (cnp.PyTypeNum_ISBOOL(dtype) or cnp.PyTypeNum_ISINTEGER(dtype)
            or cnp.PyTypeNum_ISFLOAT(dtype) and dtype != cnp.NPY_LONGDOUBLE):
        return values
    return from_items(values.ravel(), name, kind).reshape(values.shape)


cdef int check_masks(object rows, str name, tuple place, int ndim) except -1:
    """NumPy drops the masks of rows when it stacks them, here into `ndim` axes."""
    if has_masked_entries(rows):
        raise masked_entry(name, (*place, *np.argwhere(rows.mask)[0].tolist()))
    if ndim > 1 and isinstance(rows, (list, tuple)):
        for index, row in enumerate(rows):
            if ndim > 2 or type(row) is not list:
                check_masks(row, name, (*place, index), ndim - 1)
    return 0


def real_number(value, str name):
    """One real number of any sign, as a float."""
    return convert_real(value, name, None)


def real_array(values, str name, bint any_shape=False):
    """Real numbers of any sign, in an array that may be the caller's; 1-D unless `any_shape`."""
    try:
        return numeric_array(values, name, any_shape, REALS)
    except (TypeError, ValueError) as error:
        is_numeric = cnp.PyArray_CheckExact(values) and values.dtype.kind in "biuf"
        if is_numeric or not (any_shape and isinstance(values, (list, tuple, np.ndarray))):
            raise
        # Name the row and the entry, not the place in the flattened array.
        items = values if cnp.PyArray_Check(values) else np.array(values, object)
        if items.ndim == 1 and len(items) and not is_scalar(items[0]):
            check_collection(items[0], f"each row of {name}")
            raise ValueError(f"the rows of {name} must all have the same length") from error
        for index in np.ndindex(items.shape) if items.ndim else ():
            convert_real(items[index], name, index if items.ndim > 1 else index[0])
        raise


cdef int check_collection(object values, str name) except -1:
    if isinstance(values, TEXT):
        raise TypeError(f"{name} must be numbers, not text; convert each with float()")
    if isinstance(values, Mapping):
        raise TypeError(f"{name} must be a sequence, not a mapping; pass its .values()")
    if isinstance(values, Set):
        raise TypeError(f"{name} must be a sequence, not a set, which has no order; pass a list")
    if is_scalar(values):
        raise TypeError(
            f"{name} must be a sequence of numbers, not {reprlib.repr(values)}; pass a list"
        )
    if has_masked_entries(values):
        raise masked_entry(name, np.flatnonzero(values.mask)[0])
    return 0
