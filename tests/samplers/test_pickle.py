"""Pickles of every format keep opening, and damaged ones are refused."""

import pickle
from pathlib import Path

import numpy as np
import pytest

from dyngen import DynamicSampler, samplers
from tests.samplers.kinds import for_kinds
from tests.support.statistics import assert_draws_follow, assert_sampler_follows

STORED = sorted((Path(__file__).parent.parent / "stored").glob("samplers-*.pickle"))


@pytest.mark.parametrize("name", samplers.__all__)
def test_there_is_a_stored_pickle_of_the_present_format(name):
    number = DynamicSampler().__getstate__()["format"]
    assert f"samplers-{number}-{name}.pickle" in [path.name for path in STORED]


@pytest.mark.parametrize("path", STORED, ids=lambda path: path.stem)
def test_stored_pickles_open_whole(path):
    sampler, weights, stream = pickle.loads(path.read_bytes())
    assert list(sampler) == weights
    assert sampler.__getstate__()["stream"] == stream
    assert_sampler_follows(sampler, weights)


class Labelled(DynamicSampler):
    __slots__ = ("__dict__", "slot")

    def __init__(self, label):
        super().__init__([1, 2])
        self.label, self.slot = label, label * 2


def test_a_subclass_keeps_its_attributes():
    for twin in (pickle.loads(pickle.dumps(Labelled("a"))), Labelled("a").spawn(1)[0]):
        assert (type(twin), twin.label, twin.slot, list(twin)) == (Labelled, "a", "aa", [1, 2])


def positions(*values):
    return {"positions": np.array(values, np.uint32)}


@pytest.mark.parametrize(
    "damage",
    [
        {"format": None},
        {"weights": [1.0, -1.0, 1.0]},
        {"weights": [1.0]},
        {"stream": (0, 0, 0, 0)},
        {"stream": (1, 2, 3)},
        {"stream": (1, 2, 3, -4)},
        {"children": -1},
        {"settings": None},
        {"attributes": 5},
        {"base": 0},
        {"base": 1080},
        {"base": 10**30},
        {"positions": [0.5, 1, 2]},
        positions(0, 1),
        positions(0, 1, 1),
        positions(0, 1, 2**31),
    ],
    ids=str,
)
def test_damaged_state_is_refused(damage):
    good = DynamicSampler([1, 1, 1]).__getstate__()
    damaged = (
        good | damage
        if set(damage) <= set(good)
        else good | {"settings": good["settings"] | damage}
    )
    blank = DynamicSampler.__new__(DynamicSampler)
    with pytest.raises(ValueError, match="damaged"):
        blank.__setstate__(damaged)
    blank.__setstate__(good)
    assert blank.total == 3


def damaged_copies(value):
    """The value with each of its parts, however deep, replaced by wrong ones in turn."""
    if isinstance(value, dict):
        for key in value:
            yield {name: part for name, part in value.items() if name != key}
            yield from (value | {key: part} for part in damaged_copies(value[key]))
    elif isinstance(value, np.ndarray):
        yield from (value[1:], value[::-1], np.zeros_like(value), value * 0 + 10**5, value * 0.5)
    elif isinstance(value, list):
        yield from (value[1:], [1] * len(value), [99] * len(value), value[::-1])
    yield from (None, "text", -1, 0, 10**30, 1e-300)


@for_kinds()
def test_damaged_state_is_refused_or_gives_a_sound_sampler(make):
    good = make(make.sample(np.random.default_rng(0), 12))
    refused = 0
    for state in damaged_copies(good.__getstate__()):
        sampler = type(good).__new__(type(good))
        try:
            sampler.__setstate__(state)
        except ValueError:
            refused += 1
        else:
            if sampler.total:
                assert_draws_follow(sampler.generate(300), sampler.weights)
    assert refused > 20


def test_a_later_format_asks_for_an_upgrade():
    state = DynamicSampler([1]).__getstate__() | {"format": 999}
    with pytest.raises(ValueError, match=r"format 999.*upgrade"):
        DynamicSampler.__new__(DynamicSampler).__setstate__(state)
