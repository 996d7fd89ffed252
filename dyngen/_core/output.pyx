"""Turns `size=` and `out=` into an array that compiled code can fill."""

from dyngen._core.indices cimport as_count, small_index

import numpy as np

cnp.import_array()


cdef tuple as_shape(object size):
    if isinstance(size, (tuple, list)) or cnp.PyArray_Check(size) and size.ndim == 1:
        # No comprehension: if memory runs out in one, Cython 3.3 releases the item twice.
        shape = []
        for extent in size:
            shape.append(as_count(extent, "size"))
        return tuple(shape)
    return (as_count(size, "size"),)


cdef cnp.ndarray output_array(object size, object out, int type_number):
    """`out` once checked, or else a new array of shape `size`."""
    cdef cnp.npy_intp count = small_index(size)
    if out is None and count >= 0:
        return cnp.PyArray_EMPTY(1, &count, type_number, False)
    dtype = cnp.PyArray_DescrFromType(type_number)
    if out is None:
        return np.empty(as_shape(size), dtype)

    if not cnp.PyArray_Check(out):
        raise TypeError(f"out must be a NumPy array, not a {type(out).__name__}")
    # The caller's code could change `out`, so none runs once the checks begin: neither a size's
    # `__index__` nor a subclass's `dtype` or `shape`.
    shape = None if size is None else as_shape(size)
    out_shape = None if size is None else np.ndarray.shape.__get__(out)
    if not (cnp.PyArray_EquivTypenums(cnp.PyArray_TYPE(out), type_number)
            and cnp.PyArray_ISNOTSWAPPED(out)):
        raise TypeError(f"out must have dtype {dtype} in native byte order, not {out.dtype}")
    if not cnp.PyArray_ISWRITEABLE(out):
        raise ValueError("out is read-only")
    if not cnp.PyArray_ISCARRAY(out):
        raise ValueError("out must be C-contiguous and aligned, not a strided view")
    if shape != out_shape:
        raise ValueError(f"size is {size}, but out has shape {out_shape}")
    return out
