"""The rows for DynamicSampler."""

import itertools
from collections.abc import Callable
from functools import partial

import numpy as np
import starr
import vose

from bench import jobs
from bench.baselines import PythonSumTree
from bench.rows import Job, Row, Setup, Weights, lognormal
from dyngen import DynamicSampler

SMALL, LARGE = 10**3, 10**6
LABEL = {SMALL: "n=1e3", 30_000: "n=3e4", 40_000: "n=4e4", LARGE: "n=1e6"}


def sampler(n: int) -> DynamicSampler:
    return DynamicSampler(lognormal(n), rng=0)


def loop_peers(n: int) -> dict[str, Setup]:
    return {
        "sumtree.get": partial(jobs.loop_sumtree_get, n),
        "sumtree.sample": partial(jobs.loop_sumtree_sample, n),
        "starr": partial(jobs.loop_starr, n),
    }


def dynamic_bulk_peers(n: int) -> dict[str, Setup]:
    return {
        "starr": lambda: jobs.bulk(starr.SumTreeArray(lognormal(n)).sample),
        "sumtree": lambda: jobs.bulk(jobs.make_sumtree(lognormal(n)).sample, 200_000),
    }


def static_bulk_peers(n: int) -> dict[str, Setup]:
    return {
        "DiscreteAliasUrn": lambda: jobs.bulk(jobs.make_urn(lognormal(n)).rvs),
        "vose": partial(jobs.bulk_vose, n),
    }


def loop_row(n: int, floor: float, goal: float) -> Row:
    context = {
        "limit: empty calls": lambda: jobs.loop(jobs.make_empty_calls()),
        "dyngen, next_event": lambda: jobs.event_loop(sampler(n)),
        "Python sum tree": partial(jobs.loop_python, n),
        "NumPy choice": partial(jobs.loop_numpy, n),
    }
    return Row(
        f"loop, {LABEL[n]}", lambda: jobs.loop(sampler(n)), loop_peers(n), floor, goal, context
    )


def gillespie_row(n: int) -> Row:
    peers = {"sumtree.get": partial(jobs.gillespie_sumtree, n)}
    required = 3.5 if n == SMALL else 3
    return Row(
        f"Gillespie step, {LABEL[n]}", lambda: jobs.gillespie(sampler(n)), peers, required, goal=6
    )


def even_sampler() -> DynamicSampler:
    return DynamicSampler(np.random.default_rng(0).uniform(1, 2, LARGE), rng=0)


