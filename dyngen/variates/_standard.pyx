"""The standard distributions: their documentation, and the checks on their parameters."""

from dyngen.variates._loops cimport (
    BERNOULLI, BINOMIAL, DISCRETE_UNIFORM, ERLANG, EXPONENTIAL, GEOMETRIC, NORMAL, POISSON, UNIFORM,
    WEIBULL, draw
)

from dyngen.variates._parameters import (
    FINITE, NON_NEGATIVE, POISSON_MEAN, POSITIVE, POSITIVE_PROBABILITY, PROBABILITY, check_order,
    integers, reals
)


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
    return draw(UNIFORM, ("low", "high"), low, high, size, antithetic, rng)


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
    return draw(DISCRETE_UNIFORM, ("n",), integers(n, "n", 1), 0, size, antithetic, rng)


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
    return draw(BERNOULLI, ("p",), reals(p, "p", PROBABILITY), 0, size, antithetic, rng)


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
    return draw(GEOMETRIC, ("p",), p, 0, size, antithetic, rng)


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
    return draw(BINOMIAL, ("n", "p"), n, p, size, antithetic, rng)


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
    return draw(POISSON, ("mean",), reals(mean, "mean", POISSON_MEAN), 0, size, antithetic, rng)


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
    return draw(EXPONENTIAL, ("rate",), reals(rate, "rate", POSITIVE), 0, size, antithetic, rng)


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
    return draw(WEIBULL, ("rate", "shape"), rate, shape, size, antithetic, rng)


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
    return draw(ERLANG, ("k", "rate"), k, rate, size, False, rng)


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
    return draw(NORMAL, ("mean", "std"), mean, std, size, False, rng)
