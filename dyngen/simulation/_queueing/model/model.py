"""A checked network, which nothing changes.

Words used throughout the package:

kind     a class of jobs, since `class` is a keyword
cell     one kind at one station
ordered  of a station: several kinds may wait there first come, first served, so order matters
line     the kinds of the jobs at an ordered station, from first to last
law      what gives a service time, a gap or a patience: a float, or the user's distribution
load     the work that reaches a station in unit time: the mean number of its busy servers
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dyngen._core.aliases import Floats, Integers
from dyngen._core.labels import Labels
from dyngen.simulation._queueing.model.arguments import describe_station
from dyngen.simulation._queueing.model.entries import Laws
from dyngen.simulation._queueing.model.routes import Routes
from dyngen.simulation._schedule import Schedule

DISCIPLINES = ("fcfs", "ps", "priority", "preemptive")
FCFS, PS, PRIORITY, PREEMPTIVE = range(4)


@dataclass(frozen=True, eq=False)
class Model:
    """Where there is a schedule, an array holds its greatest value; where there is a law, 0."""

    shape: tuple[int, ...]  # as the user has it; rates and laws here are (kinds, stations)
    names: Labels | None
    service_rates: Floats
    service_schedules: dict[tuple[int, int], Schedule]
    service_times: Laws | None
    lacks_service: NDArray[np.bool] | None  # where neither a rate, even 0, nor a law is given
    arrival_rates: Floats  # all zero in a closed network
    arrival_schedules: dict[tuple[int, int], Schedule]
    interarrival_times: Laws | None
    population: Integers | None
    servers: Floats  # at least 1
    server_schedules: dict[int, Schedule]
    discipline: NDArray[np.uint8]
    patience: Laws | None
    capacity: Floats | None
    routings: tuple[Routes, ...]  # one for all kinds, or one for each

    @cached_property
    def general_features(self) -> list[str]:
        """What the network uses that the exponential loops lack, in the user's words."""
        is_used = {
            "service_times": self.service_times is not None,
            "interarrival_times": self.interarrival_times is not None,
            "patience": self.patience is not None,
            "capacity": self.capacity is not None,
            "a Schedule in service_rates": bool(self.service_schedules),
            "a Schedule in arrival_rates": bool(self.arrival_schedules),
            "a Schedule in servers": bool(self.server_schedules),
            "a discipline with priorities": self.discipline.max() > PS,
        }
        return [feature for feature in is_used if is_used[feature]]

    @property
    def is_general(self) -> bool:
        return bool(self.general_features)

    @property
    def kinds(self) -> int:
        return len(self.service_rates)

    @property
    def stations(self) -> int:
        return self.shape[-1]

    @cached_property
    def usable_servers(self) -> Integers:
        """The servers, but no more than there can be jobs."""
        most = 2**62 if self.population is None else max(int(self.population.sum()), 1)
        return np.minimum(self.servers, most).astype(np.int64)

    @cached_property
    def is_ordered(self) -> NDArray[np.bool]:
        return np.equal(self.discipline, FCFS) & np.isfinite(self.servers) & (self.kinds > 1)

    @cached_property
    def may_wait(self) -> NDArray[np.bool]:
        """By station: whether a job can be there and not in service."""
        return np.not_equal(self.discipline, PS) & np.isfinite(self.servers)

    def routes(self, kind: int) -> Routes:
        return self.routings[kind % len(self.routings)]

    def kinds_by_routing(self) -> list[list[int]]:
        """The kinds, in sets whose routings are equal."""
        if len(self.routings) == 1:
            return [list(range(self.kinds))]
        sets: dict[tuple[bytes, ...], list[int]] = {}
        for kind, routes in enumerate(self.routings):
            parts = routes.starts, routes.targets, routes.chances, routes.exits
            sets.setdefault(tuple(part.tobytes() for part in parts), []).append(kind)
        return list(sets.values())

    def require_service(self, enters: NDArray[np.bool], which: str = "") -> None:
        """Refuse jobs that enter at these cells if they can reach one that lacks service."""
        if self.lacks_service is None:
            return
        for kind in np.flatnonzero(self.lacks_service.any(axis=1)).tolist():
            is_reached = self.routes(kind).reachable_from(enters[kind])
            for station in np.flatnonzero(is_reached & self.lacks_service[kind])[:1]:
                raise ValueError(
                    f"jobs{self.of_class(kind)}{which} reach {self.station(station)}, but their "
                    "entry of service_times there is None, and they have no service rate"
                )

    def of_class(self, kind: int) -> str:
        """For a message, after the word "jobs"."""
        return f" of class {kind}" if len(self.shape) == 2 else ""

    def jobs_at(self, kind: int, station: int) -> str:
        """For a message: "jobs of class 1 at station 3"."""
        return f"jobs{self.of_class(kind)} at {self.station(station)}"

    def station(self, index: Any) -> str:
        """For a message: "station 3", or "station 'lab'"."""
        return describe_station(self.names, index)
