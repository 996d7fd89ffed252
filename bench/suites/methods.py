"""The rows for the specialised samplers."""

from functools import partial

from bench import jobs
from bench.rows import Row, lognormal
from bench.suites.dynamic import (
    LABEL,
    LARGE,
    SMALL,
    dynamic_bulk_peers,
    loop_peers,
    static_bulk_peers,
)
from dyngen.samplers import AliasTable, TreeSampler


def tree(n: int) -> TreeSampler:
    return TreeSampler(lognormal(n), rng=0)


def tree_rows(n: int) -> list[Row]:
    return [
        Row(f"TreeSampler loop, {LABEL[n]}", lambda: jobs.loop(tree(n)), loop_peers(n), 1),
        Row(
            f"TreeSampler bulk draws, {LABEL[n]}",
            lambda: jobs.bulk(tree(n).generate),
            dynamic_bulk_peers(n),
            1,
        ),
    ]


ROWS = [
    Row(
        "AliasTable bulk draws, n=1e6",
        lambda: jobs.bulk(AliasTable(lognormal(LARGE), rng=0).generate),
        static_bulk_peers(LARGE),
        required=5,
        goal=12,
        context={"limit: take": partial(jobs.bulk_take, LARGE)},
    ),
    *tree_rows(SMALL),
    *tree_rows(LARGE),
]
