"""Inversion, accept-reject and composition, and the calling of users' functions."""

import itertools
import math
import re
from fractions import Fraction
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from dyngen import DynamicSampler, EmptyDistributionError
from dyngen.variates import accept_reject, composition, exponential, inverse_transform, poisson
from dyngen.variates._user_functions import ArrayFunction
from tests.support.scripted import ONES, Scripted
from tests.support.statistics import assert_draws_follow, assert_sample_follows

UNIFORM = stats.uniform()


def in_place(u):
    u **= 0.5
    return u


def spoils_its_argument_and_then_branches(u):
    u *= 4
    return math.sqrt(u) / 2 if u > 0 else 0


@pytest.mark.parametrize(
    "root",
    [
        np.sqrt,
        math.sqrt,
        in_place,
        spoils_its_argument_and_then_branches,
        lambda u: np.max(np.sqrt(u)),
        lambda u: Fraction(math.sqrt(u)),
        lambda u: np.where(u > 0, np.sqrt(u), np.log(-u)),
        stats.beta(2, 1).ppf,
    ],
)
@pytest.mark.parametrize("size", [None, 1, 2, (10, 30), 0])
def test_functions_however_they_are_written(root, size):
    expected = np.sqrt(np.random.default_rng(1).random(size))
    result = inverse_transform(root, size=size, rng=1)
    assert (type(result), np.shape(result)) == (
        np.ndarray if size is not None else float,
        np.shape(expected),
    )
    np.testing.assert_allclose(result, expected, rtol=1e-12)


@pytest.mark.parametrize(
    "function",
    [
        lambda u: u,
        lambda u: u > 0.5,
        lambda u: np.where(u > 0.5, np.inf, 0),
        lambda u: u * (1 + 1e-12 * np.ndim(u)),  # rounds differently
        lambda u: u.clip(0.2, 0.8),  # raises on a number
        lambda u: np.atleast_1d(u),
    ],
)
def test_an_array_function_is_called_once_and_then_at_a_few_points(function):
    calls = []
    result = inverse_transform(lambda u: calls.append(np.shape(u)) or function(u), size=5000, rng=1)
    assert (result == function(np.random.default_rng(1).random(5000))).all()
    assert calls[0] == (5000,)
    assert calls[1:] in [[()] * count for count in range(1, 8)]


@pytest.mark.parametrize(
    ("function", "points"),
    [
        (lambda t: (t > 0) + (t > 5000), np.linspace(1, 10_000, 100)),
        (lambda t: (t > 0) + (t == 7), np.arange(100.0)),
        (lambda k: 1 / (1 + k**4 / 1e22), np.arange(0, 10**6, 9973)),
        (lambda k: 1 / 2**k, np.array([1, 2, 70, *range(50)])),
        (lambda k: 1 / 3**k, np.array([1, 2, 41, *range(30)])),
        (lambda t: t * np.exp(-np.linalg.norm(t - 3)), np.linspace(0, 10, 100)),
        (lambda t: t * np.exp(-np.linalg.norm(t - 3)), np.array([2.0])),
    ],
)
def test_scalar_code_that_means_something_else_on_an_array(function, points):
    assert ArrayFunction(function, "f")(points).tolist() == list(map(function, points.tolist()))


def test_a_sum_of_conditions_as_a_quantile():
    draws = inverse_transform(lambda u: (u > 0.2) + (u > 0.5), size=10_000, rng=1)
    assert_draws_follow(draws, [2, 3, 5])


def test_inversion_against_scipy():
    cauchy = partial(inverse_transform, lambda u: math.tan(math.pi * (u - 0.5)), size=20_000, rng=1)
    assert_sample_follows(cauchy(), stats.cauchy.cdf)
    np.testing.assert_allclose(cauchy(antithetic=True), -cauchy())
    draws = inverse_transform(lambda u: 0 if u < 0.2 else 2, size=20_000, rng=1)
    assert draws.dtype == np.int64
    assert_draws_follow(draws, [1, 0, 4])


