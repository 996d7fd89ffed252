"""A routing matrix, dense or sparse, as checked compressed rows, and where it lets jobs go."""

import sys
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dyngen._core.aliases import Floats, Integers
from dyngen._core.labels import Labels, dimensions
from dyngen._structures.graph import search, spread
from dyngen.simulation._queueing.model.arguments import (
    ByStation,
    as_real,
    entry,
    station_note,
    to_floats,
)

Mask = NDArray[np.bool]

EPSILON = float(np.finfo(np.float64).eps)
# A row that must not exceed 1, or must equal it, may miss by this much, or by its dtype's rounding.
LEAST_TOLERANCE = 1e-9


class Routes:
    """The positive entries of a matrix: row `i` has those from `starts[i]` to `starts[i + 1]`.

    `given` holds them as they came. `chances` holds them with rounding errors scaled away, so that
    each row and its `exits` sum to 1. In a closed network a row that nothing leads to may be empty.
    """

    @np.errstate(under="ignore")
    def __init__(
        self,
        name: str,
        starts: Integers,
        targets: NDArray[np.int32],
        given: Floats,
        precision: float,
        is_closed: bool,
    ) -> None:
        self.starts, self.targets, self.given, self.precision = starts, targets, given, precision
        self.stations = len(starts) - 1
        self.lengths = np.diff(starts)
        self.sources = np.repeat(np.arange(self.stations, dtype=np.int32), self.lengths)

        tolerance = max(LEAST_TOLERANCE, 4 * precision)
        if len(bad := np.flatnonzero(~((given > 0) & (given <= 1 + tolerance)))):
            place = entry(name, (self.sources[bad[0]], targets[bad[0]]))
            raise ValueError(f"{place} must be a probability, from 0 to 1, not {given[bad[0]]}")
        sums = np.bincount(self.sources, given, self.stations)
        if len(bad := np.flatnonzero(sums > 1 + tolerance)):
            raise ValueError(
                f"row {bad[0]}{station_note(name, bad[0])} of {name} sums to {sums[bad[0]]:.12g}, "
                "which is above 1"
            )
        if is_closed:
            is_used = self.lengths > 0
            is_used[targets] = True
            if len(bad := np.flatnonzero(is_used & (sums < 1 - tolerance))):
                raise ValueError(
                    f"row {bad[0]}{station_note(name, bad[0])} of {name} sums to "
                    f"{sums[bad[0]]:.12g}, but no job can leave a closed network: it must sum to 1"
                )
            is_full = is_used
        else:
            # A way out may be meant however rare it is, so only true rounding counts as none.
            is_full = sums >= 1 - 4 * precision - self.lengths * EPSILON
        self.exits = np.where(is_full | is_closed, 0.0, 1 - sums)
        self.chances = given / np.where(is_full, sums, 1.0)[self.sources]

    def inflows(self, outflows: Floats) -> Floats:
        """What each station receives when each sends out `outflows`."""
        return spread(self.starts, self.targets, self.chances, outflows)

    @cached_property
    def reversed(self) -> tuple[Integers, NDArray[np.int32]]:
        """The starts and targets of the graph with every link turned round."""
        order = np.argsort(self.targets)
        return row_starts(self.targets, self.stations), self.sources[order]

    def reachable_from(self, roots: Mask) -> Mask:
        return search(self.starts, self.targets, roots)[0]

    def leading_to(self, goals: Mask) -> Mask:
        return search(*self.reversed, goals)[0]

    def cut_at(self, ends: Mask) -> "Routes":
        """The routes of an open network in which all jobs leave after these stations."""
        kept = ~ends[self.sources]
        starts = row_starts(self.sources[kept], self.stations)
        return Routes(
            "routing", starts, self.targets[kept], self.given[kept], self.precision, False
        )

    def closed_set(self, among: Mask) -> Mask:
        """Stations that all lead to each other and nowhere else. No link may leave `among`."""
        # Whatever the last root needed by a backward search leads to, leads back to it.
        last_root = search(*self.reversed, among)[1]
        return self.reachable_from(np.arange(self.stations) == last_root)

    def recurrent_stations(
        self, jobs: str, station: Callable[[Any], str] = "station {}".format
    ) -> Mask:
        """The stations of a closed network that jobs keep visiting, wherever they start."""
        # An empty row, or a lone 1 on the diagonal, is how a class is kept away from a station.
        is_used = np.zeros(self.stations, np.bool)
        is_used[self.targets[self.targets != self.sources]] = True
        is_used[self.sources[self.targets != self.sources]] = True
        if not is_used.any():
            is_used = self.lengths > 0
        if not is_used.any():
            raise ValueError(f"{jobs} have nowhere to be: every row of their routing is zero")
        recurrent = self.closed_set(is_used)
        if len(apart := np.flatnonzero(is_used & ~self.leading_to(recurrent))):
            raise ValueError(
                f"{jobs} at {station(apart[0])} never reach {station(recurrent.argmax())}, nor the "
                "other way round, so the network's behaviour depends on where they start; simulate "
                "it with initial=, or make each part a class of its own"
            )
        return recurrent


