"""The report's rows under pytest-benchmark, one group per row."""

from typing import Any

import pytest

from bench.rows import Row
from bench.table import ROWS

CASES = [
    pytest.param(row, name, id=f"{row.name}: {name}") for row in ROWS for name in row.contenders
]


@pytest.mark.parametrize(("row", "contender"), CASES)
def test_row(benchmark: Any, row: Row, contender: str) -> None:
    job = row.contenders[contender]()
    benchmark.group = row.name
    benchmark.extra_info["items"] = job.items  # these differ, so compare time per item
    benchmark.pedantic(job.run, rounds=7, warmup_rounds=1)
    if benchmark.stats:
        benchmark.extra_info["ns_per_item"] = 1e9 * benchmark.stats["median"] / job.items
