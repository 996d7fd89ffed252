"""The standard distributions: their laws, shapes, errors and use of the stream."""

import itertools
import math
import pickle
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from fractions import Fraction
from functools import partial

import numpy as np
import pytest
from scipy import stats

from dyngen import variates
from dyngen._core.kernels import supported_kernels
from dyngen.generators import LCG, Xoshiro256
from tests.support.interrupts import ctrl_c_soon
from tests.support.scripted import ONES, Scripted
from tests.support.statistics import (
    assert_counts_follow,
    assert_draws_follow,
    assert_sample_follows,
)

ORDINARY = {
    "uniform": {"low": -1.0, "high": 3.0},
    "discrete_uniform": {"n": 7},
    "bernoulli": {"p": 0.3},
    "geometric": {"p": 0.2},
    "binomial": {"n": 300, "p": 0.7},
    "poisson": {"mean": 6.5},
    "exponential": {"rate": 3.0},
    "weibull": {"rate": 2.0, "shape": 0.7},
    "erlang": {"k": 9, "rate": 2.0},
    "normal": {"mean": 1.0, "std": 2.0},
}
MONOTONE = list(ORDINARY)[:8]
INTEGER = list(ORDINARY)[1:6]


def ordinary(name):
    return partial(getattr(variates, name), **ORDINARY[name])


LAWS = [
    ("uniform", {}, stats.uniform()),
    ("uniform", {"low": -3, "high": 5}, stats.uniform(-3, 8)),
    ("exponential", {}, stats.expon()),
    ("exponential", {"rate": 1e-300}, stats.expon(scale=1e300)),
    ("weibull", {"rate": 2, "shape": 0.3}, stats.weibull_min(0.3, scale=0.5)),
    ("weibull", {"shape": 50}, stats.weibull_min(50)),
    ("normal", {}, stats.norm()),
    ("normal", {"mean": -5, "std": 0.1}, stats.norm(-5, 0.1)),
    *(("erlang", {"k": k, "rate": 4}, stats.gamma(k, scale=0.25)) for k in (1, 4, 5, 2000, 10**6)),
    ("erlang", {"k": 10**18}, stats.norm(1e18, 1e9)),
    ("bernoulli", {"p": 0.3}, stats.bernoulli(0.3)),
    *(("discrete_uniform", {"n": n}, stats.randint(0, n)) for n in (6, 10**15)),
    *(("geometric", {"p": p}, stats.geom(p, loc=-1)) for p in (0.9, 0.01, 1e-12)),
    *(("poisson", {"mean": mean}, stats.poisson(mean)) for mean in (0.01, 3, 39, 800, 1e9)),
    *(
        ("binomial", {"n": n, "p": p}, stats.binom(n, p))
        for n, p in [(1, 0.5), (20, 0.3), (1000, 0.99), (10**9, 0.6), (10**12, 1e-11)]
    ),
]


@pytest.mark.parametrize(("name", "parameters", "law"), LAWS, ids=[str(law[:2]) for law in LAWS])
def test_against_scipy(name, parameters, law):
    sample = getattr(variates, name)(**parameters, size=100_000, rng=1)
    if name not in INTEGER:
        assert_sample_follows(sample[:40_000], law.cdf)
        return
    cuts = np.unique(np.floor(law.mean() + law.std() * np.linspace(-4, 8, 97)))
    counts = np.bincount(cuts.searchsorted(sample), minlength=len(cuts) + 1)
    assert_counts_follow(counts, np.diff([0, *law.cdf(cuts), 1]))


def test_the_default_stream_is_fresh_and_has_the_same_laws(kernel):
    assert variates.uniform() != variates.uniform()
    assert_sample_follows(variates.uniform(size=20_001), stats.uniform.cdf)
    assert_sample_follows(variates.exponential(size=20_001), stats.expon.cdf)
    assert_sample_follows(variates.normal(size=20_001), stats.norm.cdf)
    assert_sample_follows([variates.erlang(k=7) for _ in range(2000)], stats.gamma(7).cdf)


