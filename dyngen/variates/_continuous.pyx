"""The standard distributions that give floats.

Each public function checks its parameters. The `fill_` function after it makes the values.
"""

from libc.math cimport INFINITY, exp, isinf, log, nextafter, pow, sqrt
from libc.stdint cimport int64_t

from dyngen._core.native cimport unlikely
from dyngen._core.stream cimport MAX_FAILED_TRIALS, raise_stuck
from dyngen.variates._call cimport DONE, QUICK, SLOW, Call, at, float_call, is_constant
from dyngen.variates._uniforms cimport BLOCK, Uniforms

from dyngen.variates._parameters import FINITE, NON_NEGATIVE, POSITIVE, check_order, integers, reals


cdef extern from "counts.h" nogil:
    double log1p_excess "dg_log1p_excess"(double y)


cdef enum:
    LONGEST_PRODUCT = 4  # of uniforms in an Erlang variate; beyond it rejection is quicker


def uniform(*, low=0.0, high=1.0, size=None, antithetic=False, rng=None):
    """Draw from [low, high) by rescaling: ``low + (high - low) * U``. O(1) each.

    Parameters
    ----------
    low, high : float or array_like, optional
        Finite. If they are equal, that is the result.
    size : int or tuple of ints, optional
        The shape of the result. By default it is that of the parameters, or one number.
    antithetic : bool, optional
        Use ``1 - U`` for each uniform ``U``.
    rng : optional
        Anything that `numpy.random.default_rng` takes. A generator is advanced.

    Raises
    ------
    ValueError
        If a limit is not finite, or `high` is below `low`.

    Examples
    --------
    >>> uniform(low=2, high=4, rng=1) + uniform(low=2, high=4, antithetic=True, rng=1)
    6.0
    """
    low, high = reals(low, "low", FINITE), reals(high, "high", FINITE)
    check_order(low, high)
    return float_call(("low", "high"), low, high, size, antithetic).run(fill_uniform, QUICK, rng)


cdef Py_ssize_t fill_uniform(Call call, Uniforms source, Py_ssize_t count) noexcept nogil:
    cdef double u[BLOCK]
    cdef double low = at(call.first, 0).real, high = at(call.second, 0).real, value
    cdef Py_ssize_t i
    source.uniforms(u, count, call.antithetic)
    if is_constant(call) and not isinf(high - low):
        source.transforms.rescale(u, &call.out.real, count, low, high - low, nextafter(high, low))
        return DONE
    for i in range(count):
        low, high = at(call.first, i).real, at(call.second, i).real
        value = low + (high - low) * u[i]
        if unlikely(isinf(high - low)):
            value = 2 * (low / 2 + (high / 2 - low / 2) * u[i])
        call.out[i].real = value if value < high else nextafter(high, low)
    return DONE


def exponential(*, rate=1.0, size=None, antithetic=False, rng=None):
    """Draw exponential times by inversion: ``-log(1 - U) / rate``. O(1) each.

    Parameters
    ----------
    rate : float or array_like, optional
        The inverse of the mean. NumPy's `scale` is the mean itself.
    size : int or tuple of ints, optional
        The shape of the result. By default it is that of the parameters, or one number.
    antithetic : bool, optional
        Use ``1 - U`` for each uniform ``U``.
    rng : optional
        Anything that `numpy.random.default_rng` takes. A generator is advanced.

    Raises
    ------
    ValueError
        If `rate` is not finite and positive.

    Examples
    --------
    >>> exponential(rate=2, size=3, rng=1).round(3)
    array([0.359, 1.503, 0.078])
    """
    rate = reals(rate, "rate", POSITIVE)
    return float_call(("rate",), rate, 0, size, antithetic).run(fill_exponential, QUICK, rng)


