"""Random Jackson networks in their steady state, and the ways to simulate them."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pyximport
import scipy.sparse

from bench.rows import Job
from dyngen import QueueingNetwork

ROOT = Path(__file__).parent.parent
NEIGHBOURS = 3
CHANCE_OF_STAYING = 0.75


@dataclass(frozen=True)
class Jackson:
    service_rates: Any
    routing: Any
    arrival_rates: Any
    network: QueueingNetwork
    initial: Any  # drawn from the steady state, so that no time goes to a warm-up
    event_rate: float


@cache
def jackson(stations: int, load: float) -> Jackson:
    """Each station has arrivals, sends jobs to three others anywhere, and has this load."""
    rng = np.random.default_rng(0)
    sources = np.repeat(np.arange(stations), NEIGHBOURS)
    targets = (sources + rng.integers(1, stations, len(sources))) % stations
    chances = CHANCE_OF_STAYING * rng.dirichlet(np.ones(NEIGHBOURS), stations).ravel()
    routing = scipy.sparse.csr_array((chances, (sources, targets)), (stations, stations))
    flows = arrivals = rng.uniform(0.5, 1.5, stations)
    for _ in range(40):
        flows = arrivals + flows @ routing
    network = QueueingNetwork(flows / load, routing, arrival_rates=arrivals)
    initial = rng.geometric(1 - load, stations) - 1
    return Jackson(flows / load, routing, arrivals, network, initial, arrivals.sum() + flows.sum())


def with_dyngen(model: Jackson, events: float, **options: Any) -> Job:
    def run() -> Any:
        until = events / model.event_rate
        return model.network.simulate(until, initial=model.initial, rng=0, **options)

    return Job(run, run().events)


@cache
def event_heap() -> Any:
    pyximport.install(
        build_dir=str(ROOT / "build" / "bench"),
        setup_args={"include_dirs": [str(ROOT / "csrc"), np.get_include()]},
    )
    from bench import event_heap

    return event_heap


def with_heap(model: Jackson, events: float) -> Job:
    simulate, table = event_heap().simulate, model.network._prepared.tables

    def run() -> Any:
        return simulate(table, model.initial, events / model.event_rate, 0)

    return Job(run, run()[0])


def with_ciw(model: Jackson, events: float) -> Job:
    """Ciw starts empty, and its time leaves out turning its records into averages."""
    import ciw

    network = ciw.create_network(
        arrival_distributions=list(map(ciw.dists.Exponential, model.arrival_rates.tolist())),
        service_distributions=list(map(ciw.dists.Exponential, model.service_rates.tolist())),
        routing=model.routing.toarray().tolist(),
        number_of_servers=[1] * len(model.service_rates),
    )

    def run() -> Any:
        ciw.seed(0)
        simulation = ciw.Simulation(network)
        simulation.simulate_until_max_time(events / float(model.event_rate))
        return simulation

    done = run()
    return Job(run, done.nodes[0].number_of_individuals + len(done.get_all_records()))
