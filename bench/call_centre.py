"""A call centre at load 1, with gamma service and callers who give up, in dyngen and in Ciw.

The day's version has two priorities, changing arrivals and shifts, and keeps a record of each call.
Ciw always keeps records, and its time leaves out turning them into averages.
"""

from typing import Any

from scipy import stats

from bench.rows import Job
from dyngen import QueueingNetwork, Schedule

SHAPE, SCALE = 2.0, 0.5  # of the service time, whose mean is 1
MEAN_PATIENCE = 2.0
SERVERS = 20

DAY = 24
SHIFT_STARTS = [0, 8, 16]
STAFF = [14, 26, 20]
CALL_RATES = [[4, 8, 6], [10, 18, 14]]  # by priority and shift


def with_dyngen(until: float, has_shifts: bool) -> Job:
    laws = {
        "service_times": stats.gamma(SHAPE, scale=SCALE),
        "patience": stats.expon(scale=MEAN_PATIENCE),
    }
    if has_shifts:
        network = QueueingNetwork(
            arrival_rates=[[Schedule(SHIFT_STARTS, rates, DAY)] for rates in CALL_RATES],
            servers=[Schedule(SHIFT_STARTS, STAFF, DAY)],
            discipline="priority",
            **laws,
        )
    else:
        network = QueueingNetwork(arrival_rates=[SERVERS], servers=SERVERS, **laws)

    def run() -> Any:
        return network.simulate(until, records=has_shifts, rng=0)

    return Job(run, run().events)


def with_ciw(until: float, has_shifts: bool) -> Job:
    import ciw

    ends = [*SHIFT_STARTS[1:], DAY]
    ciw.seed(0)
    if has_shifts:
        # These draw all their arrivals now, which is not timed.
        arrivals = [ciw.dists.PoissonIntervals(rates, ends, until) for rates in CALL_RATES]
    else:
        arrivals = [ciw.dists.Exponential(SERVERS)]
    kinds = [str(kind) for kind in range(len(arrivals))]
    network = ciw.create_network(
        arrival_distributions={kind: [gaps] for kind, gaps in zip(kinds, arrivals, strict=True)},
        service_distributions={kind: [ciw.dists.Gamma(SHAPE, SCALE)] for kind in kinds},
        reneging_time_distributions={
            kind: [ciw.dists.Exponential(1 / MEAN_PATIENCE)] for kind in kinds
        },
        number_of_servers=[ciw.Schedule(STAFF, ends) if has_shifts else SERVERS],
        priority_classes={kind: int(kind) for kind in kinds},
    )

    def run() -> Any:
        ciw.seed(0)
        simulation = ciw.Simulation(network)
        simulation.simulate_until_max_time(until)
        return simulation

    done = run()
    return Job(run, done.nodes[0].number_of_individuals + len(done.get_all_records()))
