"""The standard distributions that give floats.

Each public function checks its parameters. The `fill_` function after it makes the values.
"""

from libc.math cimport INFINITY, exp, isinf, log, nextafter, sqrt
from libc.stdint cimport int64_t

from dyngen._core.native cimport likely, unlikely
from dyngen._core.stream cimport MAX_FAILED_TRIALS, raise_stuck
from dyngen.variates._call cimport (
    DONE, QUICK, SLOW, Call, Parameter, at, float_call, integers, is_constant, reals
)
from dyngen.variates._uniforms cimport BLOCK, Uniforms, padded

from dyngen.variates._parameters import FINITE, NON_NEGATIVE, POSITIVE, check_order


cdef extern from "special.h" nogil:
    double log1p_excess "dg_log1p_excess"(double y)


cdef enum:
    LONGEST_PRODUCT = 4  # of uniforms in an Erlang variate; beyond it rejection is quicker

# Below this a Weibull power may pass exp(700) or exp(-700), and the rate bring it back into range.
cdef double LEAST_SAFE_SHAPE = 0.053


cdef inline double *workspace(Call call, double *spare, Py_ssize_t count) noexcept nogil:
    """A full block is made in the result itself, which saves a pass for standard parameters."""
    return &call.out.real if count == BLOCK else spare


cdef inline void rescale(
    Uniforms source, const double *values, double *out, Py_ssize_t count, double shift, double scale
) noexcept nogil:
    if values != out or shift != 0 or scale != 1:
        source.transforms.rescale(values, out, count, shift, scale, INFINITY)


cdef void divide(
    Uniforms source, const double *values, Parameter divisor, double *out, Py_ssize_t count
) noexcept nogil:
    """Multiply by the reciprocal, if that is finite."""
    cdef double by = at(divisor, 0).real
    cdef Py_ssize_t i
    if not divisor.step and not isinf(1 / by):
        rescale(source, values, out, count, 0, 1 / by)
        return
    for i in range(count):
        by = at(divisor, i).real
        out[i] = values[i] / by if unlikely(isinf(1 / by)) else values[i] * (1 / by)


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
    if not (type(low) is float and type(high) is float and <double>low <= <double>high):
        check_order(low, high)
    return float_call(("low", "high"), low, high, size, antithetic).run(fill_uniform, QUICK, rng)


cdef Py_ssize_t fill_uniform(Call call, Uniforms source, Py_ssize_t count) noexcept nogil:
    cdef double spare[BLOCK]
    cdef double *u = workspace(call, spare, count)
    cdef double low = at(call.first, 0).real, high = at(call.second, 0).real, value
    cdef Py_ssize_t i
    source.uniforms(u, count, call.antithetic)
    if count == BLOCK and is_constant(call) and not isinf(high - low):
        if low != 0 or high != 1:
            source.transforms.rescale(u, u, count, low, high - low, nextafter(high, low))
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
    cdef double spare[BLOCK]
    cdef double *x = workspace(call, spare, count)
    source.exponentials(x, count, call.antithetic)
    divide(source, x, call.first, &call.out.real, count)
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
    cdef double spare[BLOCK]
    cdef double *x = workspace(call, spare, count)
    cdef double mean = at(call.first, 0).real, std = at(call.second, 0).real
    cdef Py_ssize_t i
    source.normals(x, count)
    if is_constant(call) and std < 1e307:
        rescale(source, x, &call.out.real, count, mean, std)
        return DONE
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
    """exp(log(x) / shape) / rate, for a standard exponential x."""
    cdef double logs[BLOCK]  # negated
    cdef double powers[BLOCK]
    cdef Py_ssize_t i, stored = padded(source, count)
    source.exponentials(logs, count, call.antithetic)
    source.transforms.exponentials(logs, stored)
    divide(source, logs, call.second, powers, count if call.second.step else stored)
    for i in range(count if call.second.step else stored, stored):
        powers[i] = 0
    source.transforms.negative_exps(powers, stored)
    divide(source, powers, call.first, &call.out.real, count)
    if call.second.step or at(call.second, 0).real < LEAST_SAFE_SHAPE:
        for i in range(count):
            if unlikely(at(call.second, i).real < LEAST_SAFE_SHAPE):
                exponent = -logs[i] / at(call.second, i).real
                call.out[i].real = exp(exponent - log(at(call.first, i).real))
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
    cdef int64_t stages = 0 if call.first.step else at(call.first, 0).integer
    # The number is known in advance only for products of one length.
    call.uniforms_needed = call.size * stages if stages <= LONGEST_PRODUCT else 0
    result = call.run(fill_erlang, SLOW, rng)
    if result is None:
        raise_stuck()
    return result


