"""The rows for the variates. Each peer is called in its fastest way."""

import random
import timeit
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import numpy as np

from bench.rows import Job, Row, Setup
from dyngen import variates

COUNT, CALLS = 10**6, 50_000

# One or the other is about the fastest of mkl_random's generators.
MKL_GENERATORS = ("ARS5", "SFMT19937")

MEANS = np.geomspace(1, 1e4, COUNT)
CHANCES = np.random.default_rng(0).uniform(0.01, 0.99, COUNT)


def ours(label: str, parameters: dict[str, Any], seeded: bool = True) -> Setup:
    function = getattr(variates, label.partition(",")[0])
    rng = np.random.default_rng(0) if seeded else None
    return lambda: Job(partial(function, size=COUNT, rng=rng, **parameters), COUNT)


def numpy(name: str, *parameters: Any) -> dict[str, Setup]:
    method = getattr(np.random.default_rng(0), name)
    return {"NumPy": lambda: Job(partial(method, *parameters, size=COUNT), COUNT)}


def mkl(name: str, *parameters: Any, **keywords: Any) -> dict[str, Setup]:
    def setup(generator: str) -> Job:
        method = getattr(import_module("mkl_random").MKLRandomState(0, brng=generator), name)
        return Job(partial(method, *parameters, size=COUNT, **keywords), COUNT)

    return {f"mkl_random {each}": partial(setup, each) for each in MKL_GENERATORS}


def one_by_one(statement: str, setup: str = "pass") -> Setup:
    """The statement as a user writes it, since `partial` would slow a call with keywords."""
    names = {"np": np, "random": random, "variates": variates}
    timer = timeit.Timer(statement, f"g = np.random.default_rng(0); {setup}", globals=names)
    return lambda: Job(partial(timer.timeit, CALLS), CALLS)


# A label, our parameters, and NumPy's method with its own.
AGAINST_NUMPY: list[tuple[str, dict[str, Any], tuple[Any, ...]]] = [
    ("uniform", {}, ("random",)),
    ("exponential", {}, ("standard_exponential",)),
    ("normal", {}, ("standard_normal",)),
    ("weibull", {"shape": 1.5}, ("weibull", 1.5)),
    ("erlang, k=3", {"k": 3}, ("standard_gamma", 3)),
    ("erlang, k=30", {"k": 30}, ("standard_gamma", 30)),
    ("bernoulli", {"p": 0.3}, ("binomial", 1, 0.3)),
    ("discrete_uniform", {"n": 6}, ("integers", 6)),
    ("discrete_uniform, n=1e12", {"n": 10**12}, ("integers", 10**12)),
    ("geometric, p=0.2", {"p": 0.2}, ("geometric", 0.2)),
    ("poisson, mean 10", {"mean": 10}, ("poisson", 10)),
    ("poisson, mean 1e9", {"mean": 1e9}, ("poisson", 1e9)),
    ("binomial, n=1e3", {"n": 1000, "p": 0.3}, ("binomial", 1000, 0.3)),
    ("binomial, n=1e9", {"n": 10**9, "p": 0.3}, ("binomial", 10**9, 0.3)),
]

# Counts beyond mkl_random's int32, and parameters that change from value to value.
AGAINST_NUMPY_ALONE: list[tuple[str, dict[str, Any], tuple[Any, ...]]] = [
    ("geometric, p=1e-12", {"p": 1e-12}, ("geometric", 1e-12)),
    ("geometric, varying p", {"p": CHANCES}, ("geometric", CHANCES)),
    ("poisson, means 1 to 1e4", {"mean": MEANS}, ("poisson", MEANS)),
    ("poisson, means below 1", {"mean": CHANCES}, ("poisson", CHANCES)),
    ("binomial, n=1e12", {"n": 10**12, "p": 0.3}, ("binomial", 10**12, 0.3)),
    ("binomial, n=100, varying p", {"n": 100, "p": CHANCES}, ("binomial", 100, CHANCES)),
]

# Its method has NumPy's name and parameters, but for these. Its default Poisson method is
# faster than PTPE, but only approximate.
MKL_NAMES = {"random": "random_sample", "integers": "randint"}
MKL_KEYWORDS: dict[str, dict[str, Any]] = {
    "integers": {"dtype": np.int64},
    "poisson": {"method": "PTPE"},
}

# Our call, and NumPy's.
SCALAR_CALLS = [
    ("uniform(", "random()"),
    ("exponential(rate=2.0, ", "exponential(0.5)"),
    ("normal(mean=1.0, std=2.0, ", "normal(1.0, 2.0)"),
    ("weibull(shape=1.5, ", "weibull(1.5)"),
    ("erlang(k=3, ", "standard_gamma(3.0)"),
    ("bernoulli(p=0.3, ", "binomial(1, 0.3)"),
    ("discrete_uniform(n=6, ", "integers(6)"),
    ("geometric(p=0.2, ", "geometric(0.2)"),
    ("poisson(mean=10.0, ", "poisson(10.0)"),
    ("binomial(n=1000, p=0.3, ", "binomial(1000, 0.3)"),
]


def bulk_rows() -> list[Row]:
    seeded = [
        Row(f"variate {label}", ours(label, parameters), numpy(*theirs), 1, 3)
        for label, parameters, theirs in AGAINST_NUMPY + AGAINST_NUMPY_ALONE
    ]
    unseeded = [
        Row(f"variate {label}, no rng", ours(label, parameters, False), numpy(*theirs), 1, 3)
        for label, parameters, theirs in AGAINST_NUMPY[:3]
    ]
    return seeded + unseeded


def mkl_rows() -> list[Row]:
    if find_spec("mkl_random") is None:  # it exists only for x86-64
        return []
    return [
        Row(
            f"mkl variate {label}",
            ours(label, parameters),
            mkl(MKL_NAMES.get(name, name), *theirs, **MKL_KEYWORDS.get(name, {})),
            0.8,
            1.5,
            context={"approximate": mkl(name, *theirs)["mkl_random ARS5"]}
            if name == "poisson"
            else {},
        )
        for label, parameters, (name, *theirs) in AGAINST_NUMPY
    ]


def scalar_rows() -> list[Row]:
    return [
        Row(
            f"one variate {start.partition('(')[0]}, {label}",
            one_by_one(f"variates.{start}{rng})"),
            {"NumPy": one_by_one(f"g.{theirs}")},
            1.2,
            3,
        )
        for label, rng in [("rng=g", "rng=g"), ("no rng", "")]
        for start, theirs in SCALAR_CALLS
    ]


def buffered_rows() -> list[Row]:
    setup = "draw = variates.buffered(variates.exponential, rate=2.0, rng=g)"
    peer = {"random.expovariate": one_by_one("draw(2.0)", "draw = random.expovariate")}
    return [
        Row(f"buffered variate, {statement}", one_by_one(statement, setup), peer, 3, 8)
        for statement in ("draw()", "next(draw)")
    ]


ROWS = [*bulk_rows(), *mkl_rows(), *scalar_rows(), *buffered_rows()]
