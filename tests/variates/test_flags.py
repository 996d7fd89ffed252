"""`antithetic` is a truth value, not any object."""

import inspect

import numpy as np
import pytest

from dyngen import variates

ARGUMENTS = {"n": 5, "p": 0.4, "mean": 3, "rate": 1, "shape": 2, "quantile": np.sqrt}
FUNCTIONS = [getattr(variates, name) for name in variates.__all__]


@pytest.mark.parametrize(
    "function", [each for each in FUNCTIONS if "antithetic" in inspect.signature(each).parameters]
)
def test_antithetic_refuses_text_and_sequences(function):
    wanted = inspect.signature(function).parameters

    def draw(flag):
        arguments = {name: value for name, value in ARGUMENTS.items() if name in wanted}
        return function(**arguments, size=20, antithetic=flag, rng=1).tolist()

    assert draw(1) == draw(np.True_) == draw(True) != draw(False) == draw(None) == draw(0)
    for flag in "False", [False]:
        with pytest.raises(TypeError, match="antithetic must be True or False"):
            draw(flag)
