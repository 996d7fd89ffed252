"""Prints how the simulators' time and memory grow with the model, for each station or reaction.

A figure that stays level from one size to the next grows in proportion to the model.
"""

import argparse
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from typing import Any

from bench.jackson import jackson
from bench.networks import build, hub
from dyngen import QueueingNetwork

LAYOUT = "{:<10} {:>10} {:>9} {:>11} {:>9} {:>9} {:>8} {:>8}"
COLUMNS = "model", "size", "build ns", "prepare ns", "start ns", "event ns", "B kept", "B peak"
LEAST_EVENTS = 5 * 10**6
EVENTS_PER_SIZE = 20  # so that the noise in a start does not show in an event

# Builds a model; and simulates it for about so many events.
Case = tuple[Callable[[], Any], Callable[[Any, float], Any]]


def queueing(load: float, stations: int) -> Case:
    model = jackson(stations, load)
    return (
        partial(
            QueueingNetwork, model.service_rates, model.routing, arrival_rates=model.arrival_rates
        ),
        lambda network, events: network.simulate(
            events / model.event_rate, initial=model.initial, rng=0
        ),
    )


def reactions(count: int) -> Case:
    """Each fires at a rate of about 10."""
    return (
        partial(build, hub(count // 2, 1000)),
        lambda network, events: network.simulate([events / (10 * count)], species="H", rng=0),
    )


MODELS: dict[str, tuple[Callable[[int], Case], list[int]]] = {
    "heavy": (partial(queueing, 0.7), [10**4, 10**5, 10**6]),
    "light": (partial(queueing, 0.05), [10**4, 10**5, 10**6]),
    "reactions": (reactions, [6000, 60_000, 600_000]),
}


def timed(call: Callable[..., Any], *arguments: Any) -> tuple[Any, int]:
    start = time.perf_counter_ns()
    return call(*arguments), time.perf_counter_ns() - start


def nanoseconds(case: Case, size: int) -> list[float]:
    """To build, to prepare on first use, to start and end a run, and for each further event."""
    make, simulate = case
    network, building = timed(make)
    first, start = (timed(simulate, network, 1)[1] for _ in range(2))
    result, whole = timed(simulate, network, max(LEAST_EVENTS, EVENTS_PER_SIZE * size))
    return [building / size, (first - start) / size, start / size, (whole - start) / result.events]


def memory(case: Case, size: int) -> list[float]:
    """Bytes that a prepared model keeps, and the most at any moment up to the end of a run."""
    make, simulate = case
    tracemalloc.start()
    network = make()
    simulate(network, 1000)
    traced = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return [count / size for count in traced]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench.growth_simulators", description=__doc__)
    parser.add_argument("--models", nargs="+", choices=MODELS, default=list(MODELS))
    parser.add_argument("--only", choices=["time", "memory"])
    options = parser.parse_args()
    print(LAYOUT.format(*COLUMNS))
    for name in options.models:
        make_case, sizes = MODELS[name]
        for size in sizes:
            case = make_case(size)
            times = [None] * 4 if options.only == "memory" else nanoseconds(case, size)
            counts = [None] * 2 if options.only == "time" else memory(case, size)
            figures = ["" if value is None else f"{value:,.0f}" for value in (*times, *counts)]
            print(LAYOUT.format(name, f"{size:,}", *figures).rstrip(), flush=True)
            jackson.cache_clear()


if __name__ == "__main__":
    main()
