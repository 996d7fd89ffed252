"""Prints dyngen's speed beside its peers, limits and baselines."""

import argparse
import platform
import statistics

import numpy as np

import dyngen
from bench.footprint import footprint_lines
from bench.latency import latency_lines
from bench.rows import Result, Row, measure
from bench.suites.models import summary_lines
from bench.table import ROWS

LAYOUT = "{:<40} {:>8} {:>9}  {:<20} {:>6} {:>13} {:>8} {:>5}  {}"


def nanoseconds(value: float) -> str:
    return f"{value:,.1f}" if value < 100 else f"{value:,.0f}"


def describe(row: Row, result: Result) -> str:
    times, ratio = result.nanoseconds, statistics.median(result.ratios)
    low, _, high = np.percentile(result.ratios, [25, 50, 75])
    line = LAYOUT.format(
        row.name,
        nanoseconds(times["dyngen"]),
        nanoseconds(times[result.fastest_peer]),
        result.fastest_peer,
        f"{ratio:.2f}",
        f"{low:.2f}-{high:.2f}",
        f"{row.required:.3g}" if row.required else "",
        f"{row.goal:g}" if row.goal else "",
        "SHORT" if row.required and ratio < row.required else "",
    ).rstrip()
    others = [name for name in times if name not in ("dyngen", result.fastest_peer)]
    if others:
        line += "\n    " + "; ".join(f"{name} {nanoseconds(times[name])}" for name in others)
    return line


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench", description=__doc__)
    parser.add_argument("names", nargs="*", help="run only the rows whose name starts with one")
    parser.add_argument("--rounds", type=int, default=15)
    options = parser.parse_args()
    wanted = tuple(options.names or [""])

    print(
        f"dyngen {dyngen.__version__}, {dyngen.simd_kernel()} kernel; NumPy {np.__version__}; "
        f"Python {platform.python_version()}. Medians of {options.rounds} rounds, in ns per item."
    )
    header = "dyngen", "peer", "fastest peer", "ratio", "quartiles", "required", "goal", ""
    print(LAYOUT.format("workload", *header).rstrip())
    ratios = {}
    for row in ROWS:
        if row.name.startswith(wanted):
            result = measure(row, options.rounds)
            ratios[row.name] = statistics.median(result.ratios)
            print(describe(row, result), flush=True)
    for line in summary_lines(ratios):
        print(line)
    if "latency".startswith(wanted):
        print(*latency_lines(), sep="\n")
    if "footprint".startswith(wanted):
        print(*footprint_lines(options.rounds), sep="\n")


if __name__ == "__main__":
    main()
