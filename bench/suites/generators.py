"""The rows for the bit generators."""

import random
from collections.abc import Callable
from functools import partial

import numpy as np

from bench.rows import Job, Row
from dyngen.generators import LCG, MCG, MersenneTwister, MRG32k3a, Xoshiro256

COUNT, PYTHON_COUNT = 10**6, 20_000

Kind = Callable[[int], np.random.BitGenerator]


def raw(kind: Kind) -> Job:
    return Job(partial(kind(1).random_raw, COUNT), COUNT)


def doubles(kind: Kind) -> Job:
    return Job(partial(np.random.Generator(kind(1)).random, COUNT), COUNT)


def python_doubles() -> Job:
    draw = random.Random(1).random
    return Job(lambda: [draw() for _ in range(PYTHON_COUNT)], PYTHON_COUNT)


def python_congruence(kind: Callable[[int], LCG | MCG]) -> Job:
    bits = kind(1)
    a, c, m = bits.a, bits.c, bits.m

    def run() -> list[int]:
        z = 1
        return [z := (a * z + c) % m for _ in range(PYTHON_COUNT)]

    return Job(run, PYTHON_COUNT)


def python_mrg() -> Job:
    def run() -> list[float]:
        x0 = x1 = x2 = y0 = y1 = y2 = 12345
        values = []
        for _ in range(PYTHON_COUNT):
            x0, x1, x2 = x1, x2, (1403580 * x1 - 810728 * x0) % 4294967087
            y0, y1, y2 = y1, y2, (527612 * y2 - 1370589 * y0) % 4294944443
            values.append(((x2 - y2) % 4294967087 or 4294967087) * (1 / 4294967088))
        return values

    return Job(run, PYTHON_COUNT)


def rows_against(ours: Kind, theirs: Kind) -> list[Row]:
    return [
        Row(
            f"generator {ours.__name__}, {label}",
            partial(job, ours),
            {f"NumPy {theirs.__name__}": partial(job, theirs)},
            required=1,
            context=context,
        )
        for label, job, context in [
            ("raw", raw, {}),
            ("doubles", doubles, {"Python random": python_doubles}),
        ]
    ]


ROWS = [
    *rows_against(MersenneTwister, np.random.MT19937),
    *rows_against(Xoshiro256, np.random.PCG64),
    Row(
        "generator MRG32k3a, doubles",
        partial(doubles, MRG32k3a),
        {"Python loop": python_mrg},
        context={"NumPy MT19937": partial(doubles, np.random.MT19937)},
    ),
    *(
        Row(
            f"generator {kind.__name__}, raw",
            partial(raw, kind),
            {"Python loop": partial(python_congruence, kind)},
        )
        for kind in (LCG, MCG)
    ),
]
