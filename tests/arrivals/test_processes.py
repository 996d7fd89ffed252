"""Each process has its law, by time rescaling where it has a cumulative rate, and its contract."""

import itertools
import math
from functools import partial

import numpy as np
import pytest
from scipy import linalg, optimize, sparse, stats

from dyngen import arrivals, variates
from dyngen.arrivals._markov import as_moves, time_average
from dyngen.arrivals._stationary import solve_dense, stationary
from tests.support.interrupts import ctrl_c_soon
from tests.support.scripted import ONES, Scripted
from tests.support.statistics import FALSE_ALARM, assert_draws_follow, assert_sample_follows

ON_OFF = [[-1, 1], [3, -3]]

# Each is a Poisson process of the given rate.
STEADY = {
    "gaps": arrivals.poisson,
    "order": partial(arrivals.poisson, method="order"),
    "renewal": lambda rate, until, **rest: arrivals.renewal(
        partial(variates.exponential, rate=rate), until, **rest
    ),
    "thinning": lambda rate, until, **rest: arrivals.thinning(
        lambda t: np.full_like(t, rate), 1.5 * rate, until, **rest
    ),
    "inversion": lambda rate, until, **rest: arrivals.inversion(lambda y: y / rate, until, **rest),
    "piecewise": lambda rate, until, start=0.0, rng=None: arrivals.piecewise(
        [start, start, until], [9, rate], rng=rng
    ),
    "mmpp": lambda rate, until, **rest: arrivals.mmpp(ON_OFF, [rate, rate], until, **rest),
}


@pytest.fixture(params=STEADY)
def steady(request):
    return STEADY[request.param]


def assert_unit_process(paths, total):
    """Paths of rate 1 on [0, total), laid end to end, have standard exponential gaps."""
    joined = np.concatenate([path + i * total for i, path in enumerate(paths)])
    assert_sample_follows(np.diff(joined, prepend=0), stats.expon.cdf)
    assert_sample_follows(np.concatenate(paths), stats.uniform(0, total).cdf)
    count = stats.poisson(len(paths) * total)
    assert min(count.cdf(len(joined)), count.sf(len(joined) - 1)) > FALSE_ALARM


def many(process, runs):
    rng = np.random.default_rng(1)
    return [process(rng=rng) for _ in range(runs)]


def test_a_long_run(steady):
    times = steady(3.5, 40_100, start=100, rng=1)
    assert times.dtype == np.float64
    assert (np.diff(times) >= 0).all()
    assert times[0] >= 100
    assert times[-1] < 40_100
    assert_unit_process([3.5 * (times - 100)], 140_000)


def test_counts_in_a_short_run(steady):
    counts = list(map(len, many(partial(steady, 2, 1.75, start=1), 500)))
    assert_draws_follow(counts, stats.poisson(1.5).pmf(range(30)))


def test_seeds(steady):
    first = steady(1, 30, rng=1).tolist()
    rng = np.random.default_rng(1)
    assert first == steady(1, 30, rng=rng).tolist() != steady(1, 30, rng=rng).tolist()
    assert steady(1, 30).tolist() != steady(1, 30).tolist()


def test_an_empty_span(steady):
    times = steady(1, 5, start=5)
    assert (times.shape, times.dtype) == ((0,), np.float64)


@pytest.mark.parametrize("method", sorted(STEADY.keys() - {"inversion"}))
def test_times_stay_inside_a_span_of_few_floats(method):
    times = STEADY[method](100, 2**50 + 1, start=2**50, rng=1)
    assert set(times - 2**50) == {0, 0.25, 0.5, 0.75}


@pytest.mark.parametrize("word", [0, ONES])
def test_edge_bits(steady, word):
    times = steady(1, 10, rng=Scripted([word] * 4))
    assert ((times >= 0) & (times < 10)).all()


