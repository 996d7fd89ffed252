"""What is particular to `CumulativeTable`."""

import numpy as np
import pytest

from dyngen.samplers import CumulativeTable


def test_cumulative_sums_do_not_lose_small_weights():
    table = CumulativeTable(np.r_[1.0, np.full(2**20, 2.0**-60), 1.0])
    assert table.quantile(0.5) == pytest.approx(2**19, abs=2**9)


@pytest.mark.parametrize("run", [*range(6, 12), 10**6])
def test_guide_search_crosses_a_run_of_zeros(run):
    table = CumulativeTable(np.r_[1, np.zeros(run), 1])
    assert (table.quantile(np.full(10**5, 0.5 + 1e-12)) == run + 1).all()


def test_unknown_search():
    with pytest.raises(ValueError, match=r"search.*'ternary'"):
        CumulativeTable([1], "ternary")