needs_long_double = pytest.mark.skipif(
    np.finfo(np.longdouble).nmant < 63, reason="needs a reference more precise than float64"
)


@needs_long_double
def test_formulas_hold_to_rounding(kernel):
    words = [1 << bit for bit in range(11, 64)] + [ONES - (1 << bit) for bit in range(11, 64)]
    for make in partial(Scripted, words), partial(np.random.PCG64, 1):
        u = np.random.default_rng(make()).random(10_000).astype(np.longdouble)
        close = partial(np.testing.assert_allclose, rtol=2.3e-16)
        close(variates.exponential(size=10_000, rng=make()), -np.log1p(-u))
        close(variates.exponential(size=10_000, antithetic=True, rng=make()), -np.log(u))
        radius, angle = np.sqrt(-2 * np.log(u[::2])), 8 * np.arctan(np.longdouble(1)) * u[1::2]
        pairs = variates.normal(size=(5000, 2), rng=make()) / radius[:, None]
        assert abs(pairs - np.column_stack([np.cos(angle), np.sin(angle)])).max() < 1e-15


@pytest.mark.parametrize("make", [np.random.PCG64, np.random.SFC64, LCG.drand48, Xoshiro256])
@pytest.mark.parametrize("count", [1, 4095, 4097, 1_100_003])
def test_the_uniforms_are_the_generators_own_doubles(make, count):
    ours, theirs = np.random.Generator(make(1)), np.random.Generator(make(1))
    for rng in ours, theirs:
        rng.integers(10, dtype=np.uint32)  # leaves half of a word buffered
    assert (variates.uniform(size=count, rng=ours) == theirs.random(count)).all()
    np.testing.assert_equal(ours.bit_generator.state, theirs.bit_generator.state)


@pytest.mark.parametrize("name", MONOTONE)
def test_values_rise_with_one_uniform_each(name):
    rng, twin = np.random.default_rng(1), np.random.default_rng(1)
    order = twin.random(5000).argsort()
    assert (np.diff(ordinary(name)(size=5000, rng=rng)[order]) >= 0).all()
    assert rng.random() == twin.random()
    assert (np.diff(ordinary(name)(size=5000, antithetic=True, rng=1)[order]) <= 0).all()


@pytest.mark.parametrize("name", MONOTONE)
def test_antithetic_is_one_minus_the_uniform(name):
    steps = np.random.default_rng(1).integers(1, 2**53, 300).tolist()
    plain = ordinary(name)(size=300, rng=Scripted([(2**53 - step) << 11 for step in steps]))
    flipped = ordinary(name)(size=300, antithetic=True, rng=Scripted([s << 11 for s in steps]))
    assert (plain == flipped).all()


@pytest.mark.parametrize("name", MONOTONE)
def test_one_call_equals_many(name):
    rng = np.random.default_rng(1)
    parts = [ordinary(name)(rng=rng) for _ in range(300)] + [*ordinary(name)(size=5000, rng=rng)]
    assert parts == ordinary(name)(size=5300, rng=1).tolist()


@pytest.mark.parametrize("name", ORDINARY)
@pytest.mark.parametrize("word", [0, ONES])
def test_edge_bits_give_finite_values_in_range(name, word):
    low, high = {
        "uniform": (-1, math.nextafter(3, 0)),
        "discrete_uniform": (0, 6),
        "bernoulli": (0, 1),
        "normal": (-17, 19),
    }.get(name, (0, 300))
    for extra in [{}, {"antithetic": True}][: 1 + (name in MONOTONE)]:
        values = ordinary(name)(size=4, rng=Scripted([word] * 8), **extra)
        assert ((low <= values) & (values <= high)).all()


