"""What both readers do with formulas: put them in order, write them out and start a model."""

import math
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

from dyngen.simulation._reactions.expressions import Expression, names_in, substitute
from dyngen.simulation._reactions.model.model import Model
from dyngen.simulation._reactions.model.species import MAX_COUNT
from dyngen.simulation._reactions.readers.text import File, name_of, read_text

# Written out, a file's formulas may have this many nodes, and more for each of its characters.
FREE_NODES = 200_000
NODES_PER_CHARACTER = 10


class PlacedError(ValueError):
    """An error that already says where in the file it is."""


@contextmanager
def errors_at(place: str) -> Iterator[None]:
    try:
        yield
    except PlacedError:
        raise
    except ValueError as error:
        raise PlacedError(f"{place}: {error}") from None


class Formula(NamedTuple):
    tree: Expression
    place: str  # such as "line 12: parameter 'k'"


Formulas = Mapping[str, Formula]


def computed(formulas: Formulas) -> Formulas:
    """Those that are more than a number, which in a large model are few."""
    return {key: each for key, each in formulas.items() if each.tree.operator != "number"}


def in_order(formulas: Formulas) -> list[str]:
    """Their names, each after those that its formula reads."""
    reads = {
        key: [other for other in names_in(formula.tree) if other in formulas]
        for key, formula in formulas.items()
    }
    try:
        return list(TopologicalSorter(reads).static_order())
    except CycleError as error:
        cycle = error.args[1][::-1]
        path = " -> ".join(cycle[:10]) + " -> ..." * (len(cycle) > 10)
        raise PlacedError(f"{formulas[cycle[0]].place}: it depends on itself: {path}") from None


class Builder:
    """The work on one file."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.rounded: dict[str, float] = {}
        self._limit = FREE_NODES + NODES_PER_CHARACTER * len(text)
        self._nodes = 0

    def count(self, tree: Expression) -> Expression:
        """Keeps the work linear, although nested definitions can double a formula at each step."""
        self._nodes += tree.size
        if self._nodes > self._limit:
            raise ValueError(
                "the formulas are too large: with their definitions written out they have over "
                f"{self._limit:,} numbers, names and operators, the limit for a file of this size"
            )
        return tree

    def write_out(self, formula: Formula, meanings: Mapping[str, Expression]) -> Expression:
        with errors_at(formula.place):
            return self.count(substitute(formula.tree, meanings))

    def meanings(self, definitions: Formulas) -> dict[str, Expression]:
        """Each definition, with those that it reads written out."""
        meanings: dict[str, Expression] = {}
        for key in in_order(definitions):
            meanings[key] = self.write_out(definitions[key], meanings)
        return meanings

    def starting_values(self, species: Formulas, parameters: Formulas) -> dict[str, float]:
        """The values at time 0, each after those that it reads. Counts are rounded."""
        formulas = {**parameters, **species}
        others = computed(formulas)
        values: dict[str, float] = {}
        for key in [key for key in formulas if key not in others] + in_order(others):
            tree, place = formulas[key]
            value = (substitute(tree, values, time=0) if key in others else tree).value
            if key in species:
                if not 0 <= value < MAX_COUNT:
                    raise PlacedError(f"{place}: a count must be from 0 to 2**63 - 1, not {value}")
                # A concentration times a volume may miss a whole number by a rounding error.
                if not math.isclose(value, round(value), rel_tol=1e-12):
                    self.rounded[key] = value
                value = round(value)
            values[key] = value
        return values

    def start_model(self, species: Formulas, parameters: Formulas) -> Model:
        """A model in which a new value for a parameter carries through to those that read it."""
        values = self.starting_values(species, parameters)
        for key, (_, place) in parameters.items():
            if not math.isfinite(values[key]):
                raise PlacedError(f"{place}: its value must be finite, not {values[key]}")
        model = Model(
            {key: values[key] for key in species}, {key: values[key] for key in parameters}
        )
        for key in values:
            tree = (species if key in species else parameters)[key].tree
            if tree.operator != "number":
                model.define(key, tree)
        return model


def read_model(file: File, build: Callable[[Builder], Model]) -> Model:
    try:
        builder = Builder(read_text(file))
        model = build(builder)
    except ValueError as error:
        raise ValueError(f"cannot read {name_of(file)}: {error}") from None
    if builder.rounded:
        examples = [
            f"{key} from {value:.12g} to {round(value)}"
            for key, value in list(builder.rounded.items())[:5]
        ]
        if others := len(builder.rounded) - len(examples):
            examples.append(f"and {others:,} more")
        message = f"fractional starting amounts in {name_of(file)} were rounded: "
        # The levels are this function, the reader, the class's method and its caller.
        warnings.warn(message + ", ".join(examples), stacklevel=4)
    return model
