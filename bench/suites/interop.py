"""The rows for Numba, `choice` and KeyedSampler."""

import itertools
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import dyngen
from bench import jobs, numba_loops
from bench.rows import Job, Row, Setup, Weights, lognormal
from bench.suites.dynamic import LABEL, LARGE, SMALL, sampler

COMPILED_STEPS = 200_000


def compiled_loop(loop: Callable[..., None], n: int) -> Job:
    subject, runs = sampler(n), jobs.fresh(COMPILED_STEPS, np.asarray)
    return Job(lambda: loop(subject, next(runs)), COMPILED_STEPS)


def compiled_tree_loop(find_leaf: Any, n: int) -> Job:
    sums, runs = numba_loops.sum_tree(lognormal(n)), jobs.fresh(COMPILED_STEPS, np.asarray)
    loop, seeds = numba_loops.tree_loop(find_leaf), np.random.PCG64(0)
    return Job(lambda: loop(sums, next(runs), np.uint64(seeds.random_raw())), COMPILED_STEPS)


def tree_peers(job: Callable[[Any, int], Job], n: int) -> dict[str, Setup]:
    return {name: partial(job, find_leaf, n) for name, find_leaf in numba_loops.SEARCHES.items()}


def numba_row(n: int, required: float, goal: float) -> Row:
    return Row(
        f"Numba loop, {LABEL[n]}",
        partial(compiled_loop, numba_loops.sampler_loop, n),
        tree_peers(compiled_tree_loop, n),
        required,
        goal,
        {"dyngen, nogil": partial(compiled_loop, numba_loops.sampler_loop_nogil, n)},
    )


def compiled_gillespie(n: int) -> Job:
    subject, runs = sampler(n), itertools.cycle(jobs.scattered_arrays(n))
    return Job(lambda: numba_loops.sampler_gillespie(subject, *next(runs)), jobs.STEPS)


def compiled_tree_gillespie(find_leaf: Any, n: int) -> Job:
    sums, runs = numba_loops.sum_tree(lognormal(n)), itertools.cycle(jobs.scattered_arrays(n))
    loop, seeds = numba_loops.tree_gillespie(find_leaf), np.random.PCG64(0)
    return Job(lambda: loop(sums, *next(runs), np.uint64(seeds.random_raw())), jobs.STEPS)


def numba_gillespie_row(n: int, required: float, goal: float) -> Row:
    ours, peers = partial(compiled_gillespie, n), tree_peers(compiled_tree_gillespie, n)
    return Row(f"Numba Gillespie step, {LABEL[n]}", ours, peers, required, goal)


def choice_calls(choose: Callable[..., Any], weights: Weights, size: int, replace: bool) -> Job:
    """An item is a call. NumPy is spared the normalising that only it needs."""
    n, p = len(weights), weights / weights.sum()
    calls = max(1, 100_000 // (1000 + n + 10 * size))

    def run() -> None:
        for _ in range(calls):
            choose(n, None if size == 1 else size, replace, p)

    return Job(run, calls)


def choice_row(
    name: str, weights: Callable[[], Weights], size: int, replace: bool, required: float = 1
) -> Row:
    ours = partial(dyngen.choice, rng=np.random.default_rng(0))
    theirs = np.random.default_rng(0).choice
    return Row(
        f"choice{'' if replace else ', distinct'}, {name}",
        lambda: choice_calls(ours, weights(), size, replace),
        {"Generator.choice": lambda: choice_calls(theirs, weights(), size, replace)},
        required,
    )


def usual_choice_row(n_digits: int, size_digits: int, replace: bool) -> Row:
    n, size = 10**n_digits, 10**size_digits
    required = 4 if (n, size, replace) == (LARGE, LARGE, True) else 1
    name = f"n=1e{n_digits}, size=1e{size_digits}"
    return choice_row(name, partial(lognormal, n), size, replace, required)


def tiers(count: int) -> Weights:
    """30,000 weights, of which `count` each dwarf all later ones. NumPy is at its best on these."""
    return 1e-12 ** np.minimum(np.arange(30_000), count)


def keyed(n: int) -> Any:
    return dyngen.KeyedSampler(enumerate(lognormal(n).tolist()), rng=0)


def keyed_churn(n: int) -> Job:
    """Each step draws a key, deletes it and adds it again."""
    subject, runs = keyed(n), jobs.fresh(jobs.STEPS)

    def run() -> None:
        weights, generate = subject, subject.generate
        for weight in next(runs):
            key = generate()
            del weights[key]
            weights[key] = weight

    return Job(run, jobs.STEPS)


def loop_elsewhere(subject: Any, n: int) -> Job:
    """Each step updates a random key rather than the one drawn, so it needs a look-up."""
    keys, runs = jobs.random_indices(n)[: jobs.STEPS].tolist(), jobs.fresh(jobs.STEPS)

    def run() -> None:
        generate, update = subject.generate, subject.update
        for key, weight in zip(keys, next(runs), strict=True):
            generate()
            update(key, weight)

    return Job(run, jobs.STEPS)


def keyed_rows(n: int, required: float | None) -> list[Row]:
    return [
        Row(
            f"KeyedSampler loop, {LABEL[n]}",
            lambda: jobs.loop(keyed(n)),
            {"DynamicSampler": lambda: jobs.loop(sampler(n))},
            required,
            context={"draw, delete and add": partial(keyed_churn, n)},
        ),
        Row(
            f"KeyedSampler, other key, {LABEL[n]}",
            lambda: loop_elsewhere(keyed(n), n),
            {"DynamicSampler": lambda: loop_elsewhere(sampler(n), n)},
            required,
        ),
    ]


ROWS = [
    numba_row(SMALL, required=1.2, goal=3),
    numba_row(LARGE, required=2, goal=6),
    numba_gillespie_row(SMALL, required=2, goal=3),
    numba_gillespie_row(30_000, required=2, goal=4),
    numba_gillespie_row(40_000, required=2, goal=4),
    numba_gillespie_row(LARGE, required=3, goal=6),
    *(usual_choice_row(n, size, True) for n in (1, 3, 6) for size in (0, 2, 4, 6)),
    *(
        usual_choice_row(n, size, False)
        for n, size in [(1, 1), (3, 1), (3, 3), (6, 1), (6, 4), (6, 5)]
    ),
    choice_row("1 dominant, size n/2", partial(tiers, 1), 15_000, True),
    choice_row("1 dominant, size n/4", partial(tiers, 1), 7_500, False),
    choice_row("6 dominant, size 8", partial(tiers, 6), 8, False),
    *keyed_rows(SMALL, required=1 / 2),
    *keyed_rows(LARGE, required=None),
]
