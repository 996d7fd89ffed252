"""The example saves variance, and its estimates stay unbiased."""

import math
import runpy
from pathlib import Path

import numpy as np

EXAMPLE = Path(__file__).parents[2] / "docs" / "examples" / "variance_reduction.py"


def exact_mean_wait(arrival_rate, service_rate, customers):
    """From the chain of how many each arrival finds. Each of those costs it one mean service."""
    leaves_first = service_rate / (arrival_rate + service_rate)
    moves = np.zeros((customers + 1, customers + 1))
    for found in range(customers):
        for served in range(found + 1):
            moves[found, found + 1 - served] = leaves_first**served * (1 - leaves_first)
        moves[found, 0] = leaves_first ** (found + 1)
    chances, total = np.eye(customers + 1)[0], 0
    for _ in range(customers):
        total += chances @ np.arange(customers + 1)
        chances = chances @ moves
    return total / customers / service_rate


def test_the_example(capsys):
    names = runpy.run_path(str(EXAMPLE), run_name="__main__")
    lines = [line for line in capsys.readouterr().out.splitlines() if line.startswith(" ")]
    means, variances = np.array([line.split()[-3:-1] for line in lines], float).T
    slow, fast = (
        exact_mean_wait(names["ARRIVAL_RATE"], names[server], names["CUSTOMERS"])
        for server in ("SLOW", "FAST")
    )
    errors = abs(means - [slow - fast, slow - fast, slow, slow])
    assert (errors < 5.5 * np.sqrt(variances) / math.sqrt(names["REPLICATIONS"])).all()
    assert variances[1] < variances[0] / 20
    assert variances[3] < variances[2] * 0.8
