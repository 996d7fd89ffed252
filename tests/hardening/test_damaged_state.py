"""Pickled state with any one part damaged is refused, or gives an object that is sound."""

import math
import warnings
from contextlib import suppress

import numpy as np
import pytest

from dyngen import QueueingNetwork, samplers, simulation
from tests.hardening.public import for_specimens, queues
from tests.hardening.soundness import assert_sound
from tests.support.statistics import assert_draws_follow

WRONG = (None, "text", [], {}, -1, 0, 2**40, 10**30, 10**400, 5e-324, 2.0**-64, math.nan)


def damaged_arrays(array):
    yield from (array[..., 1:], array[::-1], np.tile(array, 2), array[None], array.astype(object))
    yield from (np.zeros_like(array), np.ones_like(array))
    if array.dtype.kind in "iuf":
        yield array * 0.5
        for value in (-1, 10**5, 2**63 - 1):
            changed = array.copy()
            changed.flat[-1:] = np.array(value).astype(array.dtype)
            yield changed


def damaged_copies(value):
    """The value with each of its parts, however deep, dropped or made wrong in turn."""
    if isinstance(value, dict):
        for key in value:
            yield {name: part for name, part in value.items() if name != key}
            yield from (value | {key: part} for part in damaged_copies(value[key]))
    elif isinstance(value, np.ndarray) and value.ndim:
        yield from damaged_arrays(value)
    elif isinstance(value, list | tuple) and value:
        yield from (value[1:], value[::-1], value * 2, value[:1] * len(value))
        for place in range(min(len(value), 3)):
            for part in damaged_copies(value[place]):
                yield type(value)([*value[:place], part, *value[place + 1 :]])
    elif type(value) in (int, float):
        yield from (value - 1, value + 1, value * 2)
    yield from WRONG


def check_loaded(subject):
    if isinstance(subject, simulation.QueueingState):
        try:
            result = queues().simulate(1, initial=subject, max_events=0)
        except (ValueError, TypeError):  # the order is checked against the network
            return
        assert np.array_equal(result.final_state, subject)
    elif isinstance(subject, QueueingNetwork):
        with warnings.catch_warnings(), suppress(ValueError):  # it may need a start
            warnings.filterwarnings("ignore", ".*unstable")
            assert_sound(subject)
    else:
        assert_sound(subject)
    if type(subject).__name__ in samplers.__all__ and subject.total:
        assert_draws_follow(subject.generate(300), subject.weights)


@for_specimens
def test_damaged_state_is_refused_or_gives_a_sound_object(make):
    make_blank, arguments, good, *_ = make().__reduce_ex__(4)
    refused = 0
    for state in damaged_copies(good):
        subject = make_blank(*arguments)
        try:
            subject.__setstate__(state)
        except ValueError as error:
            assert "damaged" in str(error) or "upgrade" in str(error)  # noqa: PT017
            refused += 1
        else:
            check_loaded(subject)
    assert refused > 20


@for_specimens
def test_a_later_format_asks_for_an_upgrade(make):
    make_blank, arguments, state, *_ = make().__reduce_ex__(4)
    with pytest.raises(ValueError, match=r"format 999.*upgrade"):
        make_blank(*arguments).__setstate__(state | {"format": 999})
