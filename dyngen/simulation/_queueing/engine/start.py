"""Checks `initial`, and gives the jobs that each run starts with."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dyngen._core.aliases import Integers
from dyngen.simulation._queueing.engine.general.snapshots import (
    DAMAGED,
    Snapshot,
    fit_snapshot,
    parse_snapshot,
)
from dyngen.simulation._queueing.model.arguments import MOST_JOBS, ByStation, as_counts, require
from dyngen.simulation._queueing.model.model import Model
from dyngen.simulation._queueing.model.routes import Mask
from dyngen.simulation._queueing.state import QueueingState

MOST_LINED_JOBS = 2**31 - 1


class Start(NamedTuple):
    """A checked start, with one row for all runs or one for each."""

    counts: Integers  # (rows, cells)
    is_per_run: bool
    # The stations whose lines are given. The jobs at other ordered stations are shuffled.
    is_lined: Mask
    lines: NDArray[np.int32]  # of all rows, end to end
    line_starts: Integers  # by row
    snapshots: list[Snapshot] | None = None  # by row, if the general loop saved them


def make_start(model: Model, initial: Any) -> Start:
    counts = default_counts(model) if initial is None else parse_counts(model, initial)
    is_per_run = counts.ndim > len(model.shape)
    counts = counts.reshape(-1, model.kinds, model.stations)
    check_places(model, counts)
    if np.any(counts.sum(axis=1) @ model.is_ordered > MOST_LINED_JOBS):
        raise ValueError(
            f"at most {MOST_LINED_JOBS} jobs can start at FCFS stations when there are several "
            "classes, since their order is kept"
        )
    by_cell = np.ascontiguousarray(counts.transpose(0, 2, 1)).reshape(len(counts), -1)
    order = initial._order if isinstance(initial, QueueingState) else None
    if order is None or not np.array_equal(initial, order.counts):
        return without_lines(by_cell, is_per_run, model)
    if not (
        isinstance(order.is_ordered, np.ndarray)
        and order.is_ordered.shape == (model.stations,)
        and order.is_ordered.dtype.kind == "b"
        and isinstance(order.lines, np.ndarray)
        and order.lines.size == len(counts)
    ):
        raise ValueError(DAMAGED)
    was_ordered, is_lined = order.is_ordered, model.is_ordered & order.is_ordered
    saved, snapshots = list(order.lines.flat), None
    if isinstance(saved[0], dict):
        snapshots = [
            fit_snapshot(parse_snapshot(*each), model) for each in zip(saved, counts, strict=True)
        ]
        was_ordered = is_lined = model.is_ordered  # a snapshot has the order at every station
        if not is_lined.any():
            return without_lines(by_cell, is_per_run, model)._replace(snapshots=snapshots)
        jobs = [snapshot["jobs"] for snapshot in snapshots]
        saved = [each["job_class"][is_lined[each["station"]]] for each in jobs]
    lines = [
        parse_line(line, row, was_ordered, is_lined)
        for line, row in zip(saved, counts, strict=True)
    ]
    line_starts = np.cumsum([0, *map(len, lines[:-1])])
    return Start(by_cell, is_per_run, is_lined, np.concatenate(lines), line_starts, snapshots)


def check_places(model: Model, counts: Integers) -> None:
    """`counts` is (rows, kinds, stations)."""
    if model.capacity is not None:
        most = counts.sum(axis=1).max(axis=0)
        for station in np.flatnonzero(most > model.capacity)[:1]:
            raise ValueError(
                f"initial has {most[station]} jobs at {model.station(station)}, whose capacity is "
                f"{model.capacity[station]:.0f}"
            )
    if model.lacks_service is not None:
        model.require_service(counts.max(axis=0) > 0, " that the run starts with")


def without_lines(counts: Integers, is_per_run: bool, model: Model) -> Start:
    no_lines = np.empty(0, np.int32), np.zeros(len(counts), np.int64)
    return Start(counts, is_per_run, np.zeros(model.stations, np.bool), *no_lines)


def default_counts(model: Model) -> Integers:
    """Empty if open. If closed, each kind is spread evenly over the stations that it visits."""
    counts = np.zeros((model.kinds, model.stations), np.int64)
    for kind, jobs in enumerate([] if model.population is None else model.population.tolist()):
        if jobs:
            visited = model.routes(kind).recurrent_stations(
                f"jobs{model.of_class(kind)}", model.station
            )
            places = int(visited.sum())
            each, rest = divmod(jobs, places)
            counts[kind, visited] = each + np.diff(-(-np.arange(places + 1) * rest // places))
    return counts.reshape(model.shape)


def parse_counts(model: Model, initial: Any) -> Integers:
    counts = as_counts(ByStation("initial", model.names), initial)
    if model.shape not in (counts.shape, counts.shape[1:]) or not counts.size:
        raise ValueError(
            f"initial must have the shape of service_rates, {model.shape}, or one such array for "
            f"each run, not {counts.shape}"
        )
    by_run = counts.reshape(-1, model.kinds, model.stations)
    if np.any(by_run.sum(axis=(1, 2), dtype=np.float64) > MOST_JOBS):
        raise ValueError("initial must have fewer than 2**53 jobs in all")
    if model.population is not None:
        totals = by_run.sum(axis=2)
        for run, kind in np.argwhere(totals != model.population)[:1]:
            raise ValueError(
                f"initial has {totals[run, kind]} jobs{model.of_class(kind)}, but the population "
                f"is {model.population[kind]}"
            )
        has_routes = np.reshape(
            [model.routes(k).lengths > 0 for k in range(model.kinds)], model.shape
        )
        require("initial", counts, has_routes | (counts == 0), "0, as its row of routing is zero")
    return counts


def parse_line(line: Any, counts: Integers, was_ordered: Mask, is_lined: Mask) -> NDArray[np.int32]:
    """The part of a saved line that is at stations still ordered."""
    kinds, stations = counts.shape
    expected = counts * was_ordered
    places = np.repeat(np.arange(stations), expected.sum(axis=0))
    line = np.array(line, np.int32)
    if not (
        line.shape == places.shape
        and np.all((line >= 0) & (line < kinds))
        and np.all(np.bincount(line * stations + places, None, counts.size) == expected.ravel())
    ):
        raise ValueError(DAMAGED)
    kept: NDArray[np.int32] = line[is_lined[places]]
    return kept
