"""Small reaction networks, and their master equations solved without the simulator."""

import math

import numpy as np
from scipy import linalg

from dyngen import ReactionNetwork


def network(species, *reactions):
    model = ReactionNetwork(species)
    for reaction in reactions:
        model.add_reaction(*reaction)
    return model


def ring(counts):
    """Species i turns into species i + 1 at rate 1."""
    size = len(counts)
    return network(dict(enumerate(counts)), *[([i], [(i + 1) % size], 1) for i in range(size)])


def master_equation(species, reactions):
    """The states that can be reached, of which there must be few, and the generator among them."""
    states = [tuple(species.values())]
    numbers, flows = {states[0]: 0}, []
    for source, state in enumerate(states):
        counts = dict(zip(species, state, strict=True))
        for reactants, products, rate in reactions:
            flow = rate * math.prod(math.comb(counts[name], k) for name, k in reactants.items())
            if flow:
                after = tuple(
                    n - reactants.get(s, 0) + products.get(s, 0) for s, n in counts.items()
                )
                if after not in numbers:
                    numbers[after] = len(states)
                    states.append(after)
                flows.append((source, numbers[after], flow))
    generator = np.zeros((len(states), len(states)))
    for source, target, flow in flows:
        generator[source, target] += flow
        generator[source, source] -= flow
    return numbers, generator


def transition_matrix(generator, time):
    return linalg.expm(generator * time).clip(0)