def test_a_quantile_never_sees_0_or_1():
    assert np.isfinite(inverse_transform(stats.norm.ppf, size=2, rng=Scripted([0, ONES]))).all()


@pytest.mark.parametrize(
    ("quantile", "error", "message"),
    [
        (lambda u: np.log(u - 0.5), ValueError, r"quantile\(0\.144\d*\) is NaN"),
        (lambda u: np.ma.log(u - 0.5), ValueError, r"quantile\(0\.144\d*\) is NaN"),
        (lambda u: math.log(u - 0.5), ValueError, r"raised by quantile\(0\.144"),
        (lambda u: (float(u) - 0.5) ** 0.5, TypeError, r"quantile\(0\.144.* not a real"),
        (lambda u: 1 if u > 0.5 else None, TypeError, r"quantile\(0\.144\d*\) is None"),
        (lambda u: 1 if u > 0.5 else 2**70, ValueError, r"quantile\(0\.144.*int64"),
        (lambda u: 1 if u > 0.5 else 2**63, ValueError, r"quantile\(0\.144.*int64"),
        (lambda u: [u, u], ValueError, "must be one number"),
        (lambda u: u.no_such_thing, AttributeError, "on an array it raised.*ndarray"),
        (0.5, TypeError, "quantile must be a function"),
    ],
)
def test_bad_results_name_their_point(quantile, error, message):
    with pytest.raises(error, match=message):
        inverse_transform(quantile, size=5, rng=1)


@pytest.mark.parametrize(
    ("density", "proposal", "bound", "law"),
    [
        (lambda x: 2 * x, UNIFORM, 2, stats.beta(2, 1)),
        (lambda x: 1, UNIFORM, 1, UNIFORM),
        (lambda x: x if x < 1 else 2 - x, stats.uniform(0, 2), 2, stats.triang(0.5, 0, 2)),
        (lambda x: math.exp(-x * x / 2), stats.expon(), math.exp(0.5), stats.halfnorm()),
        (lambda x: 2 * x, stats.Uniform(a=0, b=1), 2, stats.beta(2, 1)),
        (lambda x: x < 0.01, UNIFORM, 1, stats.uniform(0, 0.01)),
    ],
)
def test_continuous_accept_reject(density, proposal, bound, law):
    assert_sample_follows(accept_reject(density, proposal, bound, size=10_000, rng=1), law.cdf)


@pytest.mark.parametrize("proposal", [stats.randint(1, 4), DynamicSampler([0, 1, 1, 2])])
def test_discrete_accept_reject(proposal):
    masses = [0, 0.36, 0.24, 0.40]
    draws = accept_reject(masses.__getitem__, proposal, 2, size=20_000, rng=1)
    assert draws.dtype == np.int64
    assert_draws_follow(draws, masses)


def test_a_discrete_proposal_that_has_a_pdf_too():
    draws = accept_reject(lambda k: k, stats.Binomial(n=3, p=0.6), 14, size=20_000, rng=1)
    assert_draws_follow(draws.astype(int), range(4))


def test_accept_reject_shapes_and_seeds():
    own = SimpleNamespace(rvs=lambda size, random_state: random_state.random(size), pdf=lambda x: 1)
    draw = partial(accept_reject, density=np.sqrt, proposal=own, bound=1)
    assert type(draw()) is float
    assert [draw(size=size).shape for size in (0, (2, 3))] == [(0,), (2, 3)]
    assert draw(rng=1) == draw(rng=np.random.default_rng(1)) != draw(rng=2)


@pytest.mark.parametrize("size", [None, 1000])
def test_a_low_envelope_names_the_point(size):
    with pytest.raises(ValueError, match="envelope is too low") as caught:
        accept_reject(lambda x: 2 * x, UNIFORM, 1, size=size, rng=1)
    point, least = re.search(r"at (\S+):.*at least (\S+),", str(caught.value)).groups()
    assert 2 * float(point) == float(least) > 1


