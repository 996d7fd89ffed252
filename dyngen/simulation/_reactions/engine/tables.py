"""A model as flat arrays, built in time and memory linear in its size."""

from functools import cached_property

import numpy as np

from dyngen._core.aliases import Floats
from dyngen.simulation._reactions.engine.laws import Law, LawFinder
from dyngen.simulation._reactions.engine.lists import grouped, net_changes, number_lists, term_lists
from dyngen.simulation._reactions.engine.owners import Owners
from dyngen.simulation._reactions.engine.rules import Rules, Variables, Version
from dyngen.simulation._reactions.engine.runner import LawKind
from dyngen.simulation._reactions.expressions import Expression
from dyngen.simulation._reactions.model.model import Model

MAX_NODES = 10_000_000

# runner.pxd explains these. A runner refuses arrays that do not match its structs.
SLOTS = 4
PACKED_REACTION = np.dtype(
    [
        ("rate", np.float64),
        ("first", np.uint32),
        ("second", np.uint32),
        ("changed", np.uint32, SLOTS),
        ("changes", np.int8, SLOTS),
        ("is_same_species", np.uint8),
        ("is_computed", np.uint8),
        ("is_watched", np.uint8),
        ("has_unpacked_changes", np.uint8),
    ],
    align=True,
)


def check_size(model: Model, version: Version) -> None:
    """Many expressions that read one long observable are quick to add, and slow to compile."""
    parts = {each.law for each in model.reactions[: version.reactions]}
    parts.update(model.observables.copy().values())
    for event in model.events[: version.events]:
        parts.update([event.trigger, *event.effects()])
    size = sum(part.size for part in parts if isinstance(part, Expression))
    if size > MAX_NODES:
        raise ValueError(
            f"the model's expressions are too large: they have {size:,} numbers, names and "
            f"operators once their observables are written out, and the limit is {MAX_NODES:,}"
        )


class Tables:
    """All that runs read about a model, in numbers alone. They never change it."""

    def __init__(self, model: Model, version: Version) -> None:
        check_size(model, version)
        reactions = model.reactions[: version.reactions]
        self.species_count, self.default_counts = len(model.species.names), model.species.counts
        self.changes = net_changes(
            term_lists([each.reactants for each in reactions]),
            term_lists([each.products for each in reactions]),
            np.isin(np.arange(self.species_count), list(model.fixed_species)),
        )
        self.is_moving = np.zeros(self.species_count, bool)
        self.is_moving[self.changes.items["species"]] = True
        variables = Variables(model, version, np.flatnonzero(self.is_moving).tolist())
        found = list(map(LawFinder(model, variables).find, reactions))
        self.reactants = term_lists([reactants for reactants, _ in found])
        self._lay_out_laws([law for _, law in found], model, version, variables)

        orders = self.reactants.sums(self.reactants.items["amount"])
        self.packed = np.zeros(len(reactions), PACKED_REACTION)
        self._pack_reactants(orders)
        self._pack_changes()
        self._find_what_is_read(orders)

    @cached_property
    def owners(self) -> Owners:
        return Owners(self.packed, self.default_counts, self.inputs)

    def _lay_out_laws(
        self, laws: list[Law], model: Model, version: Version, variables: Variables
    ) -> None:
        """Also list each reaction's inputs and each variable's dependents, if they can fire."""
        self.kinds = np.fromiter([law.kind for law in laws], np.uint8)
        # By `value`, since NumPy would look for methods on the enum, and discard a Ctrl-C there.
        self.is_varying = self.kinds >= LawKind.VARYING_RATE.value
        self.steady_reactions = np.flatnonzero(self.kinds == LawKind.STEADY_RATE.value)
        self.rates = np.array([law.rate for law in laws], np.float64)
        trees = {id(law.expression): law.expression for law in laws if law.expression}
        self.rules = Rules(model, version, variables, list(trees.values()))
        codes = dict(zip(trees, self.rules.law_codes.tolist(), strict=True))
        self.law_codes = np.array([codes.get(id(law.expression), -1) for law in laws], np.int64)

        inputs = {key: variables.inputs(tree) for key, tree in trees.items()}
        read = number_lists([inputs.get(id(law.expression), ()) for law in laws])
        owners = np.concatenate([self.reactants.owners(), read.owners()])
        items = np.concatenate([self.reactants.items["species"], read.items])
        can_fire = ((self.rates > 0) | (self.law_codes >= 0))[owners]
        self.inputs = grouped(owners[can_fire], items[can_fire], len(laws))
        self.dependents = self.inputs.transposed(self.rules.variable_count)
        self.has_floor = np.zeros(self.rules.variable_count, bool)  # a law may rise as it falls
        self.has_floor[read.items] = True
        is_sole = (read.lengths() == 1)[read.owners()] & (read.items < self.species_count)
        is_sole &= self.is_varying[read.owners()]
        self.sole_species = np.full(len(laws), -1, np.int64)
        self.sole_species[read.owners()[is_sole]] = read.items[is_sole]
        self.has_sole_species = bool(is_sole.any())
        self.reads_time = bool(self.has_floor[variables.time])

    def _pack_reactants(self, orders: Floats) -> None:
        packed, starts = self.packed, self.reactants.starts
        species = self.reactants.items["species"]
        is_same_species = (orders == 2) & (self.reactants.lengths() == 1)
        with np.errstate(under="ignore"):
            halves = self.rates / 2
        is_computed = (orders > 2) | self.is_varying
        is_computed |= is_same_species & (halves * 2 != self.rates)  # a subnormal rate can round
        packed["is_computed"] = is_computed
        packed["is_same_species"] = is_same_species & ~is_computed
        packed["rate"] = np.where(is_same_species, halves, self.rates)
        packed["first"] = packed["second"] = self.species_count
        has_first, has_second = (orders >= 1) & ~is_computed, (orders == 2) & ~is_computed
        packed["first"][has_first] = species[starts[:-1][has_first]]
        packed["second"][has_second] = species[starts[1:][has_second] - 1]

    def _pack_changes(self) -> None:
        packed, changes = self.packed, self.changes
        is_large = np.abs(changes.items["amount"]) > np.iinfo(np.int8).max
        is_unpacked = (changes.lengths() > SLOTS) | (changes.sums(is_large) > 0)
        reactions = changes.owners()
        fitting = np.flatnonzero(~is_unpacked[reactions])
        reactions = reactions[fitting]
        slots = fitting - changes.starts[reactions]
        packed["has_unpacked_changes"] = is_unpacked
        packed["changed"] = self.species_count + 1 + np.arange(SLOTS)
        packed["changed"][reactions, slots] = changes.items["species"][fitting]
        packed["changes"][reactions, slots] = changes.items["amount"][fitting]
        self.slots_used = int(slots.max(initial=-1)) + 1

    def _find_what_is_read(self, orders: Floats) -> None:
        """Mark the reactions that expressions must hear of, and size up each species' effect."""
        is_read = self.has_floor | self.rules.is_read
        self.packed["is_watched"] = self.changes.sums(is_read[self.changes.items["species"]]) > 0
        reactions, terms = self.reactants.owners(), self.reactants.items
        can_fire = self.inputs.lengths()[reactions] > 0
        reactions, terms = reactions[can_fire], terms[can_fire]
        self.greatest_multiplicities = np.ones(self.species_count, np.int64)
        np.maximum.at(self.greatest_multiplicities, terms["species"], terms["amount"])
        # A law is taken to be of second order. A wrong guess costs only time.
        self.greatest_orders = np.where(self.has_floor[: self.species_count], 2.0, 1.0)
        np.maximum.at(self.greatest_orders, terms["species"], orders[reactions])
