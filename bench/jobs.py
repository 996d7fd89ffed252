"""The standard workloads, for anything with `generate` and `update`, and for each peer."""

import itertools
import random
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import cpprb
import numpy as np
import pyximport
import starr
import sumtree
import vose
from scipy.stats.sampling import DiscreteAliasUrn

from bench.baselines import PythonSumTree
from bench.rows import Job, Weights, lognormal

STEPS = 50_000
BULK = 10**6
REPLAY_BATCH = 256
REPLAY_BATCHES = 200


def fresh(count: int, convert: Callable[[Weights], Any] = np.ndarray.tolist) -> Iterator[Any]:
    """New weights for run after run, made and converted beforehand."""
    return itertools.cycle([convert(lognormal(count, seed)) for seed in (1, 2, 3)])


def random_indices(n: int) -> Any:
    return np.random.default_rng(4).integers(0, n, BULK)


def make_sumtree(weights: Weights) -> Any:
    tree = sumtree.SumTree(len(weights))
    for weight in weights.tolist():
        tree.add(weight)
    return tree


def make_urn(weights: Weights) -> Any:
    return DiscreteAliasUrn(weights, random_state=np.random.default_rng(0))


def make_empty_calls() -> Any:
    pyximport.install(build_dir=str(Path(__file__).parent.parent / "build" / "bench"))
    from bench.empty_calls import EmptyCalls

    return EmptyCalls()


# The Python loop. Everyone's methods are looked up once, as a careful user would have it.


def loop(sampler: Any, steps: int = STEPS, runs: Iterator[Any] | None = None) -> Job:
    runs = runs or fresh(steps)

    def run() -> None:
        generate, update = sampler.generate, sampler.update
        for weight in next(runs):
            update(generate(), weight)

    return Job(run, steps)


def event_loop(sampler: Any) -> Job:
    runs = fresh(STEPS)

    def run() -> None:
        next_event, update = sampler.next_event, sampler.update
        for weight in next(runs):
            _, outcome = next_event()
            update(outcome, weight)

    return Job(run, STEPS)


def loop_sumtree_get(n: int) -> Job:
    tree, runs = make_sumtree(lognormal(n)), fresh(STEPS)

    def run() -> None:
        summed, get, update, uniform = tree, tree.get, tree.update, random.random
        for weight in next(runs):
            update(get(uniform() * summed.total)[0], weight)

    return Job(run, STEPS)


def loop_sumtree_sample(n: int) -> Job:
    tree, runs = make_sumtree(lognormal(n)), fresh(STEPS)

    def run() -> None:
        sample, update = tree.sample, tree.update
        for weight in next(runs):
            update(sample(1)[0][0], weight)

    return Job(run, STEPS)


def loop_starr(n: int) -> Job:
    tree, runs = starr.SumTreeArray(lognormal(n)), fresh(1000)

    def run() -> None:
        for weight in next(runs):
            tree[tree.sample()] = weight

    return Job(run, 1000)


def loop_python(n: int) -> Job:
    return loop(PythonSumTree(lognormal(n).tolist()), 2000)


