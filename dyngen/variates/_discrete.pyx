"""The standard distributions that give integers.

Each public function checks its parameters. The `fill_` function after it makes the values.
"""

cimport cython
from libc.math cimport fabs
from libc.stdint cimport int64_t, uint64_t

from dyngen._core.native cimport from_bits, likely, multiply_wide, to_bits, unlikely
from dyngen._structures.guide_table cimport GuideTable, build_guide, search_start
from dyngen.variates._call cimport (
    DONE, SLOW, Call, Parameter, at, integer_call, integers, is_constant, reals
)
from dyngen.variates._uniforms cimport BLOCK, Transforms, Uniforms

import numpy as np

from dyngen.variates._parameters import POISSON_MEAN, POSITIVE_PROBABILITY, PROBABILITY


cdef extern from "xoshiro.h" nogil:
    uint64_t scramble "dg_scramble"(uint64_t word)


cdef extern from "counts.h" nogil:
    ctypedef struct Counts "dg_counts":
        pass
    Counts poisson_law "dg_poisson"(double mean)
    Counts binomial_law "dg_binomial"(int64_t n, double p)
    int64_t reach "dg_counts_reach"(const Counts *law)
    size_t tabulate "dg_counts_tabulate"(const Counts *law, double *table, int64_t *first)
    void quantiles "dg_counts_invert"(
        const Transforms *, const Counts *laws, size_t step, double *u, int64_t *out, size_t count
    )


cdef enum:
    LONGEST_TABLE = 65536
    SMALL_SCALE = 256  # the limit of the kernel `geometrics`


# From this scale on, one uniform has too few bits for an integer.
cdef extern from *:
    const int64_t WIDE "(INT64_C(1) << 32)"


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
    cdef int64_t *out = &call.out.integer
    cdef Parameter p = call.first
    cdef Py_ssize_t i
    source.uniforms(flipped, count, not call.antithetic)
    for i in range(count):
        out[i] = flipped[i] < at(p, i).real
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
    cdef Parameter n = call.first
    cdef uint64_t first = at(n, 0).integer
    cdef int64_t *out = &call.out.integer
    cdef bint is_seeded = source.borrowed is not None
    cdef Py_ssize_t i
    source.uniforms(u, count, call.antithetic)
    if n.step:
        for i in range(count):
            if at(n, i).integer < WIDE:
                out[i] = <int64_t>(at(n, i).integer * u[i])
            else:
                out[i] = wide_floor(steps_in(u[i], is_seeded), at(n, i).integer)
    elif first < <uint64_t>WIDE:
        source.transforms.floors(u, out, count, first)
    elif is_seeded:  # two copies of the loop, so that neither has this branch
        wide_floors(u, out, count, first, True)
    else:
        wide_floors(u, out, count, first, False)
    return DONE


