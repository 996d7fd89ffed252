"""Runs a standard distribution's loop: the result's shape, the parameters, and the chunks."""

cimport numpy as cnp

from dyngen._core.chunks cimport Chunks, end_chunks, next_chunk
from dyngen._core.output cimport as_shape, output_array
from dyngen._core.stream cimport raise_stuck
from dyngen.variates._block cimport DONE, Block, Parameter, Value, at, is_constant
from dyngen.variates._continuous cimport (
    erlang_loop, exponential_loop, normal_loop, uniform_loop, weibull_loop
)
from dyngen.variates._discrete cimport (
    bernoulli_loop, build_table, count_loop, discrete_uniform_loop, geometric_loop
)
from dyngen.variates._uniforms cimport BLOCK, Uniforms, open_uniforms

import numpy as np

from dyngen._core.flags import as_flag
from dyngen.variates._parameters import common_shape

cnp.import_array()


cdef Py_ssize_t run_block(Method method, Uniforms source, Block *block) noexcept nogil:
    if method == UNIFORM:
        return uniform_loop(source, block)
    elif method == EXPONENTIAL:
        return exponential_loop(source, block)
    elif method == NORMAL:
        return normal_loop(source, block)
    elif method == WEIBULL:
        return weibull_loop(source, block)
    elif method == ERLANG:
        return erlang_loop(source, block)
    elif method == BERNOULLI:
        return bernoulli_loop(source, block)
    elif method == DISCRETE_UNIFORM:
        return discrete_uniform_loop(source, block)
    elif method == GEOMETRIC:
        return geometric_loop(source, block)
    return count_loop(method == BINOMIAL, source, block)


cdef int run(Method method, Block *block, Py_ssize_t count, object rng) except -1:
    cdef Py_ssize_t needed = count + count % 2 if method == NORMAL else count
    cdef Uniforms source = open_uniforms(rng, 0 if method == ERLANG else needed)
    cdef Chunks chunks = source.chunks(count, 1 if method <= NORMAL else 8)
    cdef Py_ssize_t start, failed = DONE
    while next_chunk(&chunks):
        start = chunks.start
        while start < chunks.stop:
            block.count = min(<Py_ssize_t>BLOCK, chunks.stop - start)
            failed = run_block(method, source, block)
            if failed != DONE:
                end_chunks(&chunks)
                break
            start += block.count
            block.out += block.count
            block.first.values += block.count * block.first.step
            block.second.values += block.count * block.second.step
    if failed == DONE:
        return 0
    if method == GEOMETRIC:
        p = at(block.first, failed).real
        raise ValueError(f"with p = {p}, a number of failures is too large for int64")
    return raise_stuck()


cdef object bind(Parameter *parameter, Value *single, object value, cnp.ndarray result):
    """Point `parameter` at a checked number or array. Return what owns the memory."""
    parameter.step = cnp.PyArray_Check(value)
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
    shape = common_shape(**parameters)
    if size is None:
        return shape
    wanted = as_shape(size)
    if len(shape) > len(wanted) or any(
        [extent not in (1, other) for extent, other in zip(reversed(shape), reversed(wanted))]
    ):
        raise ValueError(
            f"size is {size}, but the shape {shape} of {' and '.join(parameters)} does not "
            "broadcast to it"
        )
    return wanted


cdef object draw(
    Method method, tuple names, object first, object second, object size, object antithetic,
    object rng
):
    """Parameters come from `_parameters`. With only one name, `second` is any number."""
    cdef Block block
    cdef Value single, first_value, second_value
    cdef cnp.ndarray result = None
    cdef Py_ssize_t count = 1
    cdef bint gives_integers = method >= BERNOULLI
    block.antithetic = antithetic is not False and as_flag(antithetic, "antithetic")
    if cnp.PyArray_Check(first) or cnp.PyArray_Check(second):
        size = result_shape(dict(zip(names, (first, second))), size)
    block.out = &single
    if size is not None:
        result = output_array(size, None, cnp.NPY_INT64 if gives_integers else cnp.NPY_FLOAT64)
        block.out = <Value *>cnp.PyArray_DATA(result)
        count = cnp.PyArray_SIZE(result)
    first = bind(&block.first, &first_value, first, result)
    second = bind(&block.second, &second_value, second, result)
    block.table.cells = 0
    if method >= POISSON and is_constant(&block):
        _table_memory = build_table(method == BINOMIAL, &block, count)
    run(method, &block, count, rng)
    if result is not None:
        return result
    if gives_integers:
        return single.integer
    return single.real


def shape_of(size):
    """The checked shape that `size` asks for."""
    return () if size is None else as_shape(size)