@pytest.mark.parametrize("word", [0, 2**63, ONES])
@pytest.mark.parametrize("size", [1, 200])
def test_certain_outcomes(word, size):
    for function, parameters, answer in [
        (variates.bernoulli, {"p": 0}, 0),
        (variates.bernoulli, {"p": 1}, 1),
        (variates.geometric, {"p": 1}, 0),
        (variates.poisson, {"mean": 0}, 0),
        (variates.poisson, {"mean": 5e-324}, 0),
        (variates.binomial, {"n": 0, "p": 0.5}, 0),
        (variates.binomial, {"n": 9, "p": -0.0}, 0),
        (variates.binomial, {"n": 2**63 - 1, "p": 1}, 2**63 - 1),
        (variates.discrete_uniform, {"n": 1}, 0),
        (variates.uniform, {"low": 2, "high": 2}, 2),
        (variates.uniform, {"low": 1, "high": 1 + 2**-52}, 1),
        (variates.normal, {"mean": 3, "std": 0}, 3),
    ]:
        assert set(function(**parameters, size=size, rng=Scripted([word] * 200))) == {answer}


def test_ranges_wider_than_a_float():
    sample = variates.uniform(low=-1.5e308, high=1.5e308, size=5000, rng=1)
    assert_sample_follows(sample / 1.5e308, stats.uniform(-1, 2).cdf)
    sample = variates.normal(mean=-1.7e308, std=1e308, size=5000, rng=1)
    standard = variates.normal(size=5000, rng=1)
    fits = (standard > 0) & (standard < 3.4)
    np.testing.assert_allclose(sample[fits] / 1e308, standard[fits] - 1.7, atol=1e-14)


def test_weibull_survives_a_power_that_overflows():
    value = variates.weibull(rate=1e300, shape=1 / 300, rng=Scripted([ONES]))
    assert math.log(value) == pytest.approx(300 * math.log(53 * math.log(2) / 10))


def test_a_wide_discrete_uniform_has_no_comb():
    n = 3 * 2**61
    sample = variates.discrete_uniform(n=n, size=30_000, rng=1)
    assert_draws_follow(sample % 24, [1] * 24)
    assert abs(sample / n - np.random.default_rng(1).random(30_000)).max() < 1e-15
    assert variates.discrete_uniform(n=2**63 - 1, rng=Scripted([ONES])) > 2**63 - 2000


@pytest.mark.parametrize("p", [1e-15, 1e-16, 1e-17])
def test_a_geometric_of_tiny_p_skips_no_values(p):
    draws = variates.geometric(p=p, size=10**5, rng=1)
    assert_draws_follow(draws % 256, np.ones(256))
    assert_draws_follow(draws[draws > 4 / p] % 16, np.ones(16))
    exact = -np.log1p(-np.random.default_rng(1).random(10**5)) / p
    np.testing.assert_allclose(draws, exact, rtol=1e-10, atol=1 + 2**-53 / p)
    mixed = variates.geometric(p=[0.5, p], size=(50_000, 2), rng=1)
    assert (mixed[:, 1] == draws[1::2]).all()


@pytest.mark.parametrize("p", [1e-10, 1e-15, 1e-17])
@pytest.mark.parametrize("middle", [301, 2**21 + 300, 2**52, 5 * 2**50, 2**53 - 2**32, 2**53 - 300])
def test_a_geometric_of_tiny_p_rises_between_adjacent_uniforms(p, middle):
    words = [steps << 11 for steps in range(middle - 300, middle + 300)]
    draw = partial(variates.geometric, p=p, size=600)
    assert (np.diff(draw(rng=Scripted(words))) >= 0).all()
    assert (np.diff(draw(rng=Scripted(words), antithetic=True)) <= 0).all()


def test_an_unseeded_stream_skips_no_integers():
    assert set(variates.discrete_uniform(n=2**53, size=1000) % 2) == {0, 1}


def test_results_too_large_for_int64_are_errors():
    assert variates.geometric(p=1e-17, size=1000, rng=1).min() > 10**12
    for p in 1e-19, 5e-324, [0.5] * 300 + [1e-300]:
        with pytest.raises(ValueError, match=r"p = \de-.*too large for int64"):
            variates.geometric(p=p, size=301, rng=1)
    with pytest.raises(ValueError, match="int64"):
        variates.poisson(mean=2.0**63)


