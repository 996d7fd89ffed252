"""The compiled loop of each standard distribution, and the shapes and chunks around them."""

cimport numpy as cnp
from libc.math cimport INFINITY, exp, frexp, isinf, log, log1p, nextafter, pow, sqrt
from libc.stdint cimport int64_t, uint32_t, uint64_t
from libc.string cimport memcpy

from dyngen._core.chunks cimport Chunks, end_chunks, next_chunk
from dyngen._core.native cimport multiply_wide, unlikely
from dyngen._core.output cimport as_shape, output_array
from dyngen._core.stream cimport MAX_FAILED_TRIALS, raise_stuck
from dyngen.variates._uniforms cimport BLOCK, FRESH, Uniforms, open_uniforms

import numpy as np

from dyngen.variates._parameters import common_shape

cnp.import_array()


cdef extern from "xoshiro.h" nogil:
    uint64_t scramble "dg_scramble"(uint64_t word)


cdef extern from "counts.h" nogil:
    ctypedef struct Counts "dg_counts":
        pass
    Counts poisson_law "dg_poisson"(double mean)
    Counts binomial_law "dg_binomial"(int64_t n, double p)
    int64_t reach "dg_counts_reach"(const Counts *law)
    size_t tabulate "dg_counts_tabulate"(const Counts *law, double *table, int64_t *first)
    int64_t quantile "dg_counts_quantile"(const Counts *law, double u)
    double log1p_excess "dg_log1p_excess"(double y)


cdef enum:
    LONGEST_TABLE = 65536
    LONGEST_PRODUCT = 4  # of uniforms in an Erlang variate; beyond it rejection is quicker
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


cdef Py_ssize_t uniform_loop(Uniforms source, Block *block) noexcept nogil:
    cdef double u[BLOCK]
    cdef double low = at(block.first, 0).real, high = at(block.second, 0).real, value
    cdef Py_ssize_t i
    source.uniforms(u, block.count, block.antithetic)
    if is_constant(block) and not isinf(high - low):
        source.rescale(u, <double *>block.out, block.count, low, high - low, nextafter(high, low))
        return DONE
    for i in range(block.count):
        low, high = at(block.first, i).real, at(block.second, i).real
        value = low + (high - low) * u[i]
        if unlikely(isinf(high - low)):
            value = 2 * (low / 2 + (high / 2 - low / 2) * u[i])
        block.out[i].real = value if value < high else nextafter(high, low)
    return DONE


cdef Py_ssize_t exponential_loop(Uniforms source, Block *block) noexcept nogil:
    cdef double x[BLOCK]
    cdef double rate = at(block.first, 0).real
    cdef Py_ssize_t i
    source.exponentials(x, block.count, block.antithetic)
    if is_constant(block) and not isinf(1 / rate):
        source.rescale(x, <double *>block.out, block.count, 0, 1 / rate, INFINITY)
        return DONE
    for i in range(block.count):
        rate = at(block.first, i).real
        block.out[i].real = x[i] / rate if unlikely(isinf(1 / rate)) else x[i] * (1 / rate)
    return DONE


cdef Py_ssize_t normal_loop(Uniforms source, Block *block) noexcept nogil:
    cdef double x[BLOCK]
    cdef double mean = at(block.first, 0).real, std = at(block.second, 0).real
    cdef Py_ssize_t i
    source.normals(x, block.count)
    if is_constant(block) and std < 1e307:
        source.rescale(x, <double *>block.out, block.count, mean, std, INFINITY)
        return DONE
    for i in range(block.count):
        mean, std = at(block.first, i).real, at(block.second, i).real
        block.out[i].real = mean + std * x[i] if std < 1e307 else 2 * (mean / 2 + std / 2 * x[i])
    return DONE


cdef Py_ssize_t weibull_loop(Uniforms source, Block *block) noexcept nogil:
    cdef double x[BLOCK]
    cdef double rate, shape, power
    cdef Py_ssize_t i
    source.exponentials(x, block.count, block.antithetic)
    for i in range(block.count):
        rate, shape = at(block.first, i).real, at(block.second, i).real
        power = pow(x[i], 1 / shape)
        if 1e-300 < power < INFINITY:
            block.out[i].real = power / rate
        else:  # the rate may bring it back into range
            block.out[i].real = exp(log(x[i]) / shape - log(rate))
    return DONE


# Uniforms or normals, fetched `batch` at a time, for a method that cannot tell how many it needs.
cdef struct Supply:
    double values[BLOCK]
    Py_ssize_t used
    Py_ssize_t batch
    bint is_normal


