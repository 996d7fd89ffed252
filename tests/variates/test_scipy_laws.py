"""Each kind of SciPy law works wherever a law is taken, and draws from the call's generator."""

import math
import time
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats
from scipy.stats import sampling

from dyngen import arrivals, variates
from tests.support.statistics import assert_draws_follow, assert_sample_follows

EXPONENTIAL = SimpleNamespace(
    pdf=lambda x: math.exp(-x), dpdf=lambda x: -math.exp(-x), cdf=lambda x: -math.expm1(-x)
)
HALF_LINE = {"domain": (0, math.inf), "random_state": 5}

# Each is exponential with mean 1, and those of the first table have a generator of their own.
SAMPLERS = {
    "FastGeneratorInversion": lambda: sampling.FastGeneratorInversion(
        stats.gamma(1), random_state=5
    ),
    "RatioUniforms": lambda: sampling.RatioUniforms(
        lambda x: np.exp(-x), umax=1, vmin=0, vmax=2 / math.e, random_state=5
    ),
    "Hermite": lambda: sampling.NumericalInverseHermite(EXPONENTIAL, **HALF_LINE),
    "Polynomial": lambda: sampling.NumericalInversePolynomial(EXPONENTIAL, center=1, **HALF_LINE),
    "rejection": lambda: sampling.TransformedDensityRejection(EXPONENTIAL, **HALF_LINE),
    "simple ratio": lambda: sampling.SimpleRatioUniforms(EXPONENTIAL, mode=0, **HALF_LINE),
}
LAWS = SAMPLERS | {
    "transformed": lambda: -stats.log(stats.Uniform(a=0, b=1)),
    "mixture": lambda: stats.Mixture([-stats.log(stats.Uniform(a=0, b=1))] * 2),
}


def as_proposal(law):
    return law if hasattr(law, "pdf") else SimpleNamespace(rvs=law.rvs, pdf=stats.expon.pdf)


USES = {
    "renewal": lambda law, rng: np.diff(arrivals.renewal(law, 3000, rng=rng)),
    "composition": lambda law, rng: variates.composition([1, 2], [law, law], size=3000, rng=rng),
    "accept_reject": lambda law, rng: variates.accept_reject(
        stats.expon.pdf, as_proposal(law), 2, size=3000, rng=rng
    ),
}


@pytest.mark.parametrize("use", USES.values(), ids=USES)
@pytest.mark.parametrize("make", LAWS.values(), ids=LAWS)
def test_a_law_follows_the_seed_of_the_call(make, use):
    law = make()
    values = use(law, 1)
    assert_sample_follows(values, stats.expon.cdf)
    assert len(set(values)) == len(values)
    assert values.tolist() == use(law, 1).tolist() != use(law, 2).tolist()


@pytest.mark.parametrize("make", SAMPLERS.values(), ids=SAMPLERS)
def test_a_law_keeps_its_own_generator_as_it_was(make):
    law = make()
    arrivals.renewal(law, 100, rng=1)
    assert law.rvs(5).tolist() == make().rvs(5).tolist()


def test_threads_that_share_a_law_each_follow_their_own_seed():
    def pdf(x):
        time.sleep(0)  # lets another thread in
        return math.exp(-x)

    law = sampling.SimpleRatioUniforms(SimpleNamespace(pdf=pdf), mode=0, **HALF_LINE)

    def times(seed):
        return arrivals.renewal(law, 50, rng=seed).tolist()

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(times, range(8))) == list(map(times, range(8)))


@pytest.mark.parametrize("kind", [sampling.DiscreteAliasUrn, sampling.DiscreteGuideTable])
def test_discrete_tables(kind):
    law = kind([1, 0, 3])
    first, second = (variates.composition([1], [law], size=3000, rng=1) for _ in range(2))
    assert_draws_follow(first, [1, 0, 3])
    assert first.tolist() == second.tolist()


def test_a_newer_discrete_law_proposes_by_its_pmf():
    values = variates.accept_reject(lambda k: k, stats.Binomial(n=2, p=0.5), 8, size=3000, rng=1)
    assert_draws_follow(values.astype(int), [0, 1, 2])


def test_another_rvs_gets_the_keywords_that_it_has():
    law = SimpleNamespace(rvs=lambda size, rng: rng.random(size))
    assert arrivals.renewal(law, 9, rng=1)[0] == np.random.default_rng(1).random()
    assert arrivals.renewal(SimpleNamespace(rvs=lambda: 2), 5).tolist() == [2, 4]


def test_a_proposal_without_a_density_is_told_how_to_get_one():
    with pytest.raises(TypeError, match="SimpleNamespace"):
        variates.accept_reject(np.exp, SAMPLERS["RatioUniforms"](), 1)
