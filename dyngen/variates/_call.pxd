cimport cython
from libc.stdint cimport int64_t

from dyngen.variates._uniforms cimport Uniforms


cdef enum:
    DONE = -1
    # The cost of one value, in the steps of `long_loops`.
    QUICK = 1
    SLOW = 8


cdef union Value:
    double real
    int64_t integer


# A parameter has one value for each result or, with a step of 0, one value for all.
cdef struct Parameter:
    const Value *values
    Py_ssize_t step


# Makes `call.out[:count]`, at most BLOCK values. Returns DONE, or the place of one that failed.
ctypedef Py_ssize_t (*Fill)(Call call, Uniforms source, Py_ssize_t count) noexcept nogil


@cython.final
cdef class Call:
    # These three point at the current block. They are not memoryviews, since a call for one value
    # has no arrays, and making three views would add over half to its time.
    cdef Value *out
    cdef Parameter first
    cdef Parameter second

    cdef bint antithetic
    cdef Py_ssize_t size  # the number of values
    cdef Py_ssize_t uniforms_needed  # `size`, unless the distribution changes it
    cdef object table  # whatever the distribution computes once for all blocks
    cdef Py_ssize_t failed  # what the last `Fill` returned

    cdef bint _gives_integers
    cdef object _result, _first_owner, _second_owner
    cdef Value _single_result, _single_first, _single_second

    cdef object run(self, Fill fill, double cost, object rng)


cdef object reals(object value, str name, object domain)
cdef object integers(object value, str name, int64_t least)
cdef Call float_call(tuple names, object first, object second, object size, object antithetic)
cdef Call integer_call(tuple names, object first, object second, object size, object antithetic)


cdef inline Value at(Parameter parameter, Py_ssize_t i) noexcept nogil:
    return parameter.values[i * parameter.step]


cdef inline bint is_constant(Call call) noexcept nogil:
    return not (call.first.step or call.second.step)
