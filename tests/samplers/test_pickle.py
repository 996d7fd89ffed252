"""Pickles of every format keep opening, and damaged ones are refused."""

import pickle
from pathlib import Path

import numpy as np
import pytest

from dyngen import DynamicSampler
from dyngen.samplers import AdaptiveBucketSampler
from tests.samplers.kinds import for_kinds
from tests.support.statistics import assert_sampler_follows

STORED = sorted((Path(__file__).parent.parent / "stored").glob("samplers-*.pickle"))


@pytest.mark.parametrize("path", STORED, ids=lambda path: path.stem)
def test_stored_pickles_open_whole(path):
    sampler, weights, stream = pickle.loads(path.read_bytes())
    assert list(sampler) == weights
    assert sampler.__getstate__()["stream"] == stream
    assert_sampler_follows(sampler, weights)


@pytest.mark.parametrize(("number", "adapts"), [(1, True), (2, False)])
def test_a_stored_adaptive_sampler_adapts_as_it_did(number, adapts):
    path = STORED[0].with_name(f"samplers-{number}-AdaptiveBucketSampler.pickle")
    sampler = pickle.loads(path.read_bytes())[0]
    bounds = sampler.bounds
    sampler[:] = sampler.weights / 1000
    sampler.generate(1000)
    assert np.array_equal(sampler.bounds, sampler.weights if adapts else bounds)


@for_kinds()
def test_a_class_writes_and_reads_only_its_own_formats(make):
    state = make([1, 2]).__getstate__()
    assert state["format"] == (2 if make.type is AdaptiveBucketSampler else 1)
    with pytest.raises(ValueError, match="upgrade dyngen"):
        make.type.__new__(make.type).__setstate__(state | {"format": state["format"] + 1})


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