cdef inline double take(Uniforms source, Supply *supply) noexcept nogil:
    if unlikely(supply.used == supply.batch):
        if supply.is_normal:
            source.normals(supply.values, supply.batch)
        else:
            source.uniforms(supply.values, supply.batch, False)
        supply.used = 0
    supply.used += 1
    return supply.values[supply.used - 1]


cdef inline double standard_erlang(
    Uniforms source, Supply *uniforms, Supply *normals, int64_t k
) noexcept nogil:
    """Negative if every trial fails."""
    cdef double product = 1, x, t, u, d, c
    cdef int _
    if k <= LONGEST_PRODUCT:
        for _ in range(k):
            product *= take(source, uniforms)
        return -log(product)
    # Marsaglia and Tsang's rejection, with its test rearranged so that nothing large cancels.
    d = <double>k - 1.0 / 3
    c = 1 / sqrt(9 * d)
    for _ in range(MAX_FAILED_TRIALS):
        x = take(source, normals)
        u = take(source, uniforms)
        t = c * x
        if t > -1 and (
            u < 1 - 0.0331 * (x * x) * (x * x)
            or log(u) < x * x / 6 + d * (3 * log1p_excess(t) - t * t * t)
        ):
            return d * (1 + t) * (1 + t) * (1 + t) if t < -0.5 else d + d * t * (3 + t * (3 + t))
    return -1


cdef Py_ssize_t erlang_loop(Uniforms source, Block *block) noexcept nogil:
    cdef Supply uniforms, normals
    cdef double total
    cdef Py_ssize_t i
    uniforms.used = uniforms.batch = normals.used = normals.batch = block.count
    uniforms.is_normal, normals.is_normal = False, True
    for i in range(block.count):
        total = standard_erlang(source, &uniforms, &normals, at(block.first, i).integer)
        if unlikely(total < 0):
            return i
        block.out[i].real = total / at(block.second, i).real
    return DONE


cdef Py_ssize_t bernoulli_loop(Uniforms source, Block *block) noexcept nogil:
    cdef double flipped[BLOCK]
    cdef Py_ssize_t i
    source.uniforms(flipped, block.count, not block.antithetic)
    for i in range(block.count):
        block.out[i].integer = flipped[i] < at(block.first, i).real
    return DONE


cdef inline int64_t steps_in(Uniforms source, double u) noexcept nogil:
    """u in units of 2**-53. A fresh stream gives only odd ones, so a hash picks its last bit."""
    cdef int64_t steps = <int64_t>(u * 9007199254740992.0)
    if source.origin == FRESH:
        return max(steps ^ <int64_t>(scramble(steps) & 1), 1)
    return steps


cdef inline int64_t wide_floor(uint64_t steps, uint64_t n) noexcept nogil:
    """floor(n u), with u continued by a hash of itself, since 53 bits would leave a comb."""
    cdef uint64_t low, unused
    cdef uint64_t high = multiply_wide(steps, n, &low)
    cdef uint64_t extra = multiply_wide(scramble(steps), n, &unused)
    low += extra
    return (high + (low < extra)) << 11 | low >> 53


cdef Py_ssize_t discrete_uniform_loop(Uniforms source, Block *block) noexcept nogil:
    cdef double u[BLOCK]
    cdef int64_t n
    cdef Py_ssize_t i
    source.uniforms(u, block.count, block.antithetic)
    for i in range(block.count):
        n = at(block.first, i).integer
        if n >> 32:
            block.out[i].integer = wide_floor(steps_in(source, u[i]), n)
        else:
            block.out[i].integer = <int64_t>(n * u[i])
    return DONE


cdef inline int64_t wide_failures(int64_t steps, double rate) noexcept nogil:
    """floor(-log(tail) / rate), for a tail of `steps` continued by their hash. -1 beyond int64.

    A double cannot hold the low bits, so the logarithm is taken at the ends of a cell, the tails
    that share 32 leading bits, and is linear between them. Neighbouring cells share an end, which
    keeps the result monotone.
    """
    cdef double whole = 9007199254740992.0
    cdef int length
    frexp(<double>steps, &length)
    cdef int64_t width = <int64_t>1 << max(length - 32, 0)
    cdef int64_t end = (steps | (width - 1)) + 1
    cdef double least = -log(end / whole) / rate, most = -log((end - width) / whole) / rate
    if unlikely(most >= 9223372036854775808.0):
        return -1
    cdef double part = (end - steps - <int64_t>(scramble(steps) >> 11) / whole) / width
    cdef int64_t base = <int64_t>least
    return min(base + <int64_t>(least - base + part * (most - least)), <int64_t>most)


