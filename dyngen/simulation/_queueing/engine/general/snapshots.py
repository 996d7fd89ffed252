"""A snapshot is all that a run needs to continue another, in built-in values and arrays.

time           on the schedules
next_job       the number of the next job to come from outside
next_arrivals  by cell, the time until its next arrival, or NaN
jobs           by station: those in service, then those waiting, each in its order

Times of jobs count from the snapshot, so past ones are negative. A service, patience or next
arrival that is not finite is drawn afresh. Users' pickles hold snapshots.
"""

import math
from typing import Any, TypeAlias

import numpy as np

from dyngen._core.aliases import Integers
from dyngen.simulation._queueing.model.model import Model

Snapshot: TypeAlias = dict[str, Any]

DAMAGED = "initial is damaged: the order of its jobs does not match their counts"
SAVED_JOB = np.dtype(
    [(name, np.int64) for name in ("job", "job_class", "station")]
    + [(name, np.float64) for name in ("arrival", "start", "service", "patience")]
    + [("is_in_service", np.bool)]
)
MOST_JOB_NUMBER = 2**62


def new_snapshot(kinds: Integers, stations: Integers, cells: int) -> Snapshot:
    """Of jobs that have all just arrived, in this order."""
    jobs = np.zeros(len(kinds), SAVED_JOB)
    jobs["job"], jobs["job_class"], jobs["station"] = np.arange(len(kinds)), kinds, stations
    jobs["start"] = jobs["service"] = jobs["patience"] = np.nan
    return {
        "time": 0.0,
        "next_job": len(jobs),
        "next_arrivals": np.full(cells, np.nan),
        "jobs": jobs,
    }


def parse_snapshot(saved: Any, counts: Integers) -> Snapshot:
    """Checked, so that the compiled loop can trust it. `counts` is (kinds, stations)."""
    try:
        time, next_job = float(saved["time"]), int(saved["next_job"])
        next_arrivals = np.array(saved["next_arrivals"], np.float64)
        jobs = np.asarray(saved["jobs"], SAVED_JOB)
        cells = np.ravel_multi_index((jobs["job_class"], jobs["station"]), counts.shape)
        is_valid = (
            0 <= time < math.inf
            and 0 <= next_job < MOST_JOB_NUMBER
            and next_arrivals.shape == (counts.size,)
            and np.array_equal(np.bincount(cells, None, counts.size), counts.ravel())
            and not (next_arrivals < 0).any()
            and not ((jobs["service"] < 0) | (jobs["patience"] < 0)).any()
        )
    except (KeyError, OverflowError, TypeError, ValueError):
        is_valid = False
    if not is_valid:
        raise ValueError(DAMAGED)
    return {"time": time, "next_job": next_job, "next_arrivals": next_arrivals, "jobs": jobs}


def fit_snapshot(snapshot: Snapshot, model: Model) -> Snapshot:
    """A copy for a network whose servers and disciplines may differ from those that left it."""
    jobs = snapshot["jobs"]
    stations, is_in_service = jobs["station"], jobs["is_in_service"]
    busy = np.bincount(stations[is_in_service], minlength=model.stations)
    is_in_service = is_in_service & ~(model.may_wait & (busy > model.servers))[stations]
    # Every line is in order of arrival, so this only merges the lines of a station.
    order = np.lexsort((jobs["arrival"], ~is_in_service, stations))
    jobs = jobs.take(order)  # much faster than indexing, for a structured array
    jobs["is_in_service"] = is_in_service[order]
    return snapshot | {"jobs": jobs}
