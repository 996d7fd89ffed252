"""Prints a digest of the result of each seeded call, for comparison between machines."""

import hashlib

import numpy as np
from scipy import stats

import dyngen
from dyngen import variates
from tests.hardening.calls import CALLS, as_bytes, calls_for, dynamic, ramp, stations
from tests.samplers.kinds import KINDS, Kind


def draws(kind: Kind, n: int) -> object:
    # NumPy's lognormal values differ between machines in their last bits, so those are cut off.
    weights = kind.sample(np.random.default_rng(0), n)
    if not kind.has("integer"):
        weights = weights.astype(np.float32).astype(float)
    sampler = kind(weights, rng=0)
    if kind.has("mutable"):
        sampler.update(np.arange(len(weights)), weights[::-1])
    return [sampler.generate() for _ in range(n)], sampler.generate(40 * n), sampler


def events(n: int) -> object:
    sampler = dynamic(n)
    return [sampler.next_event() for _ in range(5 * n)]


def expressions(n: int) -> object:
    model = dyngen.ReactionNetwork({"M": 0, "P": 0})
    model.add_reaction([], "M", propensity="20 / (1 + (P / 50)^2.5)")
    model.add_reaction("M", ["M", "P"], rate=2)
    model.add_reaction("M", [], rate="exp(-P / 1000)")
    model.add_reaction("P", [], rate="0.1 * (1 + sin(time))")
    return model.simulate(np.arange(n / 10), rng=0)


def general_queues(n: int) -> object:
    # Most of SciPy's laws call `exp` or `log`, whose last bits differ between machines.
    network = dyngen.QueueingNetwork(
        service_times=[stats.uniform(0.1, 0.3), 0.2],
        routing=[[0, 0.3], [0, 0]],
        arrival_rates=[2, 0],
    )
    return network.simulate(n, rng=0)


def results(n: int) -> dict[str, object]:
    on_lognormals = {f"{kind.name} {make.__name__}" for kind in KINDS for make in calls_for(kind)}
    return {
        **{name: make(n).answer() for name, make in CALLS.items() if name not in on_lognormals},
        **{kind.name: draws(kind, n) for kind in KINDS},
        "DynamicSampler next_event": events(n),
        "ReactionNetwork with expressions": expressions(n),
        "QueueingNetwork with a SciPy law": general_queues(n),
        "QueueingNetwork, many runs": dyngen.QueueingNetwork(**stations(5)).simulate(
            100, runs=50, rng=0
        ),
        "variates.poisson, large means": variates.poisson(mean=1000 * ramp(n), rng=0),
        "variates.binomial, large means": variates.binomial(n=1000, p=ramp(n), rng=0),
    }


for name, result in results(5000).items():
    print(hashlib.sha256(as_bytes(result)).hexdigest()[:16], name)
