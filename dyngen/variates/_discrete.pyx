"""The standard distributions that give integers.

Each public function checks its parameters. The `fill_` function after it makes the values.
"""

cimport cython
from libc.math cimport frexp, log, log1p
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy

from dyngen._core.native cimport multiply_wide, unlikely
from dyngen._structures.guide_table cimport GuideTable, build_guide, search_start
from dyngen.variates._call cimport DONE, SLOW, Call, at, integer_call, is_constant
from dyngen.variates._uniforms cimport BLOCK, Uniforms

import numpy as np

from dyngen.variates._parameters import (
    POISSON_MEAN, POSITIVE_PROBABILITY, PROBABILITY, integers, reals
)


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


def bernoulli(*, p, size=None, antithetic=False, rng=None):
    """Draw 1 with probability `p` and otherwise 0, as ``U > 1 - p``. O(1) each.

    Parameters
    ----------
    p : float or array_like
    size : int or tuple of ints, optional
        The shape of the result. By default it is that of the parameters, or one number.
    antithetic : bool, optional
        Use ``1 - U`` for each uniform ``U``.
    rng : optional
        Anything that `numpy.random.default_rng` takes. A generator is advanced.

    Raises
    ------
    ValueError
        If `p` is not from 0 to 1.

    Examples
    --------
    >>> bernoulli(p=[0, 0.5, 1], rng=1)
    array([0, 1, 1])
    """
    p = reals(p, "p", PROBABILITY)
    return integer_call(("p",), p, 0, size, antithetic).run(fill_bernoulli, SLOW, rng)


cdef Py_ssize_t fill_bernoulli(Call call, Uniforms source, Py_ssize_t count) noexcept nogil:
    cdef double flipped[BLOCK]
    cdef Py_ssize_t i
    source.uniforms(flipped, count, not call.antithetic)
    for i in range(count):
        call.out[i].integer = flipped[i] < at(call.first, i).real
    return DONE


def discrete_uniform(*, n, size=None, antithetic=False, rng=None):
    """Draw from 0 to ``n - 1`` as ``floor(n * U)``. O(1) each.

    Parameters
    ----------
    n : int or array_like
        From 1 to 2**63 - 1.
    size : int or tuple of ints, optional
        The shape of the result. By default it is that of the parameters, or one number.
    antithetic : bool, optional
        Use ``1 - U`` for each uniform ``U``.
    rng : optional
        Anything that `numpy.random.default_rng` takes. A generator is advanced.

    Raises
    ------
    ValueError
        If `n` is out of range or not whole.

    Examples
    --------
    >>> 1 + discrete_uniform(n=6, size=5, rng=1)
    array([4, 6, 1, 6, 2])
    """
    n = integers(n, "n", 1)
    return integer_call(("n",), n, 0, size, antithetic).run(fill_discrete_uniform, SLOW, rng)


cdef Py_ssize_t fill_discrete_uniform(Call call, Uniforms source, Py_ssize_t count) noexcept nogil:
    cdef double u[BLOCK]
    cdef int64_t n
    cdef Py_ssize_t i
    source.uniforms(u, count, call.antithetic)
    for i in range(count):
        n = at(call.first, i).integer
        if n >> 32:
            call.out[i].integer = wide_floor(steps_in(source, u[i]), n)
        else:
            call.out[i].integer = <int64_t>(n * u[i])
    return DONE


cdef inline int64_t steps_in(Uniforms source, double u) noexcept nogil:
    """u in units of 2**-53. Without `rng` these are all odd, so a hash picks the last bit."""
    cdef int64_t steps = <int64_t>(u * 9007199254740992.0)
    if source.borrowed is None:
        return max(steps ^ <int64_t>(scramble(steps) & 1), 1)
    return steps


cdef inline int64_t wide_floor(uint64_t steps, uint64_t n) noexcept nogil:
    """floor(n u), with a hash of u as its further bits, since 53 bits would skip integers."""
    cdef uint64_t low, unused
    cdef uint64_t high = multiply_wide(steps, n, &low)
    cdef uint64_t extra = multiply_wide(scramble(steps), n, &unused)
    low += extra
    return (high + (low < extra)) << 11 | low >> 53


def geometric(*, p, size=None, antithetic=False, rng=None):
    """Draw the number of failures before a success, by inversion. O(1) each.

    ``P(k) = p * (1 - p)**k`` from k = 0. NumPy's and SciPy's count trials, and so are one more.

    Parameters
    ----------
    p : float or array_like
        The probability of success.
    size : int or tuple of ints, optional
        The shape of the result. By default it is that of the parameters, or one number.
    antithetic : bool, optional
        Use ``1 - U`` for each uniform ``U``.
    rng : optional
        Anything that `numpy.random.default_rng` takes. A generator is advanced.

    Raises
    ------
    ValueError
        If `p` is not above 0 and at most 1, or a result is too large for int64.

    Examples
    --------
    >>> geometric(p=[1, 0.1, 1e-12], rng=1).tolist()
    [0, 28, 155671383684]
    """
    p = reals(p, "p", POSITIVE_PROBABILITY)
    cdef Call call = integer_call(("p",), p, 0, size, antithetic)
    result = call.run(fill_geometric, SLOW, rng)
    if result is None:
        p = at(call.first, call.failed).real
        raise ValueError(f"with p = {p}, a number of failures is too large for int64")
    return result