cdef Py_ssize_t fill_exponential(Call call, Uniforms source, Py_ssize_t count) noexcept nogil:
    cdef double x[BLOCK]
    cdef double rate = at(call.first, 0).real
    cdef Py_ssize_t i
    source.exponentials(x, count, call.antithetic)
    if is_constant(call) and not isinf(1 / rate):
        source.transforms.rescale(x, &call.out.real, count, 0, 1 / rate, INFINITY)
        return DONE
    for i in range(count):
        rate = at(call.first, i).real
        call.out[i].real = x[i] / rate if unlikely(isinf(1 / rate)) else x[i] * (1 / rate)
    return DONE


def normal(*, mean=0.0, std=1.0, size=None, rng=None):
    """Draw normal values by the Box-Muller transform. O(1) each.

    Uniforms U and V give the two values ``sqrt(-2 log U)`` times ``cos(2 pi V)`` and
    ``sin(2 pi V)``. For normals that are monotone in one uniform, give `inverse_transform` a
    normal quantile.

    Parameters
    ----------
    mean, std : float or array_like, optional
    size : int or tuple of ints, optional
        The shape of the result. By default it is that of the parameters, or one number.
    rng : optional
        Anything that `numpy.random.default_rng` takes. A generator is advanced.

    Raises
    ------
    ValueError
        If `mean` is not finite, or `std` is not finite and non-negative.

    Examples
    --------
    >>> normal(mean=10, std=2, size=2, rng=1).round(2)
    array([12.2 ,  9.29])
    """
    mean, std = reals(mean, "mean", FINITE), reals(std, "std", NON_NEGATIVE)
    cdef Call call = float_call(("mean", "std"), mean, std, size, False)
    call.uniforms_needed += call.size % 2  # they are used in pairs
    return call.run(fill_normal, QUICK, rng)


cdef Py_ssize_t fill_normal(Call call, Uniforms source, Py_ssize_t count) noexcept nogil:
    cdef double x[BLOCK]
    cdef double mean, std
    cdef Py_ssize_t i
    source.normals(x, count)
    for i in range(count):
        mean, std = at(call.first, i).real, at(call.second, i).real
        call.out[i].real = mean + std * x[i] if std < 1e307 else 2 * (mean / 2 + std / 2 * x[i])
    return DONE


def weibull(*, rate=1.0, shape, size=None, antithetic=False, rng=None):
    """Draw from ``F(x) = 1 - exp(-(rate * x)**shape)`` by inversion. O(1) each.

    Parameters
    ----------
    rate : float or array_like, optional
    shape : float or array_like
    size : int or tuple of ints, optional
        The shape of the result. By default it is that of the parameters, or one number.
    antithetic : bool, optional
        Use ``1 - U`` for each uniform ``U``.
    rng : optional
        Anything that `numpy.random.default_rng` takes. A generator is advanced.

    Raises
    ------
    ValueError
        If `rate` or `shape` is not finite and positive.

    Examples
    --------
    >>> weibull(rate=2, shape=[1, 2], rng=1).round(3)
    array([0.359, 0.867])
    """
    rate, shape = reals(rate, "rate", POSITIVE), reals(shape, "shape", POSITIVE)
    return float_call(("rate", "shape"), rate, shape, size, antithetic).run(fill_weibull, SLOW, rng)


cdef Py_ssize_t fill_weibull(Call call, Uniforms source, Py_ssize_t count) noexcept nogil:
    cdef double x[BLOCK]
    cdef double rate, shape, power
    cdef Py_ssize_t i
    source.exponentials(x, count, call.antithetic)
    for i in range(count):
        rate, shape = at(call.first, i).real, at(call.second, i).real
        power = pow(x[i], 1 / shape)
        if 1e-300 < power < INFINITY:
            call.out[i].real = power / rate
        else:  # the rate may bring it back into range
            call.out[i].real = exp(log(x[i]) / shape - log(rate))
    return DONE


