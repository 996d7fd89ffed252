"""mmpp matches pandas arguments by their labels."""

import itertools

import numpy as np
import pandas as pd
import pytest

from dyngen import arrivals

GENERATOR = np.array([[-1.0, 1, 0], [0, -2, 2], [3, 1, -4]])
RATES, INITIAL = np.array([0.0, 2, 9]), np.array([0.0, 0, 1])


@pytest.mark.parametrize("labels", [["off", "low", "high"], [0, 1, 2], [30, 10, 20]])
@pytest.mark.parametrize("shuffled", ["columns", "rates", "initial"])
def test_the_order_of_labels_does_not_matter(labels, shuffled):
    expected = arrivals.mmpp(GENERATOR, RATES, 20, initial=INITIAL, rng=1)
    for order in map(list, itertools.permutations(labels)):
        generator = pd.DataFrame(GENERATOR, labels, labels)
        rates, initial = pd.Series(RATES, labels), pd.Series(INITIAL, labels)
        times = arrivals.mmpp(
            generator[order] if shuffled == "columns" else generator,
            rates.loc[order] if shuffled == "rates" else rates,
            20,
            initial=initial.loc[order] if shuffled == "initial" else initial,
            rng=1,
        )
        np.testing.assert_array_equal(times, expected)


def test_labels_that_cannot_be_matched_are_refused():
    labels = ["off", "low", "high"]
    rates = pd.Series(RATES, ["low", "off", "peak"])
    with pytest.raises(ValueError, match="rates has the label 'low' where 'off' is expected"):
        arrivals.mmpp(pd.DataFrame(GENERATOR, labels, labels), rates, 20)
