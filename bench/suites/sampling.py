"""The rows for `categorical` and `resample`, against the NumPy idioms that they replace."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import dyngen
from bench.rows import Job, Row, Weights, lognormal

ROWS_OF_WEIGHTS, PARTICLES = 10**5, 10**6


def numpy_categorical(p: Weights, rng: np.random.Generator) -> Any:
    sums = p.cumsum(axis=1)
    return (sums > rng.random((len(p), 1)) * sums[:, -1:]).argmax(axis=1)


def numpy_resample(p: Weights, method: str, rng: np.random.Generator) -> Any:
    sums = p.cumsum()
    points = np.arange(len(p)) + rng.random(len(p) if method == "stratified" else None)
    points *= sums[-1] / len(p)
    return sums.searchsorted(points)


def call(function: Callable[..., Any], shape: tuple[int, ...], **options: Any) -> Job:
    """An item is a row, or a particle."""
    p = lognormal(int(np.prod(shape))).reshape(shape)
    return Job(partial(function, p, **options, rng=np.random.default_rng(0)), len(p))


def categorical_row(length: int) -> Row:
    job = partial(call, shape=(ROWS_OF_WEIGHTS, length))
    peers = {"NumPy cumsum, argmax": partial(job, numpy_categorical)}
    return Row(f"categorical, 1e5 rows of {length}", partial(job, dyngen.categorical), peers, 4, 10)


def resample_row(method: str) -> Row:
    job = partial(call, shape=(PARTICLES,), method=method)
    peers = {"NumPy searchsorted": partial(job, numpy_resample)}
    return Row(f"resample, {method}, n=1e6", partial(job, dyngen.resample), peers, 3, 8)


ROWS = [*map(categorical_row, (4, 32)), *map(resample_row, ("systematic", "stratified"))]