@pytest.mark.parametrize(
    ("density", "proposal", "bound", "error", "message"),
    [
        (lambda x: 0 * x, UNIFORM, 1, ValueError, r"hopeless.* at 0\.\d"),
        (lambda x: x, UNIFORM, 1e15, ValueError, r"hopeless.* at 0\.9999"),
        (lambda x: x - 0.5, UNIFORM, 1, ValueError, r"negative at 0\.\d"),
        (lambda x: np.sqrt(x - 0.5), UNIFORM, 1, ValueError, r"density\(0\.\d+\) is NaN"),
        (lambda x: math.inf, UNIFORM, 1, ValueError, "too low"),
        (np.sqrt, UNIFORM, 0, ValueError, "bound must"),
        (np.sqrt, UNIFORM, [1, 2], ValueError, "bound must be one number"),
        (np.sqrt, exponential, 1, TypeError, "proposal must have"),
        (np.sqrt, stats.multivariate_normal([0, 0]), 1, ValueError, "one number"),
    ],
)
def test_accept_reject_errors(density, proposal, bound, error, message):
    with pytest.raises(error, match=message):
        accept_reject(density, proposal, bound, rng=1)


def test_rare_acceptance_is_not_hopeless():
    assert accept_reject(lambda x: x < 2e-5, UNIFORM, 1, size=50, rng=1).max() < 2e-5


def test_accept_reject_reports_a_broken_generator():
    with pytest.raises(ValueError, match="random bits"):
        accept_reject(lambda x: x / 2, UNIFORM, 1, rng=Scripted(itertools.repeat(ONES)))


@pytest.mark.parametrize(
    "slow",
    [
        stats.expon(scale=10),
        partial(exponential, rate=0.1),
        lambda rng, size: rng.exponential(10, size),
        lambda rng: rng.exponential(10),
        lambda **keywords: exponential(rate=0.1, **keywords),
        partial(np.random.default_rng(2).exponential, 10),
    ],
)
def test_a_hyperexponential(slow):
    sample = composition([3, 1], [exponential, slow], size=20_000, rng=1)
    for part in sample[:5000], sample:  # the components are interleaved
        assert_sample_follows(part, lambda x: 1 - 0.75 * np.exp(-x) - 0.25 * np.exp(-x / 10))


def test_a_component_keeps_its_own_generator():
    component = partial(exponential, rng=np.random.default_rng(1))
    assert (composition([1], [component], size=9) == exponential(size=9, rng=1)).all()


def test_a_mixture_of_integers():
    def never(size):
        raise AssertionError

    draws = composition([1, 0, 1], [0, never, DynamicSampler([1, 1, 2])], size=(100, 200), rng=1)
    assert (draws.dtype, draws.shape) == (np.int64, (100, 200))
    assert_draws_follow(draws, [5, 1, 2])
    assert_draws_follow(composition(range(300), range(300), size=50_000, rng=1), range(300))


def test_the_type_of_a_mixture_does_not_depend_on_chance():
    counts = partial(poisson, mean=3)
    assert type(composition([1, 1], [counts, 2])) is int
    assert type(composition([1, 1e-30], [counts, exponential])) is float
    assert composition([1], [counts], size=0).dtype == np.int64


@pytest.mark.parametrize(
    ("weights", "components", "error", "message"),
    [
        ([1, -1], [1, 2], ValueError, "index 1"),
        ([0, 0], [1, 2], EmptyDistributionError, "no weight"),
        ([1, 1], [1], ValueError, "2 weights, but 1"),
        ([1], UNIFORM, TypeError, "components must be a sequence"),
        ([1, 1], [1, "normal"], TypeError, r"components\[1\] must be"),
        ([1], [poisson], TypeError, r"components\[0\].*mean"),
        ([1], [lambda: math.nan], ValueError, r"components\[0\] is NaN"),
        ([1], [lambda size: [1.0]], ValueError, "shape"),
    ],
)
def test_composition_errors(weights, components, error, message):
    with pytest.raises(error, match=message):
        composition(weights, components, size=10, rng=1)
