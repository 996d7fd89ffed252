"""True-or-false arguments."""

import numpy as np
import pandas as pd
import pytest

import dyngen

# Each draws three times from two outcomes, which needs replacement.
CALLS = {
    "choice": lambda flag: dyngen.choice(2, 3, flag),
    "choice with p": lambda flag: dyngen.choice(2, 3, flag, [1, 2]),
    "DynamicSampler": lambda flag: dyngen.DynamicSampler([1, 2]).generate(3, replace=flag),
    "KeyedSampler": lambda flag: dyngen.KeyedSampler({0: 1, 1: 2}).generate(3, replace=flag),
}
NOT_FLAGS = ["False", "", b"0", np.str_("no"), [0, 0, 1], (), np.ones(1), pd.Series([1, 2]), {1: 2}]


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_numbers_bools_and_none_are_flags(call):
    for flag in (True, 1, 2.5, np.True_, np.array(1)):
        assert len(call(flag)) == 3
    for flag in (False, 0, 0.0, None, np.False_, np.array(False)):
        with pytest.raises(ValueError, match="replace"):
            call(flag)


@pytest.mark.parametrize("flag", [*NOT_FLAGS, iter([1])], ids=type)
@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_text_and_collections_are_not(call, flag):
    with pytest.raises(TypeError, match="replace must be True or False, not the"):
        call(flag)


def test_a_flag_is_checked_where_it_has_no_effect():
    with pytest.raises(TypeError, match="replace must be"):
        dyngen.KeyedSampler({0: 1}).generate(replace="False")
    with pytest.raises(TypeError, match="shuffle must be"):
        dyngen.choice(2, p=[1, 2], shuffle="no")


def test_weights_in_the_place_of_replace_get_advice():
    with pytest.raises(TypeError, match=r"not the list \[0, 0, 1\]; pass weights as p="):
        dyngen.choice(["a", "b", "c"], 6, [0, 0, 1])
