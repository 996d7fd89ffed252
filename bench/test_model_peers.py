"""Each peer that is timed on a published model gets that model right."""

from pathlib import Path

import numpy as np
import pytest

from bench.model_peers import peers_for
from bench.suites.models import CASES


@pytest.mark.parametrize(
    ("path", "peer"),
    [
        pytest.param(path, peer, id=f"{path.stem}: {peer}")
        for path in CASES
        for peer in peers_for(path)
    ],
)
def test_means(path: Path, peer: str) -> None:
    case = CASES[path]
    runs = case["runs"] // 10
    run, read = peers_for(path)[peer](case["time"])
    ends = [read(run(seed)) for seed in range(runs)]
    for name, (mean, sd) in case["moments"].items():
        values = np.array([end[name] for end in ends])
        error = np.hypot(sd, values.std()) / runs**0.5
        assert abs(values.mean() - mean) <= 5 * error + 1e-6 * abs(mean), name