def test_erlang_mixes_its_two_methods_in_one_call():
    stages, rates = [5, 1, 4, 30, 2], [1, 2, 3, 4, 5]
    values = variates.erlang(k=stages, rate=rates, size=(20_000, 5), rng=1)
    for column, k, rate in zip(values.T, stages, rates, strict=True):
        assert_sample_follows(column, stats.gamma(k, scale=1 / rate).cdf)


def test_erlang_reports_a_broken_generator():
    with pytest.raises(ValueError, match="random bits"):
        variates.erlang(k=5, rng=Scripted(itertools.cycle([0, 2**63, 0])))


@pytest.mark.parametrize("name", ORDINARY)
def test_types_and_shapes(name):
    draw, kind = ordinary(name), int if name in INTEGER else float
    assert type(draw()) is kind
    for size, shape in [(0, (0,)), (1, (1,)), ((), ()), ((2, 3), (2, 3)), (np.int8(2), (2,))]:
        assert (draw(size=size).shape, draw(size=size).dtype) == (shape, kind)
    with pytest.raises(TypeError, match="positional"):
        getattr(variates, name)(1)
    with pytest.raises(ValueError, match="size"):
        draw(size=-1)
    with pytest.raises(TypeError, match="rng"):
        draw(rng="seed")
    assert b"dyngen.variates\n" in pickle.dumps(draw, protocol=0)
    assert pickle.loads(pickle.dumps(draw))(rng=1) == draw(rng=np.random.default_rng(1))


@pytest.mark.parametrize("name", ORDINARY)
def test_parameters_broadcast(name):
    expected = ordinary(name)(size=(3, 200), rng=1)
    for key, value in ORDINARY[name].items():
        for shape, size in [((3, 200), None), ((200,), (3, 200)), ((3, 1), (3, 200))]:
            spread = np.full(shape, value, order="F")
            assert (ordinary(name)(**{key: spread}, size=size, rng=1) == expected).all()
        assert ordinary(name)(**{key: []}).shape == (0,)
        with pytest.raises(ValueError, match="broadcast"):
            ordinary(name)(**{key: [value] * 2}, size=3)


@pytest.mark.parametrize("name", MONOTONE)
def test_each_value_has_its_own_parameters(name):
    key, value = list(ORDINARY[name].items())[-1]
    values = value + np.arange(600) if name == "discrete_uniform" else value / np.arange(1, 601)
    rng = np.random.default_rng(1)
    expected = [ordinary(name)(**{key: each}, rng=rng) for each in values]
    assert ordinary(name)(**{key: values}, rng=1).tolist() == expected


def test_two_parameters_broadcast_together():
    assert variates.normal(mean=[[1], [2]], std=[0, 0, 0]).tolist() == [[1] * 3, [2] * 3]
    assert variates.erlang(k=[1e12, 4e12], rate=[1e12, 1e12]).round(3).tolist() == [1, 4]
    with pytest.raises(ValueError, match=r"mean has shape \(2,\) and std has shape \(3,\)"):
        variates.normal(mean=[1, 2], std=[1, 2, 3])


@pytest.mark.parametrize(
    "four", [4, 4.0, np.float16(4), np.uint64(4), Fraction(4), Decimal(4), np.array(4, ">i2")]
)
def test_numbers_as_users_have_them(four):
    assert variates.erlang(k=four, rate=four, rng=1) == variates.erlang(k=4, rate=4.0, rng=1)
    assert variates.erlang(k=[four], rate=[four], rng=1) == variates.erlang(k=4, rate=4.0, rng=1)