@pytest.mark.parametrize(
    ("until", "start", "error"),
    [
        (math.inf, 0, ValueError),
        (math.nan, 0, ValueError),
        (1, 2, ValueError),
        (1e308, -1e308, ValueError),
        (None, 0, TypeError),
    ],
)
def test_bad_spans(steady, until, start, error):
    with pytest.raises(error):
        steady(1, until, start=start)


@pytest.mark.parametrize(("rate", "until"), [(1e12, 1), (1e300, 1e300)])
def test_more_than_memory_holds_is_refused(steady, rate, until):
    with pytest.raises(MemoryError, match="arrivals are due"):
        steady(rate, until, rng=1)


def test_ctrl_c(steady):
    with pytest.raises(KeyboardInterrupt), ctrl_c_soon():
        steady(1e4, 5e3, rng=1)


def test_a_broken_generator_is_reported():
    with pytest.raises(ValueError, match="random bits"):
        arrivals.poisson(1, 10, rng=Scripted(itertools.repeat(0)))


def test_poisson_arguments():
    assert len(arrivals.poisson(0, 10)) == len(arrivals.poisson(0, 10, "order")) == 0
    assert -9 <= arrivals.poisson(5, -1, start=-9, rng=1)[0] < -1
    with pytest.raises(ValueError, match="rate must"):
        arrivals.poisson(-1, 10)
    with pytest.raises(ValueError, match="method must"):
        arrivals.poisson(1, 10, "sorted")


def test_gaps_are_the_exponential_variates():
    times = arrivals.poisson(2, 500, rng=1)
    expected = variates.exponential(rate=2, size=2000, rng=1).cumsum()
    assert times.tolist() == expected[expected < 500].tolist()


LECTURE = {
    "thinning, arrays": partial(arrivals.thinning, lambda t: np.sin(t / 10), 1),
    "thinning, scalars": partial(arrivals.thinning, lambda t: math.sin(t / 10), 1),
    "inversion, arrays": partial(arrivals.inversion, lambda y: 10 * np.arccos(1 - y / 10)),
    "inversion, scalars": partial(arrivals.inversion, lambda y: 10 * math.acos(1 - y / 10)),
}


@pytest.mark.parametrize("method", LECTURE)
@pytest.mark.parametrize(("start", "until"), [(0, 10 * math.pi), (7, 29)])
def test_the_rate_sin_t_over_10(method, start, until):
    def cumulative(t):
        return 10 * (np.cos(start / 10) - np.cos(t / 10))

    paths = many(partial(LECTURE[method], until, start=start), 200)
    assert_unit_process(list(map(cumulative, paths)), cumulative(until))


def test_thinning_a_rate_with_an_if():
    times = arrivals.thinning(lambda t: 40 if t < 100 else 0, 40, 200, rng=1)
    assert_unit_process([40 * times], 4000)


@pytest.mark.parametrize(
    ("rate", "bound", "message"),
    [
        (lambda t: t, 5, r"too low: rate\(5\.\d+\) is 5\.\d+"),
        (lambda t: 1, 0, r"too low: rate\(5\.0\)"),
        (np.sin, 9, r"rate\(3\.\d+\) is negative"),
        (lambda t: np.sqrt(4 - t), 9, r"rate\(4\.\d+\) is NaN"),
        (lambda t: t, 1e15, r"hopeless.*rate\(9\.999"),
        (np.sin, -1, "bound must"),
    ],
)
def test_thinning_errors_name_the_time(rate, bound, message):
    with pytest.raises(ValueError, match=message):
        arrivals.thinning(rate, bound, 10, rng=1)


def test_inversion_of_a_process_that_dies_out():
    def inverse(y):
        return -math.log1p(-y / 3000) if y < 3000 else math.inf

    assert_unit_process([-3000 * np.expm1(-arrivals.inversion(inverse, 1e9, rng=1))], 3000)


def gives_up_beyond_20(y):
    if y >= 20:
        raise RuntimeError("no convergence")
    return 10 * math.acos(1 - y / 10)


