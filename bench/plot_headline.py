"""Measures DynamicSampler beside its peers against n, and draws docs/images/headline.png.

Run it as `python -m bench.plot_headline`.
"""

import math
from collections.abc import Callable
from pathlib import Path

import matplotlib.pyplot as plt
import starr
from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter

from bench import jobs
from bench.rows import Row, lognormal, measure
from bench.suites.dynamic import sampler

SIZES = [10**2, 10**3, 10**4, 10**5, 10**6]
ROUNDS = 5
PICTURE = Path(__file__).parent.parent / "docs" / "images" / "headline.png"

URN = "SciPy alias urn\n(fixed weights)"
COLOURS = {"dyngen": "#0060c0", "sumtree": "#d55e00", "starr": "#00845f", URN: "#a04f9f"}


def step_row(n: int) -> Row:
    peers = {
        "sumtree": lambda: jobs.loop_sumtree_get(n),
        "starr": lambda: jobs.loop_starr(n),
        "NumPy choice": lambda: jobs.loop_numpy(n),
    }
    return Row("One step in Python: update(generate(), w)", lambda: jobs.loop(sampler(n)), peers)


def bulk_row(n: int) -> Row:
    peers = {
        "starr": lambda: jobs.bulk(starr.SumTreeArray(lognormal(n)).sample),
        URN: lambda: jobs.bulk(jobs.make_urn(lognormal(n)).rvs),
        "NumPy choice": lambda: jobs.bulk_numpy(n),
    }
    return Row("Each draw of generate(1_000_000)", lambda: jobs.bulk(sampler(n).generate), peers)


def duration(nanoseconds: float, _position: int) -> str:
    return EngFormatter("s")(nanoseconds * 1e-9)


def draw(axis: Axes, row_for: Callable[[int], Row]) -> None:
    times = [measure(row_for(n), ROUNDS).nanoseconds for n in SIZES]
    for name in times[0]:
        line = [each[name] for each in times]
        colour, is_ours = COLOURS.get(name, "#555"), name == "dyngen"
        axis.loglog(SIZES, line, "o-", color=colour, linewidth=3 if is_ours else 1.5, markersize=4)
        axis.annotate(
            name,
            (SIZES[-1], line[-1]),
            (7, {"NumPy choice": 4, "starr": -4}.get(name, 0)),  # their lines can end together
            textcoords="offset points",
            color=colour,
            va="center",
            weight="bold" if is_ours else None,
        )
    axis.set(title=row_for(SIZES[0]).name, xlabel="outcomes")
    least = min(min(each.values()) for each in times)
    axis.set_ylim(bottom=10 ** math.floor(math.log10(least)))
    axis.yaxis.set_major_formatter(duration)
    axis.minorticks_off()
    axis.grid(alpha=0.25)
    axis.spines[["top", "right"]].set_visible(False)


def main() -> None:
    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
    draw(left, step_row)
    draw(right, bulk_row)
    left.set_ylabel("time (lower is better)")
    figure.savefig(PICTURE, dpi=90)


if __name__ == "__main__":
    main()
