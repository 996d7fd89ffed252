"""The rows for the variates. NumPy is called in its fastest way, with the standard parameters."""

import random
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from bench.rows import Job, Row, Setup
from dyngen import variates

COUNT, SLOW_COUNT, PYTHON_COUNT = 10**6, 10**5, 20_000


def ours(name: str, seeded: bool = True, count: int = COUNT, **parameters: Any) -> Setup:
    rng = np.random.default_rng(0) if seeded else None
    return lambda: Job(partial(getattr(variates, name), size=count, rng=rng, **parameters), count)


def numpy(name: str, *parameters: Any, count: int = COUNT) -> dict[str, Setup]:
    method = getattr(np.random.default_rng(0), name)
    return {"NumPy": lambda: Job(partial(method, *parameters, size=count), count)}


def one_by_one(draw: Callable[[], object]) -> Setup:
    return lambda: Job(lambda: [draw() for _ in range(PYTHON_COUNT)], PYTHON_COUNT)


def headline_rows(name: str, numpy_name: str, in_python: Callable[[], float]) -> list[Row]:
    return [
        Row(
            f"variate {name}{', seeded' * seeded}",
            ours(name, seeded),
            numpy(numpy_name),
            required=1 / 1.5,
            goal=2,
            context={"Python random": one_by_one(in_python)},
        )
        for seeded in (False, True)
    ]


def other_row(label: str, numpy_name: str, *theirs: Any, **parameters: Any) -> Row:
    subject = ours(label.partition(",")[0], count=SLOW_COUNT, **parameters)
    return Row(f"variate {label}", subject, numpy(numpy_name, *theirs, count=SLOW_COUNT))


def scalar_row() -> Row:
    rng = np.random.default_rng(0)
    return Row(
        "variate exponential, one at a time",
        one_by_one(partial(variates.exponential, rate=2.0, rng=rng)),
        {"NumPy": one_by_one(partial(rng.exponential, 0.5))},
    )


MEANS = np.geomspace(1, 1e4, SLOW_COUNT)

ROWS = [
    *headline_rows("uniform", "random", random.random),
    *headline_rows("exponential", "standard_exponential", partial(random.expovariate, 1.0)),
    *headline_rows("normal", "standard_normal", random.gauss),
    other_row("poisson, mean 10", "poisson", 10, mean=10),
    other_row("poisson, mean 1e9", "poisson", 1e9, mean=1e9),
    other_row("poisson, means 1 to 1e4", "poisson", MEANS, mean=MEANS),
    other_row("binomial, n=1e3", "binomial", 1000, 0.3, n=1000, p=0.3),
    other_row("binomial, n=1e12", "binomial", 10**12, 0.3, n=10**12, p=0.3),
    other_row("geometric, p=1e-9", "geometric", 1e-9, p=1e-9),
    other_row("weibull", "weibull", 1.5, shape=1.5),
    other_row("erlang, k=3", "standard_gamma", 3, k=3),
    other_row("erlang, k=1e6", "standard_gamma", 10**6, k=10**6),
    scalar_row(),
]
