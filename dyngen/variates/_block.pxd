# What the loop of a distribution is given: one block of results, and their parameters.

from libc.stdint cimport int64_t, uint32_t


cdef enum:
    DONE = -1


cdef union Value:
    double real
    int64_t integer


# A parameter has one value for each result, or with a step of 0, one for all.
cdef struct Parameter:
    const Value *values
    Py_ssize_t step


# `guide[j]` is where the search for a uniform from j / cells starts.
cdef struct Table:
    double *cumulative
    uint32_t *guide
    Py_ssize_t cells
    int64_t first


# One block of a call. A loop returns DONE, or the place of a value that it could not make.
cdef struct Block:
    Value *out
    Py_ssize_t count
    Parameter first
    Parameter second
    bint antithetic
    Table table


cdef inline Value at(Parameter parameter, Py_ssize_t i) noexcept nogil:
    return parameter.values[i * parameter.step]


cdef inline bint is_constant(Block *block) noexcept nogil:
    return not (block.first.step or block.second.step)
