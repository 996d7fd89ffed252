"""A network with every feature, in dyngen and in Ciw, where the rules of the two agree.

Ciw blocks a job that finds its next station full, so only the first station has a capacity. It
brings in fresh servers with each shift, so shifts are parted by breaks longer than any service. Its
interrupted jobs may still give up, so the preemptive station has no patience.
"""

import ciw
import numpy as np
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from dyngen import QueueingNetwork, Schedule

SERVICE = np.array([[0.913, 0.641, 0.457, 1.171, 2.3], [1.319, 0.877, 0.733, 0.619, 1.7]])
PATIENCE = np.array(
    [[0.709, 2.503, np.inf, np.inf, np.inf], [1.931, 3.307, np.inf, np.inf, np.inf]]
)
RUSH = Schedule([0, 7], [0.3, 1.4], period=11)
GAPS = (0.4, 1.8)
OUTCOMES = {"service": "served", "renege": "abandoned", "rejection": "lost"}


class InTurn(ciw.dists.Distribution):
    """Ciw's own `Sequential` cannot be copied from Python 3.14 on."""

    def __init__(self, times):
        self.times = iter(times)

    def sample(self, t=None, ind=None):
        return next(self.times, np.inf)


def each(make, times):
    return [[make(time) if time < np.inf else None for time in row] for row in times]


def in_dyngen(law, routing):
    return QueueingNetwork(
        service_times=each(law, SERVICE),
        routing=routing,
        arrival_rates=[[RUSH, 0, 0, 0, 0], [0] * 5],
        interarrival_times=[[None] * 5, [stats.uniform(GAPS[0], GAPS[1] - GAPS[0])] + [None] * 4],
        servers=[2, Schedule([0, 8, 10, 15], [2, 0, 1, 0], period=17), 1, 2, np.inf],
        discipline=["priority", "priority", "preemptive", "ps", "fcfs"],
        patience=each(law, PATIENCE),
        capacity=[4, *[np.inf] * 4],
    )


def visits_in_ciw(law, routing, arrivals, until):
    """Rows of the class, the station, the arrival, the end and the outcome."""
    network = ciw.create_network(
        arrival_distributions={str(k): [gaps] + [None] * 4 for k, gaps in enumerate(arrivals)},
        service_distributions=dict(zip("01", each(law, SERVICE), strict=True)),
        reneging_time_distributions=dict(zip("01", each(law, PATIENCE), strict=True)),
        routing={kind: routing.tolist() for kind in "01"},
        number_of_servers=[2, ciw.Schedule([2, 0, 1, 0], [8, 10, 15, 17]), 1, *[float("inf")] * 2],
        priority_classes=({"0": 0, "1": 1}, [False, False, "resume", False, False]),
        queue_capacities=[2, *[float("inf")] * 4],
        ps_thresholds=[1, 1, 1, 2, 1],
    )
    simulation = ciw.Simulation(network, node_class=[ciw.Node] * 3 + [ciw.PSNode, ciw.Node])
    simulation.simulate_until_max_time(until)
    return [
        (int(r.customer_class), r.node - 1, r.arrival_date, r.exit_date, OUTCOMES[r.record_type])
        for r in simulation.get_all_records(only=list(OUTCOMES))
    ]


FIELDS = ["job_class", "station", "arrival", "end", "outcome"]


def test_the_same_arrivals_give_the_same_visits():
    routing, until = np.eye(5, k=1), 1000
    records = in_dyngen(float, routing).simulate(until + 50, records=True, rng=1).records
    first = records[records["station"] == 0]
    arrivals = [
        InTurn(np.diff(np.sort(times), prepend=0).tolist())
        for times in (first["arrival"][first["job_class"] == kind] for kind in range(2))
    ]
    theirs = visits_in_ciw(ciw.dists.Deterministic, routing, arrivals, until)
    ours = records[records["end"] < until][FIELDS].tolist()
    assert len(ours) == len(theirs) > 5000
    assert {outcome for *_, outcome in ours} == set(OUTCOMES.values())
    ours, theirs = (
        np.array(sorted(rows, key=lambda row: (*row[:2], round(row[2], 6), row[3])), object)
        for rows in (ours, theirs)
    )
    assert_array_equal(ours[:, [0, 1, 4]], theirs[:, [0, 1, 4]])
    assert_allclose(ours[:, 2:4].astype(float), theirs[:, 2:4].astype(float), atol=1e-7)


def totals(rows):
    """By class and station: the visits with each outcome, and the time that they all took."""
    sums = np.zeros((2, 5, 4))
    for kind, station, arrival, end, outcome in rows:
        sums[kind, station, list(OUTCOMES.values()).index(outcome)] += 1
        sums[kind, station, 3] += end - arrival
    return sums


def test_random_times_and_routes_give_the_same_totals():
    """Ciw's one long run must look like one of ours: a false alarm has a chance below 1e-3."""
    routing, until = np.eye(5, k=1) * 0.7 + np.eye(5, k=2) * 0.2, 2000
    routing[3, 2] = 0.2
    network = in_dyngen(lambda time: stats.uniform(time / 2, time), routing)
    records = network.simulate(until, runs=30, records=True, rng=1).records
    ours = np.array([totals(records[records["run"] == run][FIELDS].tolist()) for run in range(30)])
    ciw.seed(1)
    rush = ciw.dists.PoissonIntervals([0.3, 1.4], [7, 11], until).sequence
    arrivals = InTurn(rush), ciw.dists.Uniform(*GAPS)
    rows = visits_in_ciw(
        lambda time: ciw.dists.Uniform(time / 2, time * 1.5), routing, arrivals, until
    )
    assert np.all(abs(totals(rows) - ours.mean(axis=0)) <= 5.2 * ours.std(axis=0, ddof=1))