@pytest.mark.parametrize(
    ("inverse", "cumulative", "until"),
    [
        *((lambda y: y / (50 - y), lambda t: 50 * t / (1 + t), until) for until in (2, 1e300)),
        *((lambda y: np.tan(y / 10), lambda t: 10 * np.arctan(t), until) for until in (20, 1e300)),
        (lambda y: math.tan(3 * y), lambda t: np.arctan(t) / 3, 20),
        *(
            (lambda y: -math.log(1 - y / 50), lambda t: -50 * np.expm1(-t), until)
            for until in (37, 1e9)
        ),
        (gives_up_beyond_20, lambda t: 10 * (1 - np.cos(t / 10)), 10 * math.pi),
    ],
)
def test_an_inverse_that_is_undefined_beyond_until(inverse, cumulative, until):
    paths = many(partial(arrivals.inversion, inverse, until), 40)
    assert_unit_process(list(map(cumulative, paths)), cumulative(until))


def test_inversion_after_a_process_has_died_out():
    assert len(arrivals.inversion(lambda y: -math.log(1 - y / 50), 50, start=40, rng=1)) == 0


def test_inversion_far_from_the_origin_and_before_it():
    assert_unit_process(
        [arrivals.inversion(np.sqrt, 1e5 + 1, start=1e5, rng=1) ** 2 - 1e10], 200001
    )
    times = arrivals.inversion(math.log, 8, start=-50, rng=1)
    assert_unit_process([np.exp(times)], math.exp(8))


def test_a_numerical_inverse():
    def inverse(y):
        return optimize.brentq(lambda t: t + math.sin(t) - y, 0, 1001, xtol=1e-7)

    times = arrivals.inversion(inverse, 1000, rng=1)
    assert_unit_process([times + np.sin(times)], 1000 + math.sin(1000))


