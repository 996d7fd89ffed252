"""One call of a standard distribution: it broadcasts the parameters, and fills the result."""

cimport cython
cimport numpy as cnp
from cpython.float cimport PyFloat_AS_DOUBLE
from cpython.long cimport PyLong_AsLongLongAndOverflow
from cpython.tuple cimport PyTuple_GET_ITEM
from libc.stdint cimport int64_t

from dyngen._core.long_loops cimport Chunks, next_chunk
from dyngen._core.output cimport as_shape, output_array
from dyngen.variates._uniforms cimport (
    BLOCK, Uniforms, chunks_of_blocks, open_for_one_value, open_uniforms
)

import numpy as np

from dyngen._core.flags import as_flag
from dyngen.variates import _parameters

cnp.import_array()


cdef object reals(object value, str name, object domain):
    """`_parameters.reals`, which is left out for a plain number in the domain."""
    cdef int overflow = 0
    number = value
    if type(value) is int:
        number = <double>PyLong_AsLongLongAndOverflow(value, &overflow)
    elif type(value) is not float and isinstance(value, float):
        number = PyFloat_AS_DOUBLE(value)
    if type(number) is float and not overflow and (
        PyFloat_AS_DOUBLE(<object>PyTuple_GET_ITEM(domain, 0))
        <= PyFloat_AS_DOUBLE(number)
        <= PyFloat_AS_DOUBLE(<object>PyTuple_GET_ITEM(domain, 1))
    ):
        return number
    return _parameters.reals(value, name, domain)


cdef object integers(object value, str name, int64_t least):
    """The same for `_parameters.integers`. An overflow gives -1, which is below any `least`."""
    cdef int overflow
    if type(value) is int and PyLong_AsLongLongAndOverflow(value, &overflow) >= least:
        return value
    return _parameters.integers(value, name, least)


@cython.final
@cython.freelist(2)
@cython.no_gc
cdef class Call:
    cdef object run(self, Fill fill, double cost, object rng):
        """Return the number or the array that `fill` makes, or None if it fails."""
        if self._result is None:
            return run_for_one_value(self, fill, rng)
        cdef Uniforms source = open_uniforms(rng, self.uniforms_needed)
        cdef Chunks chunks = chunks_of_blocks(self.size, cost)
        while next_chunk(&chunks):
            source.lock()
            if chunks.is_long:
                with nogil:
                    fill_blocks(self, fill, source, chunks.stop - chunks.start)
            else:
                fill_blocks(self, fill, source, self.size)
            source.unlock()
            if self.failed != DONE:
                return None
        return self._result


cdef inline object run_for_one_value(Call call, Fill fill, object rng):
    cdef Uniforms source = open_for_one_value(rng)
    source.lock()
    call.failed = fill(call, source, 1)
    source.unlock()
    if call.failed != DONE:
        return None
    if call._gives_integers:
        return call._single_result.integer
    return call._single_result.real


cdef void fill_blocks(Call call, Fill fill, Uniforms source, Py_ssize_t left) noexcept nogil:
    cdef Py_ssize_t count
    while left:
        count = min(left, <Py_ssize_t>BLOCK)
        call.failed = fill(call, source, count)
        if call.failed != DONE:
            return
        left -= count
        call.out += count
        call.first.values += count * call.first.step
        call.second.values += count * call.second.step


cdef Call float_call(tuple names, object first, object second, object size, object antithetic):
    return new_call(cnp.NPY_FLOAT64, names, first, second, size, antithetic)


cdef Call integer_call(tuple names, object first, object second, object size, object antithetic):
    return new_call(cnp.NPY_INT64, names, first, second, size, antithetic)


cdef Call new_call(int dtype, tuple names, first, second, size, antithetic):
    """`_parameters` has checked `first` and `second`. With one name, `second` is any number."""
    cdef Call call = Call.__new__(Call)
    call.antithetic = antithetic is not False and as_flag(antithetic, "antithetic")
    call._gives_integers = dtype == cnp.NPY_INT64
    if is_array(first) or is_array(second):
        size = result_shape(dict(zip(names, (first, second))), size)
    if size is None:
        call.out, call.size = &call._single_result, 1
    else:
        call._result = output_array(size, None, dtype)
        call.out = <Value *>cnp.PyArray_DATA(call._result)
        call.size = cnp.PyArray_SIZE(call._result)
    call.uniforms_needed = call.size
    call._first_owner = bind(&call.first, &call._single_first, first, call._result)
    call._second_owner = bind(&call.second, &call._single_second, second, call._result)
    return call


cdef inline bint is_array(object checked) noexcept:
    return type(checked) is not float and type(checked) is not int


cdef object bind(Parameter *parameter, Value *single, object value, cnp.ndarray result):
    """Point `parameter` at a checked number or array. Return what owns the memory."""
    parameter.step = is_array(value)
    if parameter.step:
        if not cnp.PyArray_SAMESHAPE(value, result):
            value = np.broadcast_to(value, (<object>result).shape).copy()
        parameter.values = <Value *>cnp.PyArray_DATA(value)
    else:
        parameter.values = single
        if type(value) is float:
            single.real = value
        else:
            single.integer = value
    return value


cdef tuple result_shape(dict parameters, object size):
    shape = _parameters.common_shape(**parameters)
    if size is None:
        return shape
    wanted = as_shape(size)
    if len(shape) > len(wanted) or any(
        extent not in (1, other) for extent, other in zip(reversed(shape), reversed(wanted))
    ):
        raise ValueError(
            f"size is {size}, but the shape {shape} of {' and '.join(parameters)} does not "
            "broadcast to it"
        )
    return wanted


def shape_of(size):
    """The checked shape that `size` asks for."""
    return () if size is None else as_shape(size)
