"""The examples of fitting into existing code run, and agree with theory."""

import re
import runpy
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"


@pytest.fixture
def run(capsys):
    """Gives the numbers on each line that a script prints, by the line's label."""

    def numbers(script):
        runpy.run_path(str(EXAMPLES / script), run_name="__main__")
        lines = [line.split(":") for line in capsys.readouterr().out.splitlines()]
        return {label: [*map(float, re.findall(r"\d+\.?\d*", rest))] for label, rest in lines}

    return numbers


def test_both_gillespie_loops(run):
    printed = run("gillespie_from_numpy.py")
    mean, deviation = printed["theory"]
    for name in ("NumPy", "dyngen"):
        transcripts, events, microseconds = printed[name]
        assert transcripts == pytest.approx(mean, abs=5.5 * deviation)
        assert events > transcripts
        assert microseconds > 0


def test_the_particle_filter_agrees_with_the_kalman_filter(run):
    printed = run("particle_filter.py")
    assert printed["particles"] == pytest.approx(printed["Kalman"], abs=0.05)
    assert printed["greatest gap between the means"][0] < 0.08


# The tolerances below are about six standard deviations, as measured over 30 seeds.


def test_the_epidemic(run):
    printed = run("network_epidemic.py")
    assert printed["simulated"][0] == pytest.approx(printed["theory"][0], abs=0.05)


def test_importance_weights_remove_the_bias_of_replay(run):
    printed = run("prioritised_replay.py")
    assert printed["weighted"] == pytest.approx(printed["theory"], abs=0.45)
    assert printed["unweighted"][0] > 1.5 * printed["theory"][0]


def test_the_lattice(run):
    printed = run("lattice_numba.py")
    assert printed["simulated"][0] == pytest.approx(printed["theory"][0], abs=0.009)
