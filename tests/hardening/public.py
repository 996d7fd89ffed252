"""Every public class and function, found from the `__all__` lists, and a small instance of each."""

from types import ModuleType

import numpy as np
import pytest

import dyngen
from tests.hardening.calls import BIT_GENERATORS, warmed
from tests.samplers.kinds import KINDS


def public_objects(module=dyngen):
    found = set()
    for value in (getattr(module, name) for name in module.__all__):
        found |= public_objects(value) if isinstance(value, ModuleType) else {value}
    return found


CLASSES = {
    kind for kind in public_objects() if isinstance(kind, type) and not issubclass(kind, Exception)
}


def queues():
    routing = [[[0, 1], [0.5, 0]], [[0.25, 0.5], [0, 0]]]
    return dyngen.QueueingNetwork([[4, 3]] * 2, routing, arrival_rates=[[1, 0], [0.5, 0]])


def general_queues():
    shifts = dyngen.Schedule([0, 1], [1, 2], period=2)
    return dyngen.QueueingNetwork(
        service_times=[0.5, 0.25],
        arrival_rates=[shifts, 0],
        interarrival_times=[None, 1],
        servers=[shifts, 1],
        patience=[2, None],
        capacity=[4, 9],
        names=["desk", "lab"],
    )


def queueing_result():
    return queues().simulate(3, initial=[[4, 3], [2, 5]], runs=2, rng=0)


def reactions():
    model = dyngen.ReactionNetwork({"A": 5, "B": 0})
    model.add_reaction({"A": 2}, {"B": 1}, 1.0)
    return model


def keyed():
    sampler = dyngen.KeyedSampler({"a": 1, "b": 2, "c": 0, "d": 2}, rng=0)
    del sampler["a"]
    return sampler


SPECIMENS = {
    **{
        kind.name: lambda kind=kind: kind(kind.sample(np.random.default_rng(0), 12), rng=0)
        for kind in KINDS
    },
    "DynamicSampler-warmed": lambda: warmed(12),
    "KeyedSampler": keyed,
    **{name: lambda kind=kind: kind(1) for name, kind in BIT_GENERATORS.items()},
    "QueueingNetwork": queues,
    "QueueingNetwork-closed": lambda: dyngen.QueueingNetwork([2, 1], np.eye(2)[::-1], population=3),
    "QueueingNetwork-general": general_queues,
    "QueueingResult": queueing_result,
    "QueueingSolution": lambda: queues().solve(),
    "QueueingState": lambda: queueing_result().final_state,
    "QueueingState-general": lambda: (
        queues().simulate(1, initial=[[2, 1], [1, 2]], records=True, rng=0).final_state
    ),
    "ReactionNetwork": reactions,
    "Schedule": lambda: dyngen.Schedule([0, 8, 17], [1, 5, 2], period=24),
    "ReactionResult": lambda: reactions().simulate([0, 1], runs=2, rng=0),
}

for_specimens = pytest.mark.parametrize("make", SPECIMENS.values(), ids=SPECIMENS)
