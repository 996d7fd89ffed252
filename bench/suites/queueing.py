"""The rows for QueueingNetwork. An item is an event, and times include each run's set-up."""

from functools import partial
from typing import Any

from bench import call_centre
from bench.jackson import jackson, with_ciw, with_dyngen, with_heap
from bench.rows import Row, Setup

LOAD = 0.7
HORIZON = 1200  # 50 days of the call centre, about 50,000 events


def dyngen(stations: int, events: float, load: float = LOAD, **options: Any) -> Setup:
    return lambda: with_dyngen(jackson(stations, load), events, **options)


def heap(stations: int, events: float, load: float = LOAD) -> dict[str, Setup]:
    return {"event heap": lambda: with_heap(jackson(stations, load), events)}


def call_centre_row(name: str, has_shifts: bool, required: float, goal: float) -> Row:
    ours = partial(call_centre.with_dyngen, HORIZON, has_shifts)
    theirs = partial(call_centre.with_ciw, HORIZON, has_shifts)
    return Row(name, ours, {"Ciw": theirs}, required, goal)


ROWS = [
    Row(
        "Jackson network, 10 stations",
        dyngen(10, 1e5),
        {"Ciw": lambda: with_ciw(jackson(10, LOAD), 1e5)},
        required=1500,
        goal=3000,
        context=heap(10, 1e6) | {"method='dynamic'": dyngen(10, 5e5, method="dynamic")},
    ),
    Row("Jackson network, 1e5 stations", dyngen(10**5, 5e6), heap(10**5, 5e6), 3.5, 6),
    Row("Jackson network, 100, load 0.1", dyngen(100, 1e6, 0.1), heap(100, 1e6, 0.1)),
    Row("Jackson network, 1e5, load 0.05", dyngen(10**5, 1e6, 0.05), heap(10**5, 1e6, 0.05)),
    Row(
        "Jackson network, two workers",
        dyngen(10, 2e6, runs=8, workers=2),
        {"one worker": dyngen(10, 2e6, runs=8)},
        required=1.7,
    ),
    # A run is never divided. With many, the faster core does not wait for the slower one's last.
    Row(
        "Jackson network, two workers, 128 runs",
        dyngen(10, 1.25e5, runs=128, workers=2),
        {"one worker": dyngen(10, 1.25e5, runs=128)},
    ),
    call_centre_row("Call centre", False, required=150, goal=400),
    call_centre_row("Call centre with priorities, shifts and records", True, 100, 300),
]
