"""Draws docs/images/randu.png: successive triples from RANDU, and from a good generator.

Run it as `python -m bench.plot_randu`.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from dyngen.generators import MCG, MRG32k3a

TRIPLES = 6000
PICTURE = Path(__file__).parent.parent / "docs" / "images" / "randu.png"

# RANDU's triples have 9x - 6y + z whole. This direction of view lies in those planes.
VIEW = np.array([2, 3.25, 1.5])


def main() -> None:
    figure, axes = plt.subplots(
        1, 2, figsize=(7, 3.4), layout="constrained", subplot_kw={"projection": "3d"}
    )
    x, y, z = VIEW
    elevation, azimuth = np.degrees([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)])
    generators = {"MCG.randu(1)": MCG.randu(1), "MRG32k3a(1)": MRG32k3a(1)}
    for axis, (name, bits) in zip(axes, generators.items(), strict=True):
        axis.plot(*np.random.Generator(bits).random((TRIPLES, 3)).T, ".", color="#0060c0", ms=1)
        axis.set_proj_type("ortho")
        axis.set_box_aspect((1, 1, 1))
        axis.view_init(elevation, azimuth)
        axis.set(title=name, xlim=(0, 1), ylim=(0, 1), zlim=(0, 1))
        axis.set(xticks=[0, 1], yticks=[0, 1], zticks=[0, 1])
    figure.savefig(PICTURE, dpi=90)


if __name__ == "__main__":
    main()