def erlang(*, k, rate=1.0, size=None, rng=None):
    """Draw the sum of `k` exponential times. Expected O(1) each, for any `k`.

    Up to k = 4 it is ``-log(U1 * ... * Uk) / rate``. Beyond that it comes from Marsaglia and
    Tsang's rejection method for the gamma distribution.

    Parameters
    ----------
    k : int or array_like
        From 1 to 2**63 - 1.
    rate : float or array_like, optional
        The rate of each stage, so that the mean is ``k / rate``.
    size : int or tuple of ints, optional
        The shape of the result. By default it is that of the parameters, or one number.
    rng : optional
        Anything that `numpy.random.default_rng` takes. A generator is advanced.

    Raises
    ------
    ValueError
        If `k` is out of range or not whole, or `rate` is not finite and positive.

    Examples
    --------
    >>> round(erlang(k=10**12, rate=10**12, rng=1), 4)
    1.0
    """
    k, rate = integers(k, "k", 1), reals(rate, "rate", POSITIVE)
    cdef Call call = float_call(("k", "rate"), k, rate, size, False)
    call.uniforms_needed = 0  # not known in advance
    result = call.run(fill_erlang, SLOW, rng)
    if result is None:
        raise_stuck()
    return result


cdef Py_ssize_t fill_erlang(Call call, Uniforms source, Py_ssize_t count) noexcept nogil:
    erlang_by_product(call, source, count)
    return erlang_by_rejection(call, source, count)


cdef void erlang_by_product(Call call, Uniforms source, Py_ssize_t count) noexcept nogil:
    """Make the values whose k is at most LONGEST_PRODUCT."""
    cdef double u[LONGEST_PRODUCT * BLOCK]
    cdef double product
    cdef int64_t k
    cdef Py_ssize_t i, j, needed = 0, used = 0
    for i in range(count):
        k = at(call.first, i).integer
        needed += k if k <= LONGEST_PRODUCT else 0
    for j in range((needed + BLOCK - 1) // BLOCK):
        source.uniforms(&u[j * BLOCK], min(needed - j * BLOCK, <Py_ssize_t>BLOCK), False)
    for i in range(count):
        k = at(call.first, i).integer
        if k <= LONGEST_PRODUCT:
            product = 1
            for j in range(used, used + k):
                product *= u[j]
            used += k
            call.out[i].real = -log(product) / at(call.second, i).real


cdef Py_ssize_t erlang_by_rejection(Call call, Uniforms source, Py_ssize_t count) noexcept nogil:
    """Make the other values in rounds. A round gives one trial to each value that is missing."""
    cdef double x[BLOCK]
    cdef double u[BLOCK]
    cdef Py_ssize_t missing[BLOCK]
    cdef Py_ssize_t i, j, trials, left = 0
    cdef double value
    for i in range(count):
        missing[left] = i
        left += at(call.first, i).integer > LONGEST_PRODUCT
    for _ in range(<int>MAX_FAILED_TRIALS):
        if not left:
            return DONE
        trials, left = left, 0
        source.normals(x, trials)
        source.uniforms(u, trials, False)
        for j in range(trials):
            i = missing[j]
            value = gamma_trial(<double>at(call.first, i).integer, x[j], u[j])
            if value < 0:
                missing[left] = i
                left += 1
            else:
                call.out[i].real = value / at(call.second, i).real
    return missing[0] if left else <Py_ssize_t>DONE


cdef inline double gamma_trial(double shape, double x, double u) noexcept nogil:
    """Marsaglia and Tsang's trial for a normal x and a uniform u: the value, or -1 if rejected.

    Their test is rearranged so that nothing large cancels.
    """
    cdef double d = shape - 1.0 / 3
    cdef double t = x / sqrt(9 * d)
    if t > -1 and (
        u < 1 - 0.0331 * (x * x) * (x * x)
        or log(u) < x * x / 6 + d * (3 * log1p_excess(t) - t * t * t)
    ):
        return d * (1 + t) * (1 + t) * (1 + t) if t < -0.5 else d + d * t * (3 + t * (3 + t))
    return -1
