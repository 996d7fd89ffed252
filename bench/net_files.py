"""Reads and writes BioNetGen's .net files, as far as they are pure mass action.

A rate in such a file multiplies falling factorials of the counts, not binomial coefficients.
"""

import math
from collections import Counter, defaultdict
from pathlib import Path

from bench.networks import Model, molecules, symmetry_factor


def read_blocks(path: Path) -> dict[str, list[list[str]]]:
    """The fields of each line, by the name of its block."""
    blocks: dict[str, list[list[str]]] = defaultdict(list)
    block = ""
    for line in path.read_text().splitlines():
        match line.partition("#")[0].split():
            case ["begin", *name]:
                block = " ".join(name)
            case [] | ["end", *_]:
                pass
            case fields:
                blocks[block].append(fields)
    return blocks


def read_net(path: Path) -> Model:
    """Each rate and count must be a product of numbers and parameters, such as 2*kp1."""
    blocks = read_blocks(path)
    parameters: dict[str, float] = {}

    def evaluate(fields: list[str]) -> float:
        text = " ".join(fields)
        try:
            return math.prod(
                parameters[factor] if factor in parameters else float(factor)
                for factor in text.split("*")
            )
        except ValueError:
            raise ValueError(f"{path}: {text} is not a product of constants") from None

    def side(numbers: str) -> dict[str, int]:
        return dict(Counter(f"S{number}" for number in numbers.split(",") if number != "0"))

    for _, name, *value in blocks["parameters"]:
        parameters[name] = evaluate(value)
    species, reactions = {}, []
    for number, name, *count in blocks["species"]:
        if "$" in name:
            raise ValueError(f"{path}: the count of {name} is fixed, which is not mass action")
        species[f"S{number}"] = round(evaluate(count))
    for _, reactants, products, *rate in blocks["reactions"]:
        reaction = {"reactants": side(reactants), "products": side(products)}
        reactions.append(reaction | {"rate": evaluate(rate) * symmetry_factor(reaction)})
    return {"species": species, "reactions": reactions}


def write_net(model: Model, path: Path) -> None:
    """Species keep their order, and reactions of equal rate share a parameter."""
    numbers = {name: str(number) for number, name in enumerate(model["species"], 1)}
    parameters: dict[float, str] = {}
    reactions = []
    for reaction in model["reactions"]:
        rate = reaction["rate"] / symmetry_factor(reaction)
        sides = [",".join(numbers[name] for name in side) or "0" for side in molecules(reaction)]
        reactions.append(" ".join([*sides, parameters.setdefault(rate, f"k{len(parameters)}")]))
    blocks = {
        "parameters": [f"{name} {rate!r}" for rate, name in parameters.items()],
        "species": [f"S{numbers[name]}() {count}" for name, count in model["species"].items()],
        "reactions": reactions,
    }
    with path.open("w") as file:
        for block, lines in blocks.items():
            numbered = [f"{number} {line}" for number, line in enumerate(lines, 1)]
            print(f"begin {block}", *numbered, f"end {block}", sep="\n", file=file)
