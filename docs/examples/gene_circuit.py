"""A genetic switch that a dose of inducer can turn on, and a sweep over the size of the dose.

A protein activates its own gene, so a cell stays either off or on. An inducer, added at time 20,
drives the gene until it has decayed. Whether that is long enough differs from cell to cell.
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import dyngen

DOSES = np.linspace(0, 200, 21)
CELLS = 200  # for each dose


def make_switch() -> dyngen.ReactionNetwork:
    model = dyngen.ReactionNetwork(
        {"mRNA": 0, "protein": 0, "inducer": 0}, parameters={"K": 80, "dose": 60}
    )
    model.add_observable("activity", "protein^4 / (K^4 + protein^4)")
    model.add_reaction([], "mRNA", propensity="0.5 + 20 * activity + 0.1 * inducer")
    model.add_reaction("mRNA", ["mRNA", "protein"], rate=2.0)
    model.add_reaction("mRNA", [], rate=1.0)
    model.add_reaction("protein", [], rate=0.2)
    model.add_reaction("inducer", [], rate=0.1)
    model.add_event("time >= 20", {"inducer": "dose"})
    return model


def main(picture: str | Path) -> None:
    model = make_switch()
    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.2), layout="constrained")

    cells = model.simulate(np.linspace(0, 80, 161), runs=CELLS, rng=1)
    cells.plot(["protein", "inducer"], ax=left)
    left.set_title("A dose of 60: mean and 90% of cells")

    doses = np.repeat(DOSES, CELLS)
    sweep = model.simulate([80], parameters={"dose": doses}, runs=len(doses), workers=-1, rng=2)
    share_on = (sweep["activity"] > 0.5).reshape(len(DOSES), CELLS).mean(axis=1)
    right.plot(DOSES, share_on, "o-")
    right.set(title="Cells that are on at time 80", xlabel="dose", ylabel="share")

    figure.savefig(picture, dpi=110)
    for index in (0, -1):
        print(f"share on after a dose of {DOSES[index]:g}: {share_on[index]:.2f}")
    print(f"The plot is in {picture}.", file=sys.stderr)


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "gene-circuit.png")