def loop_numpy(n: int) -> Job:
    steps = max(2, 200_000 // n)
    weights, rng, runs = lognormal(n), np.random.default_rng(0), fresh(steps)

    def run() -> None:
        for weight in next(runs):
            weights[rng.choice(n, p=weights / weights.sum())] = weight

    return Job(run, steps)


# A Gillespie step: the time and the outcome, then new weights for it and for three others.


def scattered_arrays(n: int) -> list[tuple[Any, Any]]:
    """For each of three runs, a row for each step: its four weights, and three further outcomes."""
    return [
        (
            lognormal(4 * STEPS, seed).reshape(-1, 4),
            np.random.default_rng(seed).integers(0, n, (STEPS, 3)),
        )
        for seed in (1, 2, 3)
    ]


def as_steps(arrays: list[tuple[Any, Any]]) -> Iterator[list[tuple[Any, ...]]]:
    return itertools.cycle(
        [
            list(zip(*weights.T.tolist(), *others.T.tolist(), strict=True))
            for weights, others in arrays
        ]
    )


def gillespie(sampler: Any, runs: Iterator[Any] | None = None) -> Job:
    runs = runs or as_steps(scattered_arrays(len(sampler)))

    def run() -> float:
        next_event, update, now = sampler.next_event, sampler.update, 0.0
        for w, w1, w2, w3, i1, i2, i3 in next(runs):
            dt, outcome = next_event()
            now += dt
            update(outcome, w)
            update(i1, w1)
            update(i2, w2)
            update(i3, w3)
        return now

    return Job(run, STEPS)


def gillespie_sumtree(n: int) -> Job:
    tree, runs = make_sumtree(lognormal(n)), as_steps(scattered_arrays(n))

    def run() -> float:
        summed, get, update, now = tree, tree.get, tree.update, 0.0
        uniform, exponential = random.random, random.expovariate
        for w, w1, w2, w3, i1, i2, i3 in next(runs):
            total = summed.total
            now += exponential(total)
            update(get(uniform() * total)[0], w)
            update(i1, w1)
            update(i2, w2)
            update(i3, w3)
        return now

    return Job(run, STEPS)


def lower_greatest(sampler: Any) -> Job:
    """The weights are in [1, 2]. Each item halves the excess over 1 of the greatest."""
    weights = np.asarray(sampler)
    order = np.argsort(-weights)[: len(weights) // 2]
    runs = iter(np.array_split(order, len(order) // 2000))

    def run() -> None:
        subject, update = sampler, sampler.update
        greatest = subject.max_weight
        for outcome in next(runs).tolist():
            update(outcome, (1 + greatest) / 2)
            greatest = subject.max_weight

    return Job(run, 2000)


# Bulk draws


def bulk(draw: Callable[[int], object], count: int = BULK) -> Job:
    return Job(lambda: draw(count), count)


def bulk_vose(n: int) -> Job:
    sampler = vose.Sampler(lognormal(n))
    return bulk(lambda count: sampler.sample(k=count))


def bulk_take(n: int) -> Job:
    weights, rng = lognormal(n), np.random.default_rng(0)
    return bulk(lambda count: weights.take(rng.integers(0, n, count)))


def bulk_numpy(n: int) -> Job:
    weights, rng = lognormal(n), np.random.default_rng(0)
    return bulk(lambda count: rng.choice(n, count, p=weights / weights.sum()))


def bulk_python(n: int) -> Job:
    cumulative = lognormal(n).cumsum().tolist()
    return bulk(lambda count: random.choices(range(n), cum_weights=cumulative, k=count), 20_000)


# Batch updates and replay


def batch(
    update: Callable[[Any, Any], object],
    n: int,
    convert: Callable[[Any], Any] = np.asarray,
    count: int = BULK,
) -> Job:
    indices, runs = convert(random_indices(n)[:count]), fresh(count, convert)
    return Job(lambda: update(indices, next(runs)), count)


def batch_python(n: int) -> Job:
    tree = PythonSumTree(lognormal(n).tolist())
    indices, runs = random_indices(n)[:5000].tolist(), fresh(5000)
    return Job(lambda: list(map(tree.update, indices, next(runs))), 5000)


def replay(
    draw: Callable[[int], Any],
    update: Callable[[Any, Any], object],
    convert: Callable[[Any], Any] = np.asarray,
    batches: int = REPLAY_BATCHES,
) -> Job:
    items = batches * REPLAY_BATCH
    runs = fresh(items, lambda weights: [convert(part) for part in np.split(weights, batches)])

    def run() -> None:
        for weights in next(runs):
            update(draw(REPLAY_BATCH), weights)

    return Job(run, items)


def replay_sumtree(n: int) -> Job:
    tree = make_sumtree(lognormal(n))
    return replay(lambda count: tree.sample(count)[0], tree.update_batched, np.ndarray.tolist)


def replay_starr(n: int) -> Job:
    tree = starr.SumTreeArray(lognormal(n))
    return replay(tree.sample, tree.put)


def make_cpprb(n: int) -> Any:
    buffer = cpprb.PrioritizedReplayBuffer(n, {"item": {"dtype": np.int8}}, alpha=1.0, eps=0.0)
    buffer.add(item=np.zeros(n, np.int8), priorities=lognormal(n))
    return buffer


def replay_cpprb(n: int) -> Job:
    buffer = make_cpprb(n)
    return replay(lambda count: buffer.sample(count)["indexes"], buffer.update_priorities)


def replay_numpy(n: int) -> Job:
    weights, rng = lognormal(n), np.random.default_rng(0)
    return replay(
        lambda count: rng.choice(n, count, p=weights / weights.sum()), weights.put, batches=2
    )


def build(make: Callable[[Any], object], weights: Any) -> Job:
    return Job(lambda: make(weights), len(weights))
