"""The rows for small everyday calls, against those of NumPy or the standard library."""

import random
import timeit
from functools import partial
from typing import Any

import numpy as np

import dyngen
from bench.rows import Job, Row, lognormal

CALLS = 20_000
OUTCOMES = 1000


def statement(code: str, count: int = 0) -> Job:
    """Runs `code` with `count` indices, and weights that differ from those of the call before."""
    g, w, p = np.random.default_rng(0), lognormal(OUTCOMES), np.array([0.2, 0.3, 0.5])
    names: dict[str, Any] = {
        "s": dyngen.DynamicSampler(w, rng=0),
        "choice": dyngen.choice,
        "choices": random.choices,
        "g": g,
        "w": w,
        "p": p,
        "listed": p.tolist(),
        "items": range(3),
        "batches": [
            (g.integers(0, OUTCOMES, count), g.lognormal(0, 2, count)) for _ in range(CALLS)
        ],
    }
    timer = timeit.Timer(f"for i, v in batches: {code}", globals=names)
    return Job(partial(timer.timeit, 1), CALLS)


def row(name: str, ours: str, theirs: str, required: float, goal: float, count: int = 0) -> Row:
    peers = {theirs: partial(statement, theirs, count)}
    return Row(f"call: {name}", partial(statement, ours, count), peers, required, goal)


ROWS = [
    *(row(f"s[indices] = weights, {k}", "s[i] = v", "w[i] = v", 0.6, 1, k) for k in (1, 4, 8)),
    *(row(f"s[indices], {k}", "s[i]", "w[i]", 1, 2, k) for k in (1, 8)),
    row("generate(rng=g)", "s.generate(rng=g)", "g.random()", 1.5, 3),
    row("choice(3, p=array, rng=g)", "choice(3, p=p, rng=g)", "choices(items, listed)", 2, 4),
]