@pytest.mark.parametrize("name", ORDINARY)
def test_bad_parameters_are_named_and_leave_the_generator_alone(name):
    rng = np.random.default_rng(1)
    for key, good in ORDINARY[name].items():
        for bad in math.nan, math.inf, -(10**400), Decimal("sNaN"):
            with pytest.raises(ValueError, match=f"^{key} must"):
                ordinary(name)(**{key: bad}, rng=rng)
        for bad in "1", None, 1j, {1: 2}, np.timedelta64(1, "s"):
            with pytest.raises(TypeError, match=f"^{key} must be a real number"):
                ordinary(name)(**{key: bad}, rng=rng)
        for bad in [good, math.nan], np.ma.array([good, good], mask=[0, 1]):
            with pytest.raises(ValueError, match=f"^{key} at index 1 "):
                ordinary(name)(**{key: bad}, rng=rng)
    assert rng.random() == np.random.default_rng(1).random()


@pytest.mark.parametrize(
    ("name", "key", "bad"),
    [
        ("uniform", "high", -2),
        ("discrete_uniform", "n", 0),
        ("discrete_uniform", "n", 2**63),
        ("discrete_uniform", "n", 2.0**63),
        ("bernoulli", "p", 1.1),
        ("geometric", "p", 0),
        ("binomial", "n", -1),
        ("binomial", "n", 2.5),
        ("poisson", "mean", -1),
        ("exponential", "rate", 0),
        ("weibull", "shape", 0),
        ("erlang", "k", 0),
        ("normal", "std", -1),
    ],
)
def test_parameters_out_of_range(name, key, bad):
    with pytest.raises(ValueError, match=f"^{key} must"):
        ordinary(name)(**{key: bad})


@pytest.mark.parametrize("make", [np.random.PCG64, Xoshiro256])
def test_threads_share_out_one_sequence(make):
    bits = make(1)
    with ThreadPoolExecutor(4) as pool:
        parts = pool.map(lambda size: variates.uniform(size=size, rng=bits), [30_000, 100] * 8)
    expected = np.random.Generator(make(1)).random(8 * 30_100)
    assert (np.sort(np.concatenate(list(parts))) == np.sort(expected)).all()


def test_ctrl_c_stops_a_long_call_and_frees_the_generator():
    bits = Xoshiro256(1)
    with pytest.raises(KeyboardInterrupt), ctrl_c_soon():
        variates.poisson(mean=1e9, size=10**8, rng=bits)
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(bits.random_raw).result(30) != Xoshiro256(1).advance(10**8).random_raw()


CASES = [
    *ORDINARY.items(),
    *((name, parameters) for name, parameters, _ in LAWS),
    ("weibull", {"shape": 0.01}),
    ("geometric", {"p": 1e-17}),
]


@pytest.mark.parametrize(("name", "parameters"), CASES, ids=map(str, CASES))
def test_every_kernel_and_one_value_give_the_same_bits(name, parameters, select_kernel):
    draw = partial(getattr(variates, name), **parameters)
    spread = {key: np.full(601, value) for key, value in parameters.items()}
    rng, twin = np.random.default_rng(1), np.random.default_rng(1)
    results = set()
    for kernel in supported_kernels():
        select_kernel(kernel)
        results.add(draw(size=10_007, rng=1).tobytes())
        assert (draw(**spread, size=601, rng=1) == draw(size=601, rng=1)).all()
        assert [draw(rng=rng) for _ in range(50)] == [draw(size=1, rng=twin)[0] for _ in range(50)]
    assert len(results) == 1


@pytest.mark.parametrize("shape", [0.01, 0.052, 0.053, 0.3, 1, 1.5, 50, 1e300])
@needs_long_double
def test_weibull_holds_to_rounding(shape, kernel):
    words = [1 << bit for bit in range(11, 64)] + [ONES - (1 << bit) for bit in range(11, 64)]
    u = np.random.default_rng(Scripted(words)).random(5000).astype(np.longdouble)
    exponents = np.log(-np.log1p(-u)) / shape
    values = variates.weibull(shape=shape, size=5000, rng=Scripted(words))
    fits = exponents > -700
    # The rounding of the exponential and of the exponent is magnified, as in any power.
    allowed = 2**-52 * (1 + 1 / shape + 1.5 * abs(exponents[fits]))
    assert (abs(values[fits] / np.exp(exponents[fits]) - 1) < allowed).all()
    assert (values[~fits] < 1e-300).all()