def twenty_steps() -> Job:
    weights = np.random.default_rng(1).uniform(1, 2, jobs.STEPS).tolist()
    return Job(jobs.loop(even_sampler(), runs=itertools.repeat(weights)).run, jobs.STEPS // 20)


MAX_WEIGHT = Row(
    "lower and read max_weight, n=1e6",
    lambda: jobs.lower_greatest(even_sampler()),
    {"20 steps": twenty_steps},
    required=1,
    goal=5,
)


def bulk_row(n: int, required: float, goal: float) -> Row:
    return Row(
        f"bulk draws, {LABEL[n]}",
        lambda: jobs.bulk(sampler(n).generate),
        static_bulk_peers(n) | dynamic_bulk_peers(n),
        required,
        goal,
        {
            "limit: take": partial(jobs.bulk_take, n),
            "Python choices": partial(jobs.bulk_python, n),
            "NumPy choice": partial(jobs.bulk_numpy, n),
        },
    )


def replay() -> Job:
    subject = sampler(LARGE)
    return jobs.replay(subject.generate, subject.update)


def batch_row(label: str, count: int, required: float | None, goal: float | None) -> Row:
    batch = partial(jobs.batch, n=LARGE, count=count)
    return Row(
        f"batch update of {label}, n=1e6",
        lambda: batch(sampler(LARGE).update),
        {
            "sumtree": lambda: batch(
                jobs.make_sumtree(lognormal(LARGE)).update_batched, convert=np.ndarray.tolist
            ),
            "starr": lambda: batch(starr.SumTreeArray(lognormal(LARGE)).put),
            "cpprb": lambda: batch(jobs.make_cpprb(LARGE).update_priorities),
        },
        required,
        goal,
        {
            "limit: put": lambda: batch(lognormal(LARGE).put),
            "Python sum tree": partial(jobs.batch_python, LARGE),
        },
    )


REPLAY = Row(
    "replay, n=1e6",
    replay,
    {
        "starr": partial(jobs.replay_starr, LARGE),
        "sumtree": partial(jobs.replay_sumtree, LARGE),
        "cpprb": partial(jobs.replay_cpprb, LARGE),
    },
    required=6,
    goal=15,
    context={"NumPy choice": partial(jobs.replay_numpy, LARGE)},
)

BUILD = Row(
    "build, n=1e6",
    lambda: jobs.build(DynamicSampler, lognormal(LARGE)),
    {
        "DiscreteAliasUrn": lambda: jobs.build(jobs.make_urn, lognormal(LARGE)),
        "vose": lambda: jobs.build(vose.Sampler, lognormal(LARGE)),
        "starr": lambda: jobs.build(starr.SumTreeArray, lognormal(LARGE)),
    },
    required=2,
    goal=5,
    context={
        "NumPy cumsum": lambda: jobs.build(np.cumsum, lognormal(LARGE)),
        "Python sum tree": lambda: jobs.build(PythonSumTree, lognormal(10**5).tolist()),
    },
)


# Awkward weights. Here the peer is dyngen itself, on lognormal weights.

Family = Callable[[np.random.Generator, int, int], Weights]

# Each gives `count` weights for a sampler of n outcomes.
FAMILIES: dict[str, Family] = {
    "equal": lambda rng, n, count: np.ones(count),
    "Zipf": lambda rng, n, count: 1 / rng.integers(1, n + 1, count),
    "all exponents": lambda rng, n, count: np.ldexp(
        rng.uniform(1, 2, count), rng.integers(-1074, 1023, count)
    ),
}


def family_loop(family: Family, n: int) -> Job:
    rng = np.random.default_rng(0)
    runs = itertools.cycle([family(rng, n, jobs.STEPS).tolist() for _ in range(3)])
    return jobs.loop(DynamicSampler(family(rng, n, n), rng=0), runs=runs)


def sparse_loop(n: int) -> Job:
    weights = lognormal(n)
    weights[np.random.default_rng(0).permutation(n)[n // 100 :]] = 0
    return jobs.loop(DynamicSampler(weights, rng=0))


def swinging_loop(n: int) -> Job:
    subject, weights = sampler(n), [1e300, 1e-300] * (jobs.STEPS // 2)

    def run() -> None:
        generate, update = subject.generate, subject.update
        for weight in weights:
            generate()
            update(0, weight)

    return Job(run, len(weights))


def loop_reading_total(n: int) -> Job:
    subject, runs = sampler(n), jobs.fresh(jobs.STEPS)

    def run() -> None:
        summed, generate, update = subject, subject.generate, subject.update
        for weight in next(runs):
            update(generate(), weight)
            _ = summed.total

    return Job(run, jobs.STEPS)


def family_gillespie(family: Family, n: int) -> Job:
    rng = np.random.default_rng(0)
    arrays = [
        (family(rng, n, weights.size).reshape(weights.shape), others)
        for weights, others in jobs.scattered_arrays(n)
    ]
    return jobs.gillespie(DynamicSampler(family(rng, n, n), rng=0), jobs.as_steps(arrays))


def spiking_gillespie(n: int) -> Job:
    """Every hundredth step, a huge weight comes and goes. So any tree is built in vain."""
    arrays = jobs.scattered_arrays(n)
    for weights, others in arrays:
        weights[::100, 1], others[::100, 1] = 1e300, others[::100, 0]
    return jobs.gillespie(sampler(n), jobs.as_steps(arrays))


def gillespie_slowdown_rows(n: int) -> list[Row]:
    usual: dict[str, Setup] = {"plain lognormal step": lambda: jobs.gillespie(sampler(n))}
    awkward: dict[str, Setup] = {
        "all exponents": partial(family_gillespie, FAMILIES["all exponents"], n),
        "spikes": partial(spiking_gillespie, n),
    }
    return [
        Row(f"no cliff: Gillespie, {name}, {LABEL[n]}", job, usual, 1 / 3)
        for name, job in awkward.items()
    ]


def slowdown_rows(n: int) -> list[Row]:
    usual: dict[str, Setup] = {"plain lognormal loop": lambda: jobs.loop(sampler(n))}
    awkward: dict[str, Setup] = {
        **{name: partial(family_loop, family, n) for name, family in FAMILIES.items()},
        "99% zeros": partial(sparse_loop, n),
        "swinging": partial(swinging_loop, n),
    }
    return [
        *(Row(f"no cliff: {name}, {LABEL[n]}", job, usual, 1 / 3) for name, job in awkward.items()),
        Row(f"reading total, {LABEL[n]}", partial(loop_reading_total, n), usual, 1 / 2),
    ]


ROWS = [
    loop_row(SMALL, floor=4, goal=6),
    loop_row(LARGE, floor=4.5, goal=8),
    *map(gillespie_row, LABEL),
    MAX_WEIGHT,
    bulk_row(SMALL, required=5, goal=12),
    bulk_row(LARGE, required=6, goal=15),
    batch_row("1e6", 10**6, required=5, goal=10),
    batch_row("2e5", 2 * 10**5, required=3, goal=6),  # too few to regroup all outcomes
    REPLAY,
    BUILD,
    *slowdown_rows(SMALL),
    *slowdown_rows(LARGE),
    *(row for n in (SMALL, 40_000, LARGE) for row in gillespie_slowdown_rows(n)),
]
