"""The peers simulate the model that dyngen does."""

from pathlib import Path

import numpy as np
import pytest

from bench.net_files import read_net, write_net
from bench.networks import Model, build
from bench.reaction_peers import build_bngsim, build_rebop

RUNS = 1000
# At such small counts, a wrong symmetry factor or A**2 for A * (A - 1) moves the means far.
MODEL: Model = {
    "species": {"S1": 6, "S2": 0, "S3": 1},
    "reactions": [
        {"reactants": {}, "products": {"S1": 1}, "rate": 3.0},
        {"reactants": {"S1": 2}, "products": {"S2": 1}, "rate": 0.25},
        {"reactants": {"S1": 3}, "products": {"S3": 2}, "rate": 0.09375},
        {"reactants": {"S2": 1, "S3": 1}, "products": {}, "rate": 0.25},
    ],
}


def assert_means_agree(ends: list[object]) -> None:
    theirs, ours = np.array(ends), build(MODEL).simulate([1], runs=100 * RUNS, rng=0).counts[:, 0]
    errors = (theirs.mean(axis=0) - ours.mean(axis=0)) / ours.std(axis=0) * RUNS**0.5
    assert np.abs(errors).max() < 5


@pytest.mark.parametrize("codegen", [None, False])
def test_bngsim_has_the_same_means(codegen: bool | None) -> None:
    peer = build_bngsim(MODEL, codegen)
    assert_means_agree([peer.run(1, seed).species_data[-1].copy() for seed in range(RUNS)])


def test_rebop_has_the_same_means() -> None:
    peer = build_rebop(MODEL)
    runs = [peer.run(MODEL["species"], 1, 1, rng=seed) for seed in range(RUNS)]
    assert_means_agree([[run[name].values[-1] for name in MODEL["species"]] for run in runs])


def test_a_net_file_reads_back(tmp_path: Path) -> None:
    write_net(MODEL, tmp_path / "model.net")
    assert read_net(tmp_path / "model.net") == MODEL


@pytest.mark.parametrize(("species", "rate"), [("A()", "Sat k k"), ("A()", "k+k"), ("$A()", "k")])
def test_other_kinetics_are_refused(tmp_path: Path, species: str, rate: str) -> None:
    blocks = {"parameters": "k 2", "species": f"{species} 5", "reactions": f"1 0 {rate}"}
    path = tmp_path / "model.net"
    path.write_text("".join(f"begin {b}\n1 {line}\nend {b}\n" for b, line in blocks.items()))
    with pytest.raises(ValueError, match=r"not a product of constants|not mass action"):
        read_net(path)