cdef Py_ssize_t geometric_loop(Uniforms source, Block *block) noexcept nogil:
    cdef double x[BLOCK]
    cdef double tails[BLOCK]
    cdef double rate = 0
    cdef Py_ssize_t i
    source.uniforms(x, block.count, not block.antithetic)
    memcpy(tails, x, block.count * sizeof(double))
    source.negative_logs(x, block.count)
    for i in range(block.count):
        if i == 0 or block.first.step:
            rate = -log1p(-at(block.first, i).real)
        if unlikely(rate < 1.0 / 4294967296.0):
            block.out[i].integer = wide_failures(steps_in(source, tails[i]), rate)
            if block.out[i].integer < 0:
                return i
        else:
            block.out[i].integer = <int64_t>(x[i] / rate)
    return DONE


cdef inline Counts law_at(Method method, Block *block, Py_ssize_t i) noexcept nogil:
    """For a binomial, the law of whichever outcome is the rarer."""
    if method == POISSON:
        return poisson_law(at(block.first, i).real)
    cdef double p = at(block.second, i).real
    return binomial_law(at(block.first, i).integer, min(p, 1 - p))


cdef inline int64_t look_up(const Table *table, double u) noexcept nogil:
    cdef Py_ssize_t place = table.guide[<Py_ssize_t>(u * table.cells)]
    while unlikely(table.cumulative[place] < u):
        place += 1
    return table.first + place


cdef Py_ssize_t count_loop(Method method, Uniforms source, Block *block) noexcept nogil:
    cdef double u[BLOCK]
    cdef Counts law
    cdef Table table = block.table
    cdef int64_t count
    cdef Py_ssize_t i
    cdef bint mirrored
    source.uniforms(u, block.count, block.antithetic)
    for i in range(block.count):
        mirrored = method == BINOMIAL and at(block.second, i).real > 0.5
        if mirrored:
            u[i] = 1 - u[i]
        if table.cells:
            count = look_up(&table, u[i])
        else:
            if i == 0 or not is_constant(block):
                law = law_at(method, block, i)
            count = quantile(&law, u[i])
        block.out[i].integer = at(block.first, i).integer - count if mirrored else count
    return DONE


cdef object build_table(Method method, Block *block, Py_ssize_t draws):
    """Give the block a table if that many draws repay it. Return what owns the memory."""
    cdef Counts law = law_at(method, block, 0)
    cdef Py_ssize_t cell, place = 0, cells = 64, length = 2 * reach(&law) + 1
    if length > min(draws, LONGEST_TABLE):
        return None
    while cells < min(8 * length, draws // 4, LONGEST_TABLE):
        cells *= 2  # a power of two keeps u * cells exact
    cdef cnp.ndarray memory = np.empty(length + cells // 2)
    cdef Table *table = &block.table
    table.cumulative = <double *>cnp.PyArray_DATA(memory)
    table.guide = <uint32_t *>(table.cumulative + length)
    table.cells = cells
    tabulate(&law, table.cumulative, &table.first)
    for cell in range(cells):
        while table.cumulative[place] * cells < cell:
            place += 1
        table.guide[cell] = <uint32_t>place
    return memory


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
    return count_loop(method, source, block)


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
    Method method, tuple names, object first, object second, object size, bint antithetic,
    object rng
):
    """Parameters come from `_parameters`. With only one name, `second` is any number."""
    cdef Block block
    cdef Value single, first_value, second_value
    cdef cnp.ndarray result = None
    cdef Py_ssize_t count = 1
    cdef bint gives_integers = method >= BERNOULLI
    if cnp.PyArray_Check(first) or cnp.PyArray_Check(second):
        size = result_shape(dict(zip(names, (first, second))), size)
    block.out = &single
    if size is not None:
        result = output_array(size, None, cnp.NPY_INT64 if gives_integers else cnp.NPY_FLOAT64)
        block.out = <Value *>cnp.PyArray_DATA(result)
        count = cnp.PyArray_SIZE(result)
    first = bind(&block.first, &first_value, first, result)
    second = bind(&block.second, &second_value, second, result)
    block.antithetic = antithetic
    block.table.cells = 0
    if method >= POISSON and is_constant(&block):
        _table_memory = build_table(method, &block, count)
    run(method, &block, count, rng)
    if result is not None:
        return result
    if gives_integers:
        return single.integer
    return single.real


def shape_of(size):
    """The checked shape that `size` asks for."""
    return () if size is None else as_shape(size)