def test_an_inverse_that_wavers_still_gives_sorted_times():
    times = arrivals.inversion(lambda y: y // 50 + 1e-12 * np.sin(9 * y), 9.5, rng=1)
    assert (np.diff(times) >= 0).all()
    assert 300 < len(times) < 700


@pytest.mark.parametrize(
    ("inverse", "error", "message"),
    [
        (lambda y: 10 * np.arccos(1 - y / 10), ValueError, r"\(20\.0\d*\) is NaN"),
        (lambda y: 10 * math.acos(1 - y / 10), ValueError, r"raised by inverse.*\(20\.0"),
        (lambda y: np.where(abs(y - 24) < 6, np.nan, y), ValueError, r"\(\d\d\.\d+\) is NaN"),
        (lambda y: y - 20 * (abs(y - 24) < 6), ValueError, r"must not decrease, but at \d\d\."),
        (lambda y: y if y < 9 else 0, ValueError, r"decrease, but at 9\.0 it falls to 0"),
        (lambda y: y if y < 9 else math.nan, ValueError, r"\(9\.0\) is NaN"),
        (gives_up_beyond_20, RuntimeError, "before until = 40"),
        (lambda y: min(y, 3), MemoryError, "is only 3"),
        (lambda: 1, TypeError, "argument"),
    ],
)
def test_inversion_errors_name_the_point(inverse, error, message):
    with pytest.raises(error, match=message):
        arrivals.inversion(inverse, 40, rng=1)


def test_piecewise():
    rng = np.random.default_rng(2)
    edges = np.cumsum(rng.exponential(size=3001)) - 1000
    rates = rng.choice([0, 0.01, 1, 30], 3000)
    cumulative = np.cumsum([0, *(rates * np.diff(edges))])
    times = arrivals.piecewise(edges, rates, rng=1)
    assert rates[edges.searchsorted(times, "right") - 1].all()
    assert_unit_process([np.interp(times, edges, cumulative)], cumulative[-1])
    assert len(arrivals.piecewise([1], [])) == 0


@pytest.mark.parametrize(
    ("edges", "rates", "message"),
    [
        ([0, 2, 1], [1, 1], "1.0 at index 2"),
        ([0, 1, 2], [1, -1], "rates at index 1"),
        ([0, 1], [1, 1], "one more edge"),
        ([0, 1], 1, "1-D"),
    ],
)
def test_piecewise_errors(edges, rates, message):
    with pytest.raises(ValueError, match=message):
        arrivals.piecewise(edges, rates)


@pytest.mark.parametrize(
    "gaps",
    [
        stats.gamma(3),
        stats.gamma(3).rvs,
        partial(stats.gamma.rvs, 3, scale=1),
        partial(variates.erlang, k=3),
        partial(variates.erlang, k=3, rng=None),
        lambda rng: rng.gamma(3),
    ],
)
def test_renewal_gaps(gaps):
    times = arrivals.renewal(gaps, 30_005, start=5, rng=1)
    assert_sample_follows(np.diff(times, prepend=5), stats.gamma(3).cdf)
    assert times[-1] > 29_975
    assert arrivals.renewal(gaps, 30, rng=2).tolist() == arrivals.renewal(gaps, 30, rng=2).tolist()


@pytest.mark.parametrize(
    "bind",
    [
        lambda rng: partial(variates.exponential, rng=rng),
        lambda rng: partial(variates.exponential, rng=1),
        lambda rng: partial(stats.expon.rvs, random_state=rng),
        lambda rng: partial(stats.expon.rvs, random_state=1),
        lambda rng: partial(stats.expon().rvs, random_state=rng),
        lambda rng: partial(lambda rng, **rest: rng.exponential(**rest), rng),
        lambda own: lambda rng=own: rng.exponential(),
    ],
)
def test_gaps_keep_the_generator_or_seed_bound_to_them(bind):
    first, second = (arrivals.renewal(bind(np.random.default_rng(1)), 2000) for _ in range(2))
    assert first.tolist() == second.tolist()
    assert_unit_process([first], 2000)
    gaps = np.diff(first, prepend=0)
    assert not np.allclose(gaps[:32], gaps[32:64])  # a seed does not restart with each batch


def test_a_gap_that_underflows_is_refused_with_a_remedy_that_works():
    law = stats.gamma(0.01)
    with pytest.raises(ValueError, match=r"is 0\.0; .*underflowed") as caught:
        arrivals.renewal(law, 100, rng=1)
    remedy = eval(str(caught.value).partition("as in ")[2], {"np": np, "law": law})
    assert arrivals.renewal(remedy, 100, rng=1)[-1] > 90


def test_constant_gaps_do_not_drift():
    assert len(arrivals.renewal(0.1, 1)) == 9
    assert (arrivals.renewal(0.1, 20_000) == 0.1 * np.arange(1, 200_000)).all()
    assert arrivals.renewal(2, 7, start=1).tolist() == [3, 5]


def test_an_infinite_gap_ends_a_renewal_process():
    gaps = itertools.chain([1, 2], itertools.repeat(math.inf))
    assert arrivals.renewal(lambda: next(gaps), 1e300).tolist() == [1, 3]


def test_a_burst_of_tiny_gaps_is_not_taken_for_the_mean():
    gaps = itertools.chain([1e-15] * 5000, itertools.repeat(1.0))
    assert len(arrivals.renewal(lambda: next(gaps), 10.5)) == 5010


@pytest.mark.parametrize(
    ("bad", "message"),
    [(0, "gap 40, at time 40.0, is 0"), (-1, "gap 40.* is -1"), (math.nan, "value 40 .* is NaN")],
)
def test_a_bad_gap_is_named(bad, message):
    gaps = itertools.chain([1] * 40, itertools.repeat(bad))
    with pytest.raises(ValueError, match=message):
        arrivals.renewal(lambda: next(gaps), 100)


CHAIN = np.array([[-1.0, 0.8, 0.2], [0, -0.5, 0.5], [3, 1, -4]])
LEVELS = np.array([6, 0, 1.5])


def test_mmpp_by_rescaling_with_its_filtered_rate():
    """Given the past, each gap's survival probability is uniform."""
    times = arrivals.mmpp(CHAIN, LEVELS, 12_000, initial=0, rng=1)
    roots, vectors = np.linalg.eig(CHAIN - np.diag(LEVELS))
    inverse, belief, survivals = np.linalg.inv(vectors), np.eye(3)[0], []
    for gap in np.diff(times, prepend=0):
        waiting = (belief @ vectors * np.exp(roots * gap) @ inverse).real
        survivals.append(waiting.sum())
        belief = waiting * LEVELS / (waiting @ LEVELS)
    assert_sample_follows(survivals, stats.uniform.cdf)
    assert abs(np.corrcoef(survivals[1:], survivals[:-1])[0, 1]) < 5.5 / math.sqrt(len(times))


@pytest.mark.parametrize(
    ("initial", "chances"), [(None, [0.75, 0.25]), (-1, [0, 1]), ([1, 3], [0.25, 0.75])]
)
def test_mmpp_initial_state(initial, chances):
    slow = 1e-12 * np.array(ON_OFF)
    paths = many(partial(arrivals.mmpp, slow, [0, 50], 1, initial=initial), 300)
    assert_draws_follow([int(len(path) > 0) for path in paths], chances)


def test_mmpp_with_an_absorbing_state():
    burst = sparse.csr_array([[-1.0, 1], [0, 0]])
    counts = list(map(len, many(partial(arrivals.mmpp, burst, [3, 0], 1e3, initial=0), 400)))
    assert_draws_follow(counts, stats.geom(0.25).pmf(range(1, 150)))
    assert len(arrivals.mmpp(burst, [3, 0], 100)) == 0
    assert len(arrivals.mmpp(burst, [3, 0], 1e15, initial=0, rng=1)) < 100
    assert_unit_process([arrivals.mmpp([[0]], [1], 1000, rng=1)], 1000)


def test_the_chain_against_linear_algebra():
    moves = as_moves(CHAIN)
    np.testing.assert_allclose(stationary(moves) @ CHAIN, 0, atol=1e-15)
    assert stationary(moves).sum() == pytest.approx(1)
    integral = linalg.expm(2 * np.block([[CHAIN, LEVELS[:, None]], [np.zeros(4)]]))[:3, 3]
    np.testing.assert_allclose(time_average(moves, LEVELS, 2), integral / 2, rtol=0.01)
    steep = np.diag([1e10] * 59, 1) + np.diag([1.0] * 59, -1)
    steep -= np.diag(steep.sum(axis=1))
    for chances in stationary(as_moves(steep)), solve_dense(as_moves(steep).dense()):
        np.testing.assert_allclose(chances[-3:], [1e-20, 1e-10, 1])


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"generator": [[0.5, 0.5], [0.5, 0.5]]}, ValueError, "row 0 sums to 1"),
        ({"generator": [[1, -1], [1, -1]]}, ValueError, r"index \(0, 1\)"),
        ({"generator": [-1, 1]}, ValueError, "square"),
        ({"generator": np.zeros((2, 2))}, ValueError, "give initial="),
        ({"generator": 1e15 * np.array(ON_OFF)}, MemoryError, "changes of state"),
        ({"generator": 1.7e308 * np.array([[-1, 1], [1, -1]])}, MemoryError, "changes of state"),
        ({"rates": [1]}, ValueError, "each of the 2 states"),
        ({"rates": [1, -1]}, ValueError, "rates at index 1"),
        ({"initial": 2}, IndexError, "2 states"),
        ({"initial": [0, 0]}, ValueError, "initial must"),
    ],
)
def test_mmpp_errors(change, error, message):
    with pytest.raises(error, match=message):
        arrivals.mmpp(**{"generator": ON_OFF, "rates": [1, 2], "until": 10} | change)
