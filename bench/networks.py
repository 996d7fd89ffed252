"""Reaction networks for the benchmarks, in the form of the JSON files that they also read."""

import math
from typing import Any

from dyngen import ReactionNetwork

# {"species": {name: count}, "reactions": [{"reactants": {...}, "products": {...}, "rate": k}]}
Model = dict[str, Any]


def build(model: Model) -> ReactionNetwork:
    network = ReactionNetwork(model["species"])
    for reaction in model["reactions"]:
        network.add_reaction(reaction["reactants"], reaction["products"], reaction["rate"])
    return network


def reaction(reactants: list[str], products: list[str], rate: float) -> dict[str, Any]:
    return {
        "reactants": dict.fromkeys(reactants, 1),
        "products": dict.fromkeys(products, 1),
        "rate": rate,
    }


def molecules(reaction: dict[str, Any]) -> list[list[str]]:
    """The reactants and the products, with a name for each molecule."""
    return [
        [name for name, amount in reaction[side].items() for _ in range(amount)]
        for side in ("reactants", "products")
    ]


def symmetry_factor(reaction: dict[str, Any]) -> int:
    """Divides a rate for tools whose propensities are falling factorials, not binomials."""
    return math.prod(map(math.factorial, reaction["reactants"].values()))


def ring(size: int, count: int) -> Model:
    """Each species turns into the next, at a total rate of size * count."""
    names = [f"A{i}" for i in range(size)]
    return {
        "species": dict.fromkeys(names, count),
        "reactions": [reaction([names[i - 1]], [names[i]], 1.0) for i in range(size)],
    }


def hub(partners: int, count: int) -> Model:
    """One species binds each of the others, so every event changes half of all propensities."""
    species, reactions = {"H": count}, []
    for i in range(partners):
        species |= {f"A{i}": 10, f"HA{i}": 10}
        reactions.append(reaction(["H", f"A{i}"], [f"HA{i}"], 1 / count))
        reactions.append(reaction([f"HA{i}"], ["H", f"A{i}"], 1.0))
    return {"species": species, "reactions": reactions}