cdef inline void wide_floors(
    const double *u, int64_t *out, Py_ssize_t count, uint64_t n, bint is_seeded
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        out[i] = wide_floor(steps_in(u[i], is_seeded), n)


cdef inline int64_t steps_in(double u, bint is_seeded) noexcept nogil:
    """u in units of 2**-53. Without `rng` these are all odd, so a hash picks the last bit."""
    cdef int64_t steps = <int64_t>(u * 2.0**53)
    return steps if is_seeded else max(steps ^ <int64_t>(scramble(steps) & 1), 1)


cdef inline int64_t wide_floor(uint64_t steps, uint64_t n) noexcept nogil:
    """floor(n u), with a hash of u as its further bits, since 53 bits would skip integers."""
    cdef uint64_t low, unused
    cdef uint64_t high = multiply_wide(steps << 11, n, &low)
    cdef uint64_t no_carry_below = 0 - (n << 11) & -<uint64_t>(n >> 48 == 0)
    if likely(low < no_carry_below):
        return high
    return high + (((low >> 11) + multiply_wide(scramble(steps), n, &unused)) >> 53)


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
    """floor(scale * x), for a standard exponential x."""
    cdef double x[BLOCK]
    cdef double scales[BLOCK]
    find_scales(source, call.first, scales, count if call.first.step else 1)
    source.uniforms(x, count, not call.antithetic)
    if call.first.step or scales[0] > WIDE:
        return any_geometrics(source, x, scales, call.first.step, &call.out.integer, count)
    if count == BLOCK and scales[0] <= <int>SMALL_SCALE:
        source.transforms.geometrics(x, &call.out.integer, count, scales[0])
    else:
        source.negative_logs(x, count)
        source.transforms.floors(x, &call.out.integer, count, scales[0])
    return DONE


cdef void find_scales(Uniforms source, Parameter p, double *out, Py_ssize_t count) noexcept nogil:
    """-1 / log(1 - p), corrected for the rounding of 1 - p."""
    cdef double q
    cdef Py_ssize_t i
    for i in range(count):
        out[i] = max(1 - at(p, i).real, 2.0**-53)
    source.negative_logs(out, count)
    for i in range(count):
        q = 1 - at(p, i).real
        out[i] = q / (q * out[i] + (at(p, i).real - (1 - q))) if q else 0


cdef Py_ssize_t any_geometrics(
    Uniforms source, double *tails, const double *scales, Py_ssize_t step, int64_t *out,
    Py_ssize_t count
) noexcept nogil:
    """On a wide scale a double cannot hold the low bits, and a tail is continued by its hash.

    The logarithm is then taken at the ends of a cell, the tails that share 32 leading bits, and
    is linear between them. Neighbouring cells share an end, which keeps the result monotone.
    """
    cdef double upper[BLOCK]
    cdef double parts[BLOCK]  # of the way from the upper end to the lower
    cdef double tail, further_bits, least, most
    cdef bint is_seeded = source.borrowed is not None
    cdef int64_t steps, cell, base
    cdef Py_ssize_t i, wide = 0
    for i in range(count):
        if scales[i * step] > WIDE:
            steps = steps_in(tails[i], is_seeded)
            tail = steps * 2.0**-53
            cell = to_bits(tail) >> 21
            tails[i] = from_bits(cell << 21)
            upper[wide] = max(from_bits((cell + 1) << 21), tail + 2.0**-53)
            further_bits = <int64_t>(scramble(steps) >> 11) * 2.0**-106
            parts[wide] = (upper[wide] - tail - further_bits) / (upper[wide] - tails[i])
            wide += 1
    source.negative_logs(upper, wide)
    source.negative_logs(tails, count)
    wide = 0
    for i in range(count):
        most = scales[i * step] * tails[i]
        if unlikely(most >= 2.0**63):
            return i
        out[i] = <int64_t>most
        if scales[i * step] > WIDE:
            least = scales[i * step] * upper[wide]
            base = <int64_t>least
            out[i] = min(base + <int64_t>(least - base + parts[wide] * (most - least)), out[i])
            wide += 1
    return DONE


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
    if is_constant(call) and call.size > 1:
        call.table = build_table(poisson_law(mean), call.size)
    return call.run(fill_poisson, SLOW, rng)


cdef Py_ssize_t fill_poisson(Call call, Uniforms source, Py_ssize_t count) noexcept nogil:
    cdef double u[BLOCK]
    cdef Counts laws[BLOCK]
    cdef Py_ssize_t i
    source.uniforms(u, count, call.antithetic)
    for i in range(1 if is_constant(call) else count):
        laws[i] = poisson_law(at(call.first, i).real)
    invert(call, source, laws, u, count)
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
    if is_constant(call) and call.size > 1:
        call.table = build_table(binomial_law(n, min(p, 1 - p)), call.size)
    return call.run(fill_binomial, SLOW, rng)


cdef Py_ssize_t fill_binomial(Call call, Uniforms source, Py_ssize_t count) noexcept nogil:
    """Count the successes or the failures, whichever are rarer."""
    cdef double u[BLOCK]
    cdef Counts laws[BLOCK]
    cdef Parameter n = call.first, p = call.second
    cdef int64_t *out = &call.out.integer
    cdef bint flips = False
    cdef Py_ssize_t i
    source.uniforms(u, count, call.antithetic)
    for i in range(1 if is_constant(call) else count):
        laws[i] = binomial_law(at(n, i).integer, min(at(p, i).real, 1 - at(p, i).real))
        flips |= at(p, i).real > 0.5
    for i in range(count if flips else 0):
        u[i] = fabs(<int>(at(p, i).real > 0.5) - u[i])  # no branch, since p may vary at random
    invert(call, source, laws, u, count)
    for i in range(count if flips else 0):
        out[i] += (at(n, i).integer - out[i] - out[i]) * (at(p, i).real > 0.5)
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


cdef void invert(
    Call call, Uniforms source, const Counts *laws, double *u, Py_ssize_t count
) noexcept nogil:
    """For each u, the least count at which the distribution function reaches it."""
    if call.table is None:
        quantiles(source.transforms, laws, not is_constant(call), u, &call.out.integer, count)
    else:
        look_up(<CountTable>call.table, u, &call.out.integer, count)


cdef void look_up(CountTable table, const double *u, int64_t *out, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t i, place
    for i in range(count):
        place = search_start(table.guide, u[i])
        while unlikely(table.cumulative[place] < u[i]):
            place += 1
        out[i] = table.least + place
