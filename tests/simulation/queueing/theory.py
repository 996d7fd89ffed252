"""Theory computed without dyngen, random networks, and the comparison of estimates with truth."""

from collections import Counter
from fractions import Fraction
from itertools import pairwise

import numpy as np
from scipy import linalg

from tests.support.statistics import FALSE_ALARM

MEASURES = ("mean_number", "throughput", "utilization", "response_time")
METHODS = (
    "auto",
    "dynamic",
    "bounded",
    "bucket",
    "alias",
    "tree",
    "partitioned",
    "adaptive",
    "frequency",
)


def assert_covers(result, truth, measure="mean_number", precision=0.1):
    """The truth is in a very sure interval, which is narrow enough to mean something."""
    truth = np.asarray(truth, float)
    low, high = result.interval(measure, level=1 - FALSE_ALARM / truth.size)
    np.testing.assert_array_equal(np.isnan(low), np.isnan(truth))
    low, high, truth = (np.nan_to_num(each) for each in (low, high, truth))
    slack = 1e-9 * truth
    assert np.all((low <= truth + slack) & (truth - slack <= high)), (measure, low, truth, high)
    assert (high - low).sum() / 2 <= precision * truth.sum(), f"{measure} is too vague"


def assert_agrees(result, exact, precision=0.1):
    for measure in MEASURES:
        assert_covers(result, getattr(exact, measure), measure, precision)


def random_network(seed, stations, classes, is_open, servers=(1, 1, 2, 3, np.inf), load=0.6):
    """The arguments of a network with a product form."""
    rng = np.random.default_rng(seed)
    routing = rng.random((classes, stations, stations)) * (
        rng.random((classes, stations, stations)) < 3 / stations
    )
    routing += np.roll(np.eye(stations), 1, axis=1)
    routing /= routing.sum(axis=2, keepdims=True)
    counts = rng.choice(servers, stations)
    discipline = rng.choice(["fcfs", "ps"], stations)
    rates = rng.uniform(0.5, 2, (classes, stations))
    rates = np.where((discipline == "fcfs") & np.isfinite(counts), rates[0], rates)
    arguments = {"routing": routing, "servers": counts, "discipline": discipline}
    if not is_open:
        population = rng.integers(1, 3, classes) * max(stations // classes, 1)
        return {"service_rates": rates, "population": population, **arguments}
    routing *= rng.uniform(0.4, 0.9, (classes, stations, 1))
    arrivals = rng.uniform(0.2, 1, (classes, stations))
    flows = np.linalg.solve(np.eye(stations) - routing.mT, arrivals[..., None])[..., 0]
    rates *= (flows / rates).sum(axis=0) / (load * np.where(np.isinf(counts), 3, counts))
    return {"service_rates": rates, "arrival_rates": arrivals, **arguments}


def ring(stations, chance=1.0):
    from scipy import sparse

    places = np.arange(stations)
    return sparse.csr_array((np.full(stations, chance), (places, (places + 1) % stations)))


def multi_server_mean(load, servers):
    """The mean number in M/M/c, from its state probabilities in exact arithmetic."""
    load, weight, total, moment = Fraction(load), Fraction(1), 0, 0
    for jobs in range(servers):
        total, moment = total + weight, moment + jobs * weight
        weight *= load / (jobs + 1)
    ratio = load / servers
    total += weight / (1 - ratio)
    moment += weight * (servers / (1 - ratio) + ratio / (1 - ratio) ** 2)
    return float(moment / total)


def two_station_mean(rates, servers, population):
    """The mean number at station 0 of a closed cycle of two: a birth and death process."""
    logs = [0.0]
    for before, jobs in pairwise(range(population + 1)):
        up, down = min(population - before, servers[1]) * rates[1], min(jobs, servers[0]) * rates[0]
        logs.append(logs[-1] + np.log(up / down))
    chances = np.exp(np.array(logs) - max(logs))
    return chances @ np.arange(population + 1) / chances.sum()


class Chain:
    """A closed network's whole Markov chain. A state has each station's classes, in order."""

    def __init__(self, service_rates, routing, population, servers, discipline, start=None):
        self.rates, self.servers = np.array(service_rates, float), np.array(servers, float)
        self.routing, self.is_fcfs = np.array(routing), np.array(discipline) == "fcfs"
        everyone = tuple(np.repeat(np.arange(len(population)), population).tolist())
        self.states = [start or (everyone,) + ((),) * (len(servers) - 1)]
        numbers, jumps = {self.states[0]: 0}, Counter()
        for number, state in enumerate(self.states):
            for following, rate in self.jumps_from(state):
                if numbers.setdefault(following, len(numbers)) == len(self.states):
                    self.states.append(following)
                jumps[number, numbers[following]] += rate
        self.generator = np.zeros((len(numbers), len(numbers)))
        self.generator[tuple(np.transpose(list(jumps)))] = list(jumps.values())
        self.generator -= np.diag(self.generator.sum(axis=1))
        self.counts = self.by_cell(lambda station, line: [1] * len(line))

    def shares(self, station, line):
        if self.is_fcfs[station]:
            return [float(place < self.servers[station]) for place in range(len(line))]
        return [min(1, self.servers[station] / len(line)) for _ in line]

    def jumps_from(self, state):
        for station, line in enumerate(state):
            for place, (kind, share) in enumerate(
                zip(line, self.shares(station, line), strict=True)
            ):
                for target in np.flatnonzero(share * self.routing[kind, station]):
                    lines = list(state)
                    lines[station] = line[:place] + line[place + 1 :]
                    lines[target] += (kind,)
                    if not self.is_fcfs[target] or np.isinf(self.servers[target]):
                        lines[target] = tuple(sorted(lines[target]))
                    rate = share * self.rates[kind, station] * self.routing[kind, station, target]
                    yield tuple(lines), rate

    def by_cell(self, values_of):
        sums = np.zeros((len(self.states), *self.rates.shape))
        for number, state in enumerate(self.states):
            for station, line in enumerate(state):
                np.add.at(sums[number, :, station], list(line), values_of(station, line))
        return sums

    def means(self, chances):
        number = np.tensordot(chances, self.counts, 1)
        load = np.tensordot(chances, self.by_cell(self.shares), 1)
        flow = load * self.rates
        values = number, flow, load / self.servers, number / flow
        return type("Means", (), dict(zip(MEASURES, values, strict=True)))

    def steady(self):
        system = self.generator.T.copy()
        system[0] = 1
        return self.means(np.linalg.solve(system, np.eye(len(system))[0]))

    def at(self, time):
        return linalg.expm(self.generator * time)[0]

    def averaged(self, start, stop):
        """The integral of the matrix exponential is a block of a larger one."""
        size = len(self.generator)
        larger = np.block([[self.generator, np.eye(size)], [np.zeros((size, 2 * size))]])
        before, after = (linalg.expm(larger * time)[0, size:] for time in (start, stop))
        return self.means((after - before) / (stop - start))