@pytest.mark.parametrize("shape", [0.01, 0.06, 0.7, 1, 3, 40])
def test_weibull_rises_between_adjacent_uniforms(shape):
    """Its logarithms and its exponential change their reduction at odd powers of sqrt(2)."""
    seams = 2 ** (np.arange(-45, 5) + 0.5)
    middles = [*-np.expm1(-seams), *-np.expm1(-(seams**shape).clip(1e-13, 30)), *(1 - seams[:45])]
    steps = sorted({int(u * 2**53) + step for u in middles for step in range(-60, 60)})
    values = variates.weibull(shape=shape, size=len(steps), rng=Scripted([s << 11 for s in steps]))
    assert (np.diff(values) >= 0).all()


@pytest.mark.parametrize("k", [5, 6, 30])
def test_erlang_accepts_exactly_as_marsaglia_and_tsang_do(k):
    """One trial each, on either side of the chance to accept, where a wrong squeeze would show."""
    d = k - 1 / 3
    for x in np.linspace(-5, 5, 40):
        cube = (1 + x / math.sqrt(9 * d)) ** 3
        chance = math.exp(x * x / 2 + d * (1 - cube + math.log(cube)))
        for u, accepted in (chance * (1 - 1e-7), True), (chance * (1 + 1e-7), False):
            trial = [math.exp(-x * x / 2), 0.5 * (x < 0), u]
            value = variates.erlang(k=k, rng=Scripted([int(each * 2**64) for each in trial]))
            assert math.isclose(value, d * cube, rel_tol=1e-8) == accepted


def test_erlang_is_the_logarithm_of_a_product():
    rng, twin = np.random.default_rng(1), np.random.default_rng(1)
    expected = -np.log(twin.random((5001, 3)).prod(axis=1))
    np.testing.assert_allclose(variates.erlang(k=3, size=5001, rng=rng), expected, rtol=1e-15)
    assert rng.random() == twin.random()


@pytest.mark.parametrize("p", [1 - 1e-9, 0.9, 0.2, 0.03, 0.004, 0.003])
@needs_long_double
def test_a_geometric_steps_where_its_distribution_function_does(p, kernel):
    """One probe to a vector, since a doubt about any value gets the whole vector done again."""
    ratio = 1 - np.longdouble(p)
    powers = ratio ** np.unique(np.geomspace(1, -36 / float(np.log(ratio)), 60).astype(int))
    nearby = 1 + np.outer([-1, 1], [1e-12, 1e-8, 1e-6, 1e-5, 4e-5, 1e-4]).ravel()
    tails = np.full((len(powers) * len(nearby) + 16, 17), int(2**53 * ratio**0.5))
    tails[:-16, 0] = np.ceil(np.outer(powers, nearby).ravel() * 2**53)
    rng = Scripted([tail << 11 for tail in tails.ravel().tolist()])
    values = variates.geometric(p=p, size=tails.shape, antithetic=True, rng=rng)
    assert (values == np.floor(np.log(tails / np.longdouble(2**53)) / np.log(ratio))).all()


@pytest.mark.parametrize("n", [2**32, 10**14, 2**48 - 1, 10**15, 2**63 - 1])
def test_a_wide_discrete_uniform_stays_within_its_uniforms_share(n):
    steps = (np.random.default_rng(1).random(5000) * 2**53).astype(np.int64).astype(object)
    values = variates.discrete_uniform(n=n, size=5000, rng=1).astype(object)
    assert ((steps * n >> 53 <= values) & (values <= (steps + 1) * n >> 53)).all()
    assert n == 2**32 or (values > steps * n >> 53).any()
