"""Statistical tests of a bit generator's uniformity and independence."""

import math
import reprlib
from typing import SupportsIndex

import numpy as np

from dyngen._core.aliases import Floats
from dyngen._core.stream import Rewind
from dyngen.generators._base import as_integer

# With fewer values, or fewer points in a cell, the statistics are not close to chi-square.
LEAST_SIZE, LEAST_EXPECTED = 1000, 10
LAGS = 8
# A multiple of 2 and 3, so that no pair or triple is split between batches.
BATCH = 6 * 2**13


def chi_square_tail(statistic: float, degrees: int) -> float:
    """The probability of exceeding `statistic`. For whole degrees of freedom it is a finite sum."""
    if (half := statistic / 2) <= 0:
        return 1.0
    powers = (twice / 2 for twice in range(degrees % 2, degrees, 2))
    terms = (math.exp(power * math.log(half) - half - math.lgamma(power + 1)) for power in powers)
    return min(math.fsum(terms) + degrees % 2 * math.erfc(math.sqrt(half)), 1.0)


class CellTest:
    """Pearson's test that non-overlapping tuples of values fill a grid of cells evenly."""

    def __init__(self, dimensions: int, most_divisions: int, size: int) -> None:
        self.dimensions, self.divisions = dimensions, most_divisions
        while self.divisions**dimensions * LEAST_EXPECTED > size // dimensions:
            self.divisions -= 1
        self.counts = np.zeros(self.divisions**dimensions, np.int64)

    def add(self, values: Floats) -> None:
        whole = len(values) - len(values) % self.dimensions
        points = (values[:whole] * self.divisions).astype(np.intp).reshape(-1, self.dimensions)
        cells = points @ self.divisions ** np.arange(self.dimensions)
        self.counts += np.bincount(cells, minlength=len(self.counts))

    def p_value(self) -> float:
        expected = self.counts.mean()
        statistic = float(np.square(self.counts - expected).sum() / expected)
        return chi_square_tail(statistic, len(self.counts) - 1)


class CorrelationTest:
    """The test that values from 1 to LAGS places apart are uncorrelated."""

    def __init__(self, size: int) -> None:
        self.lags = np.arange(1, LAGS + 1)
        self.size, self.sums, self.recent = size, np.zeros(LAGS), np.zeros(LAGS)

    def add(self, values: Floats) -> None:
        centred = np.concatenate([self.recent, values - 0.5])
        self.sums += [(centred[LAGS:] * centred[LAGS - lag : -lag]).sum() for lag in self.lags]
        self.recent = centred[-LAGS:]

    def p_value(self) -> float:
        # The products are uncorrelated, and each has mean 0 and variance 1 / 144.
        return chi_square_tail(float((144 * self.sums**2 / (self.size - self.lags)).sum()), LAGS)


def assess(
    g: np.random.BitGenerator | np.random.Generator, size: SupportsIndex = 10**6
) -> dict[str, float]:
    """Test a generator's next `size` doubles for uniformity and independence.

    It takes O(size) time and O(1) memory. These tests expose a bad generator, but passing them does
    not prove that one is good.

    Parameters
    ----------
    g : BitGenerator or Generator
        It is advanced by `size` doubles, or left as it was if the call fails.
    size : int, optional
        At least 1000.

    Returns
    -------
    dict
        The p-values of four chi-square tests. ``"uniformity"``, ``"pairs"`` and ``"triples"`` count
        non-overlapping points in equal cells of the unit interval, square and cube.
        ``"correlation"`` takes the serial correlations at lags 1 to 8. For a good generator each is
        uniform from 0 to 1, so one that is very near either end is a failure.

    Raises
    ------
    TypeError
        If `g` is not a generator, or `size` is not an integer.
    ValueError
        If `size` is too small, or `g` gives a double outside [0, 1).

    Examples
    --------
    >>> [name for name, p in assess(MCG.randu(1)).items() if p < 1e-6]
    ['triples']
    """
    if not isinstance(g, (np.random.BitGenerator, np.random.Generator)):
        raise TypeError(
            f"g must be a NumPy BitGenerator or Generator, not the {type(g).__name__} "
            f"{reprlib.repr(g)}"
        )
    count = as_integer(size, "size", LEAST_SIZE, 2**63 - 1)
    rng = np.random.default_rng(g)
    with Rewind(rng.bit_generator):
        return run_tests(rng, count)


def run_tests(rng: np.random.Generator, count: int) -> dict[str, float]:
    tests: dict[str, CellTest | CorrelationTest] = {
        "uniformity": CellTest(1, 1024, count),
        "correlation": CorrelationTest(count),
        "pairs": CellTest(2, 128, count),
        "triples": CellTest(3, 32, count),
    }
    for done in range(0, count, BATCH):
        values = rng.random(min(BATCH, count - done))
        if not (inside := (values >= 0) & (values < 1)).all():
            raise ValueError(f"g gave the double {values[inside.argmin()]}, which is not in [0, 1)")
        for test in tests.values():
            test.add(values)
    return {name: test.p_value() for name, test in tests.items()}
