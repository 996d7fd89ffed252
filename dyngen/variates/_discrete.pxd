# The loops of the standard distributions that give integers.

cimport numpy as cnp
from libc.math cimport frexp, log, log1p
from libc.stdint cimport int64_t, uint32_t, uint64_t
from libc.string cimport memcpy

from dyngen._core.native cimport multiply_wide, unlikely
from dyngen.variates._block cimport DONE, Block, Table, at, is_constant
from dyngen.variates._uniforms cimport BLOCK, FRESH, Uniforms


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


cdef enum:
    LONGEST_TABLE = 65536


cdef inline Py_ssize_t bernoulli_loop(Uniforms source, Block *block) noexcept nogil:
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


cdef inline Py_ssize_t discrete_uniform_loop(Uniforms source, Block *block) noexcept nogil:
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


cdef inline Py_ssize_t geometric_loop(Uniforms source, Block *block) noexcept nogil:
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


cdef inline Counts law_at(bint is_binomial, Block *block, Py_ssize_t i) noexcept nogil:
    """For a binomial, the law of whichever outcome is the rarer."""
    if not is_binomial:
        return poisson_law(at(block.first, i).real)
    cdef double p = at(block.second, i).real
    return binomial_law(at(block.first, i).integer, min(p, 1 - p))


cdef inline int64_t look_up(const Table *table, double u) noexcept nogil:
    cdef Py_ssize_t place = table.guide[<Py_ssize_t>(u * table.cells)]
    while unlikely(table.cumulative[place] < u):
        place += 1
    return table.first + place


cdef inline Py_ssize_t count_loop(bint is_binomial, Uniforms source, Block *block) noexcept nogil:
    cdef double u[BLOCK]
    cdef Counts law
    cdef Table table = block.table
    cdef int64_t count
    cdef Py_ssize_t i
    cdef bint mirrored
    source.uniforms(u, block.count, block.antithetic)
    for i in range(block.count):
        mirrored = is_binomial and at(block.second, i).real > 0.5
        if mirrored:
            u[i] = 1 - u[i]
        if table.cells:
            count = look_up(&table, u[i])
        else:
            if i == 0 or not is_constant(block):
                law = law_at(is_binomial, block, i)
            count = quantile(&law, u[i])
        block.out[i].integer = at(block.first, i).integer - count if mirrored else count
    return DONE


cdef inline object build_table(bint is_binomial, Block *block, Py_ssize_t draws):
    """Give the block a table if that many draws repay it. Return what owns the memory."""
    cdef Counts law = law_at(is_binomial, block, 0)
    cdef Py_ssize_t cell, place = 0, cells = 64, length = 2 * reach(&law) + 1
    if length > min(draws, LONGEST_TABLE):
        return None
    while cells < min(8 * length, draws // 4, LONGEST_TABLE):
        cells *= 2  # a power of two keeps u * cells exact
    cdef cnp.npy_intp words = length + cells // 2
    memory = cnp.PyArray_EMPTY(1, &words, cnp.NPY_FLOAT64, False)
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
