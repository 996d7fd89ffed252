"""Draws docs/images/queueing-cost.png: the cost of an event, by method and network size.

Timings are kept in build/, so the sizes can be measured in several goes.
"""

import argparse
import json
import statistics
import time

from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator
from PIL import Image

from bench.jackson import ROOT, Jackson, jackson, with_dyngen, with_heap
from bench.rows import Job

SIZES = [10**power for power in range(1, 7)]
TRAFFIC = {"light": 0.1, "heavy": 0.9}
METHODS = [
    "auto",
    "dynamic",
    "tree",
    "alias",
    "bucket",
    "bounded",
    "partitioned",
    "adaptive",
    "frequency",
]
HEAP = "event heap"
TIMINGS = ROOT / "build" / "queueing-cost.json"
PICTURE = ROOT / "docs" / "images" / "queueing-cost.png"
ROUNDS = 3


def seconds(job: Job) -> float:
    start = time.perf_counter()
    job.run()
    return time.perf_counter() - start


def make_job(model: Jackson, name: str, events: float) -> Job:
    """A run that is cut short in its first batch has the least set-up to subtract."""
    if name == HEAP:
        return with_heap(model, events)
    return with_dyngen(model, 100 * events, method=name, max_events=int(events))


def measure(stations: int, load: float, names: list[str]) -> dict[str, float]:
    """Nanoseconds for each further event: a long run's time less that of an empty one."""
    model, pairs = jackson(stations, load), {}
    for name in names:
        events = max(5e5, 4 * stations) if name == "auto" else max(1.5e5, stations / 3)
        pairs[name] = make_job(model, name, 1), make_job(model, name, events)
    costs: dict[str, list[float]] = {name: [] for name in names}
    for _ in range(ROUNDS):
        for name, (short, long) in pairs.items():
            costs[name].append(1e9 * (seconds(long) - seconds(short)) / (long.items - short.items))
    return {name: statistics.median(values) for name, values in costs.items()}


def draw(timings: dict[str, float]) -> None:
    figure = Figure(figsize=(9, 3.8), dpi=100, layout="constrained")
    panels = figure.subplots(1, 2, sharey=True)
    styles = {"auto": {"linewidth": 3}, HEAP: {"color": "black", "linestyle": "--"}}
    for axes, (traffic, load) in zip(panels, TRAFFIC.items(), strict=True):
        for name in (*METHODS, HEAP):
            costs = [timings.get(f"{traffic} {size} {name}") for size in SIZES]
            axes.loglog(SIZES, costs, marker="o", markersize=3, label=name, **styles.get(name, {}))
        axes.set(title=f"{traffic} traffic: load {load}", xlabel="stations")
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 3)))
        axes.yaxis.set_major_formatter("{x:,.0f}")
        axes.grid(alpha=0.3)
    panels[0].set_ylabel("nanoseconds per event")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right center", frameon=False)
    figure.savefig(PICTURE)
    Image.open(PICTURE).convert("RGB").quantize(128).save(PICTURE, optimize=True)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench.queueing_plot", description=__doc__)
    parser.add_argument("--sizes", type=int, nargs="*", choices=SIZES, default=SIZES)
    parser.add_argument("--traffic", nargs="+", choices=TRAFFIC, default=list(TRAFFIC))
    parser.add_argument("--lines", nargs="+", choices=[*METHODS, HEAP], default=[*METHODS, HEAP])
    options = parser.parse_args()
    timings = json.loads(TIMINGS.read_text()) if TIMINGS.exists() else {}
    TIMINGS.parent.mkdir(exist_ok=True)
    for size in options.sizes:
        for traffic in options.traffic:
            costs = measure(size, TRAFFIC[traffic], options.lines)
            print(
                f"{size:>9,} {traffic}:", *(f"{name} {cost:.0f};" for name, cost in costs.items())
            )
            timings |= {f"{traffic} {size} {name}": cost for name, cost in costs.items()}
            TIMINGS.write_text(json.dumps(timings))
            jackson.cache_clear()
    draw(timings)


if __name__ == "__main__":
    main()