def row_starts(rows: NDArray[Any], stations: int) -> Integers:
    return np.concatenate([[0], np.bincount(rows, minlength=stations).cumsum()])


def is_sparse(value: Any) -> bool:
    # A sparse matrix can exist only once SciPy is loaded.
    sparse = sys.modules.get("scipy.sparse")
    return sparse is not None and bool(sparse.issparse(value))


def parse_routing(
    routing: Any, shape: tuple[int, ...], is_closed: bool, names: Labels | None
) -> tuple[Routes, ...]:
    """One `Routes` that all classes share, or one for each."""
    if routing is None:
        if is_closed:
            raise ValueError("a closed network needs a routing, since no job can leave it")
        starts = np.zeros(shape[-1] + 1, np.int64)
        return (Routes("routing", starts, np.empty(0, np.int32), np.empty(0), EPSILON, False),)
    if dimensions(routing) != 3:
        return (parse_matrix(ByStation("routing", names), routing, shape[-1], is_closed),)
    count = routing.shape[0] if hasattr(routing, "shape") else len(routing)
    if shape[:-1] != (count,):
        raise ValueError(
            f"routing has a matrix for each of {count} classes, so service_rates or service_times "
            f"must have shape ({count}, stations), not {shape}"
        )
    return tuple(
        parse_matrix(ByStation(f"routing[{k}]", names), routing[k], shape[-1], is_closed)
        for k in range(count)
    )


def parse_matrix(name: str, matrix: Any, stations: int, is_closed: bool) -> Routes:
    if not is_sparse(matrix):
        matrix = as_real(name, matrix)
    if matrix.shape != (stations, stations):
        raise ValueError(
            f"{name} must have shape {(stations, stations)}, a row and a column for each station, "
            f"not {matrix.shape}"
        )
    if is_sparse(matrix):
        matrix = matrix.tocsr(copy=True)
        matrix.check_format()
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        starts, targets, values = matrix.indptr, matrix.indices, matrix.data
        if values.dtype.kind not in "biuf":
            raise TypeError(f"{name} must hold real numbers, not {values.dtype}")
    else:
        rows, targets = np.nonzero(matrix)
        starts, values = row_starts(rows, stations), matrix[rows, targets]
    precision = max(EPSILON, float(np.finfo(values.dtype).eps) if values.dtype.kind == "f" else 0)
    return Routes(
        name,
        starts.astype(np.int64),
        targets.astype(np.int32),
        to_floats(values),
        precision,
        is_closed,
    )


def save_routes(routes: Routes) -> dict[str, Any]:
    return {
        "starts": routes.starts,
        "targets": routes.targets,
        "chances": routes.given,
        "precision": routes.precision,
    }


def load_routes(state: dict[str, Any], stations: int, is_closed: bool) -> Routes:
    starts, targets = np.array(state["starts"], np.int64), np.array(state["targets"], np.int32)
    given, precision = np.array(state["chances"], np.float64), float(state["precision"])
    if not (
        starts.shape == (stations + 1,)
        and starts[0] == 0
        and np.all(np.diff(starts) >= 0)
        and targets.shape == given.shape == (starts[-1],)
        and np.all((targets >= 0) & (targets < stations))
        and 0 < precision < 0.01
    ):
        raise ValueError("the routing is not a matrix")
    return Routes("routing", starts, targets, given, precision, is_closed)
