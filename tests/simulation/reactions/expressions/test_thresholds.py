import math

import numpy as np
import pytest

from dyngen.simulation._reactions import expressions as ex
from tests.support.expressions import is_species, parse

VALUES = {"k": -2.0, "K": 5.0, "n": 0.0, "X": 1.0}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("X > 3", []),
        ("time >= 3", [3]),
        ("X if 1 < time <= K else 0", [1, 5]),
        ("time - K > 2 and X > 0", [7]),
        ("2 < (time - 1) / K", [11]),
        ("k * time < -8", [4]),
        ("K - time >= time", [2.5]),
        ("-time * 2 == -K", [2.5]),
        ("n * time < 1", [math.inf]),
    ],
)
def test_comparisons_that_are_linear_in_time(text, expected):
    tree = parse(text)
    rewritten, thresholds = ex.time_thresholds(tree, is_species)
    assert [ex.value_of(threshold, VALUES) for threshold in thresholds] == expected
    assert not ex.varies_between_thresholds(rewritten, is_species)
    for time in np.arange(0, 12, 0.5).tolist():
        assert ex.value_of(rewritten, VALUES, time) == ex.value_of(tree, VALUES, time)


@pytest.mark.parametrize(
    "text",
    ["time", "time > X", "sin(time) > 0", "time * time > 4", "1 / time < 2", "time - time + 1 > k"],
)
def test_other_uses_of_time(text):
    rewritten, thresholds = ex.time_thresholds(parse(text), is_species)
    assert thresholds == []
    assert ex.varies_between_thresholds(rewritten, is_species)


def test_a_rewritten_comparison_changes_exactly_at_its_threshold():
    rewritten, (threshold,) = ex.time_thresholds(parse("time / 49 * 49 + 100 >= 101"), is_species)
    assert ex.value_of(rewritten, {}, threshold.value) == 1
    assert ex.value_of(rewritten, {}, math.nextafter(threshold.value, 0)) == 0
