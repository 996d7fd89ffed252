"""Measures every method against n, and draws docs/images/methods.png.

Run it as `python -m bench.plot_methods`.
"""

import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np

from bench import jobs
from bench.rows import Job, Weights, lognormal
from dyngen import samplers

SIZES = [6, 10**2, 10**3, 10**4, 10**5, 10**6, 10**7]
ROUNDS = 5
ITEMS = 20_000
PICTURE = Path(__file__).parent.parent / "docs" / "images" / "methods.png"


def methods(weights: Weights) -> Iterator[tuple[str, Any]]:
    """Each on weights that suit it: bounds twice the weights, flat weights, or integers."""
    n, bounds = len(weights), 2 * weights
    flat, whole = 1 + weights % 1, np.ceil(weights * 1000)
    yield "AliasTable", samplers.AliasTable(weights)
    for search in ("guide", "binary", "linear")[: 3 if n <= 10**3 else 2]:
        yield f"CumulativeTable, {search}", samplers.CumulativeTable(weights, search)
    yield "HuffmanTree", samplers.HuffmanTree(weights)
    yield "DynamicSampler", samplers.DynamicSampler(weights)
    yield "TreeSampler", samplers.TreeSampler(weights)
    yield "BoundedSampler (flat weights)", samplers.BoundedSampler(flat, 3)
    yield "BucketSampler", samplers.BucketSampler(weights, bounds)
    yield "AliasRejectionSampler", samplers.AliasRejectionSampler(weights, bounds)
    yield "PartitionedSampler", samplers.PartitionedSampler(weights, bounds, weights > 1)
    yield "AdaptiveBucketSampler", samplers.AdaptiveBucketSampler(weights, bounds)
    yield "FlatSampler (flat weights)", samplers.FlatSampler(flat, 1)
    yield "DistributionSampler", samplers.DistributionSampler(weights)
    yield "FrequencySampler", samplers.FrequencySampler(whole)
    if n <= 6:
        yield "SmallSetSampler", samplers.SmallSetSampler(np.arange(1, n + 1))
        yield "RefinedSmallSetSampler", samplers.RefinedSmallSetSampler(whole)


def update_job(sampler: Any) -> Job:
    """Batches that give random outcomes smaller allowed weights, and then restore them."""
    indices = np.random.default_rng(0).integers(0, len(sampler), ITEMS)
    before, factors = sampler[indices], np.random.default_rng(1).random(ITEMS)
    if isinstance(sampler, samplers.DistributionSampler):  # the sum must stay, so permute
        indices = np.random.default_rng(0).permutation(len(sampler))[:ITEMS]
        before, after = sampler[indices], np.roll(sampler[indices], 1)
    elif isinstance(sampler, samplers.FlatSampler):
        after = np.where(factors < 0.5, 0, 1.5)
    else:
        after = (before * factors).astype(before.dtype)
    repeats = ITEMS // len(indices)

    def run() -> None:
        for _ in range(repeats):
            sampler.update(indices, after)
            sampler.update(indices, before)

    return Job(run, 2 * repeats * len(indices))


def scalar_job(sampler: Any) -> Job:
    def run() -> None:
        generate = sampler.generate
        for _ in range(ITEMS):
            generate()

    return Job(run, ITEMS)


PANELS: dict[str, Callable[[Any], Job | None]] = {
    "generate() from Python": scalar_job,
    "generate(size)": lambda sampler: jobs.bulk(sampler.generate, ITEMS),
    "update(indices, weights)": lambda s: update_job(s) if hasattr(s, "update") else None,
}


def measure() -> dict[tuple[str, str], dict[int, float]]:
    """The least time per item over interleaved rounds, by panel, method and n."""
    times: dict[tuple[str, str], dict[int, float]] = defaultdict(dict)
    for n in SIZES:
        built = list(methods(lognormal(n)))
        work = {(panel, name): make(each) for name, each in built for panel, make in PANELS.items()}
        for _ in range(ROUNDS):
            for key, job in work.items():
                if job:
                    start = time.perf_counter_ns()
                    job.run()
                    spent = (time.perf_counter_ns() - start) / job.items
                    times[key][n] = min(times[key].get(n, spent), spent)
    return times


def main() -> None:
    times = measure()
    names = list(dict.fromkeys(name for _, name in times))
    figure, axes = plt.subplots(1, 3, figsize=(12, 6), sharey=True, layout="constrained")
    for axis, panel in zip(axes, PANELS, strict=True):
        for number, name in enumerate(names):
            points, main_sampler = times.get((panel, name), {}), name == "DynamicSampler"
            axis.loglog(
                list(points),
                list(points.values()),
                color="black" if main_sampler else f"C{number % 10}",
                linestyle="--" if number < names.index("DynamicSampler") else "-",
                linewidth=3 if main_sampler else 1.3,
                marker="osD^v"[number % 5 - number // 10],
                markersize=4,
                label=name,
            )
        axis.set(title=panel, xlabel="outcomes")
        axis.grid(alpha=0.3)
    axes[0].set_ylabel("nanoseconds per item")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    PICTURE.parent.mkdir(exist_ok=True)
    figure.savefig(PICTURE, dpi=90)


if __name__ == "__main__":
    main()
