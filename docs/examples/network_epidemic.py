"""An SIR epidemic on a networkx graph, with a KeyedSampler of the events that can happen now.

The key (u, v) is u infecting its susceptible neighbour v, and (u, None) is u recovering. On a
random regular graph, percolation theory gives the fraction that is ever infected.
"""

from collections.abc import Hashable, Iterable

import networkx as nx

import dyngen

NODES, DEGREE, SEEDS = 10_000, 4, 200
INFECTION, RECOVERY = 1.0, 1.0  # the rates for one edge and for one node


def simulate(graph: nx.Graph, seeds: Iterable[Hashable], seed: int) -> tuple[int, float]:
    """Return the number ever infected, and the time of the last recovery."""
    susceptible, rates = set(graph), dyngen.KeyedSampler(rng=seed)

    def infect(node: Hashable) -> None:
        susceptible.remove(node)
        rates[node, None] = RECOVERY
        for neighbour in graph[node]:
            rates.pop((neighbour, node), None)
            if neighbour in susceptible:
                rates[node, neighbour] = INFECTION

    for node in seeds:
        infect(node)
    now = 0.0
    while rates:
        dt, (source, target) = rates.next_event()
        now += dt
        if target is not None:
            infect(target)
        else:
            del rates[source, None]
            for neighbour in graph[source]:
                rates.pop((source, neighbour), None)
    return len(graph) - len(susceptible), now


def theory() -> float:
    transmits, unseeded = INFECTION / (INFECTION + RECOVERY), 1 - SEEDS / NODES
    spared = 1.0  # the chance that a given neighbour never passes the infection on
    for _ in range(1000):
        spared = 1 - transmits + transmits * unseeded * spared ** (DEGREE - 1)
    return 1 - unseeded * spared**DEGREE


def main() -> None:
    graph = nx.random_regular_graph(DEGREE, NODES, seed=0)
    infected, duration = simulate(graph, range(SEEDS), seed=1)
    print(f"theory: {theory():.3f} infected")
    print(f"simulated: {infected / NODES:.3f} infected, over by time {duration:.1f}")


if __name__ == "__main__":
    main()
