"""Turns `size=` and `out=` into an array that compiled code can fill."""

from dyngen._core.indices cimport as_count, small_index

import numpy as np

cnp.import_array()


cdef tuple as_shape(object size):
    if isinstance(size, (tuple, list)) or cnp.PyArray_Check(size) and size.ndim == 1:
        return tuple([as_count(extent, "size") for extent in size])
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
    # Not `out.dtype`, which a subclass could redefine.
    if not (cnp.PyArray_EquivTypenums(cnp.PyArray_TYPE(out), type_number)
            and cnp.PyArray_ISNOTSWAPPED(out)):
        raise TypeError(f"out must have dtype {dtype} in native byte order, not {out.dtype}")
    if not cnp.PyArray_ISWRITEABLE(out):
        raise ValueError("out is read-only")
    if not cnp.PyArray_ISCARRAY(out):
        raise ValueError("out must be C-contiguous and aligned, not a strided view")
    if size is not None and as_shape(size) != out.shape:
        raise ValueError(f"size is {size}, but out has shape {out.shape}")
    return out
