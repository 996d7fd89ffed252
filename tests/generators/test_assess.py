"""`assess` fails bad generators for the right reason, and gives good ones uniform p-values."""

import numpy as np
import pytest
from scipy import stats

from dyngen.generators import LCG, MCG, MersenneTwister, MRG32k3a, Xoshiro256, assess
from dyngen.generators._assess import BATCH, chi_square_tail
from tests.support.interrupts import ctrl_c_soon
from tests.support.memory import peak_memory_below
from tests.support.statistics import FALSE_ALARM, assert_sample_follows


class Altered(np.random.Generator):
    def __init__(self, alter):
        super().__init__(np.random.PCG64(1))
        self.alter = alter

    def random(self, size):
        return self.alter(super().random(size))


def failures(g, size=10**5):
    return {name for name, p in assess(g, size).items() if p < FALSE_ALARM}


@pytest.mark.parametrize("size", [10**5, 10**6])
def test_randu_fails_on_triples_alone(size):
    assert failures(MCG.randu(1), size) == {"triples"}


def test_each_test_finds_its_fault():
    def echo(values):
        values[5::20] = values[:-5:20]
        return values

    assert "uniformity" in failures(Altered(lambda u: u**1.1))
    assert failures(Altered(echo)) == {"correlation"}
    # Twice this multiplier is 201 modulo m, so pairs lie on a few lines.
    assert failures(MCG(1, a=2**30 + 100)) & {"uniformity", "pairs"} == {"pairs"}


def test_a_whole_period_is_too_even():
    assert assess(LCG(1, a=25173, c=13849, m=2**16), 2**16)["uniformity"] == 1


@pytest.mark.parametrize(
    ("kind", "size", "seeds"),
    [(MRG32k3a, 1000, 500), (Xoshiro256, 10_001, 200), (np.random.PCG64, 10**5, 60)],
)
def test_good_generators_give_uniform_p_values(kind, size, seeds):
    results = [assess(kind(seed), size) for seed in range(seeds)]
    for name in results[0]:
        assert_sample_follows([each[name] for each in results], stats.uniform.cdf)


def test_batches_give_the_statistics_of_the_whole_sample():
    size = 2 * BATCH + 5
    rng = np.random.Generator(MersenneTwister(1))
    u = rng.random(size)
    expected = {}
    for name, dimensions, divisions in (
        ("uniformity", 1, 1024),
        ("pairs", 2, 70),
        ("triples", 3, 14),
    ):
        points = u[: size - size % dimensions].reshape(-1, dimensions)
        counts, _ = np.histogramdd(points, divisions, [(0, 1)] * dimensions)
        expected[name] = stats.chisquare(counts.ravel()).pvalue
    scores = [12 * (u[k:] - 0.5) @ (u[:-k] - 0.5) / (size - k) ** 0.5 for k in range(1, 9)]
    expected["correlation"] = stats.chi2.sf(np.square(scores).sum(), 8)
    bits = MersenneTwister(1)
    assert assess(bits, size) == pytest.approx(expected)
    assert np.random.Generator(bits).random() == rng.random()


@pytest.mark.parametrize("degrees", [1, 2, 7, 8, 1023, 32767])
def test_the_chi_square_tail(degrees):
    for p in 1e-200, 1e-9, 0.5, 0.999, 1:
        assert chi_square_tail(stats.chi2.isf(p, degrees), degrees) == pytest.approx(p, 1e-8, 0)


@pytest.mark.parametrize(
    ("g", "size", "error", "message"),
    [
        (MCG(1), 999, ValueError, "size must be from 1000"),
        (MCG(1), -1, ValueError, "size must be from 1000"),
        (MCG(1), 1e6, TypeError, "size must be an integer"),
        (1, 1000, TypeError, "g must be a NumPy BitGenerator"),
        (MCG, 1000, TypeError, "g must be a NumPy BitGenerator"),
        (Altered(np.ones_like), 1000, ValueError, "gave the double 1.0"),
    ],
)
def test_bad_arguments(g, size, error, message):
    with pytest.raises(error, match=message):
        assess(g, size)


def test_memory_is_bounded_and_ctrl_c_is_answered():
    with peak_memory_below(4e6):
        assess(Xoshiro256(1), 2 * 10**6)
    with pytest.raises(KeyboardInterrupt), ctrl_c_soon():
        assess(Xoshiro256(1), 10**15)