cdef Py_ssize_t fill_geometric(Call call, Uniforms source, Py_ssize_t count) noexcept nogil:
    cdef double x[BLOCK]
    cdef double tails[BLOCK]
    cdef double rate = 0
    cdef Py_ssize_t i
    source.uniforms(x, count, not call.antithetic)
    memcpy(tails, x, count * sizeof(double))
    source.negative_logs(x, count)
    for i in range(count):
        if i == 0 or call.first.step:
            rate = -log1p(-at(call.first, i).real)
        if unlikely(rate < 1.0 / 4294967296.0):
            call.out[i].integer = wide_failures(steps_in(source, tails[i]), rate)
            if call.out[i].integer < 0:
                return i
        else:
            call.out[i].integer = <int64_t>(x[i] / rate)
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


def poisson(*, mean, size=None, antithetic=False, rng=None):
    """Draw Poisson counts by inversion. O(1) each, for any mean.

    Parameters
    ----------
    mean : float or array_like
    size : int or tuple of ints, optional
        The shape of the result. By default it is that of the parameters, or one number.
    antithetic : bool, optional
        Use ``1 - U`` for each uniform ``U``.
    rng : optional
        Anything that `numpy.random.default_rng` takes. A generator is advanced.

    Raises
    ------
    ValueError
        If `mean` is negative, NaN, or so large (9.2e18) that a result might not fit in int64.

    Examples
    --------
    >>> [poisson(mean=mean, rng=1) for mean in (0, 4, 5, 1e9)]
    [0, 4, 5, 1000000937]
    """
    mean = reals(mean, "mean", POISSON_MEAN)
    cdef Call call = integer_call(("mean",), mean, 0, size, antithetic)
    if is_constant(call):
        call.table = build_table(poisson_law(mean), call.size)
    return call.run(fill_poisson, SLOW, rng)


cdef Py_ssize_t fill_poisson(Call call, Uniforms source, Py_ssize_t count) noexcept nogil:
    cdef double u[BLOCK]
    cdef Counts law
    cdef Py_ssize_t i
    source.uniforms(u, count, call.antithetic)
    for i in range(count):
        if i == 0 or not is_constant(call):
            law = poisson_law(at(call.first, i).real)
        call.out[i].integer = invert(&law, <CountTable>call.table, u[i])
    return DONE


def binomial(*, n, p, size=None, antithetic=False, rng=None):
    """Draw the number of successes in `n` trials, by inversion. O(1) each, for any `n`.

    Parameters
    ----------
    n : int or array_like
        From 0 to 2**63 - 1.
    p : float or array_like
        The probability of success.
    size : int or tuple of ints, optional
        The shape of the result. By default it is that of the parameters, or one number.
    antithetic : bool, optional
        Use ``1 - U`` for each uniform ``U``.
    rng : optional
        Anything that `numpy.random.default_rng` takes. A generator is advanced.

    Raises
    ------
    ValueError
        If `n` is out of range or not whole, or `p` is not from 0 to 1.

    Examples
    --------
    >>> binomial(n=[10, 10**12], p=0.3, rng=1).tolist()
    [3, 300000755835]
    """
    n, p = integers(n, "n", 0), reals(p, "p", PROBABILITY)
    cdef Call call = integer_call(("n", "p"), n, p, size, antithetic)
    if is_constant(call):
        call.table = build_table(binomial_law(n, min(p, 1 - p)), call.size)
    return call.run(fill_binomial, SLOW, rng)


cdef Py_ssize_t fill_binomial(Call call, Uniforms source, Py_ssize_t count) noexcept nogil:
    """Count the successes or the failures, whichever are rarer."""
    cdef double u[BLOCK]
    cdef Counts law
    cdef int64_t n = 0
    cdef double p = 0
    cdef Py_ssize_t i
    source.uniforms(u, count, call.antithetic)
    for i in range(count):
        if i == 0 or not is_constant(call):
            n, p = at(call.first, i).integer, at(call.second, i).real
            law = binomial_law(n, min(p, 1 - p))
        if p > 0.5:
            call.out[i].integer = n - invert(&law, <CountTable>call.table, 1 - u[i])
        else:
            call.out[i].integer = invert(&law, <CountTable>call.table, u[i])
    return DONE


@cython.final
@cython.internal
cdef class CountTable:
    """The distribution function of a Poisson or binomial count, from the count `least` on."""

    cdef double[::1] cumulative
    cdef GuideTable guide
    cdef int64_t least


cdef CountTable build_table(Counts law, Py_ssize_t draws):
    """None if the draws are too few to repay a table."""
    cdef Py_ssize_t length = 2 * reach(&law) + 1
    if length > min(draws, <Py_ssize_t>LONGEST_TABLE):
        return None
    cdef CountTable table = CountTable.__new__(CountTable)
    table.cumulative = np.empty(length)
    length = tabulate(&law, &table.cumulative[0], &table.least)
    cdef Py_ssize_t cells = min(16 * length, draws // 4 + 64, <Py_ssize_t>LONGEST_TABLE)
    table.guide = build_guide[double](table.cumulative[:length], cells)
    return table


cdef inline int64_t invert(const Counts *law, CountTable table, double u) noexcept nogil:
    """The least count at which the distribution function reaches u."""
    if table is None:
        return quantile(law, u)
    cdef Py_ssize_t place = search_start(table.guide, u)
    while unlikely(table.cumulative[place] < u):
        place += 1
    return table.least + place