cdef Py_ssize_t fill_erlang(Call call, Uniforms source, Py_ssize_t count) noexcept nogil:
    cdef double x[BLOCK]
    cdef Parameter k = call.first
    if k.step or at(k, 0).integer <= LONGEST_PRODUCT:
        erlang_by_product(source, k, x, count)
    if k.step or at(k, 0).integer > LONGEST_PRODUCT:
        if not erlang_by_rejection(source, k, x, count):
            return 0
    divide(source, x, call.second, &call.out.real, count)
    return DONE


cdef void erlang_by_product(
    Uniforms source, Parameter k, double *out, Py_ssize_t count
) noexcept nogil:
    """Make the values whose k is at most LONGEST_PRODUCT, and 0 for the others."""
    cdef double u[LONGEST_PRODUCT * BLOCK]
    cdef double product
    cdef Py_ssize_t i, j, used = 0, needed = count * factors(k, 0)
    if k.step:
        needed = 0
        for i in range(count):
            needed += factors(k, i)
    for j in range((needed + BLOCK - 1) // BLOCK):
        source.uniforms(&u[j * BLOCK], min(needed - j * BLOCK, <Py_ssize_t>BLOCK), False)
    for i in range(count):
        product = 1
        for j in range(factors(k, i)):
            product *= u[used + j]
        used += factors(k, i)
        out[i] = product
    source.negative_logs(out, count)


cdef inline Py_ssize_t factors(Parameter k, Py_ssize_t i) noexcept nogil:
    return at(k, i).integer if at(k, i).integer <= LONGEST_PRODUCT else 0


cdef bint erlang_by_rejection(
    Uniforms source, Parameter k, double *out, Py_ssize_t count
) noexcept nogil:
    """Make the other values by Marsaglia and Tsang's method. False if the generator is broken.

    A round gives one trial to each value that is missing.
    """
    cdef double x[BLOCK]
    cdef double u[BLOCK]
    cdef Py_ssize_t missing[BLOCK]
    cdef Py_ssize_t i, j, trials, left = 0
    cdef double t, d = 0, scale = 0
    for i in range(count):
        missing[left] = i
        left += at(k, i).integer > LONGEST_PRODUCT
    for _ in range(<int>MAX_FAILED_TRIALS):
        if not left:
            break
        trials, left = left, 0
        source.normals(x, trials)
        source.uniforms(u, trials, False)
        for j in range(trials):
            i = missing[j]
            if j == 0 or k.step:
                d = <double>at(k, i).integer - 1.0 / 3
                scale = 1 / sqrt(9 * d)
            t = x[j] * scale
            # The logarithm of the chance to accept is 3 d (log(1 + t) - t + t**2 / 2 - t**3 / 3),
            # which is at least -1.5 d t**4 above t = -0.5.
            if likely(t > -0.5 and u[j] < 1 - 1.5 * d * ((t * t) * (t * t))):
                out[i] = d + d * t * (3 + t * (3 + t))
            elif t > -1 and log(u[j]) < x[j] * x[j] / 6 + d * (3 * log1p_excess(t) - t * t * t):
                out[i] = d * (1 + t) * (1 + t) * (1 + t)
            else:
                missing[left] = i
                left += 1
    return not left
