"""An overflow in a run: reported by a worker in numbers, and to the user in species' names."""

from collections.abc import Hashable, Sequence

from dyngen.simulation._reactions.tables import Reaction, Terms


class RunOverflowError(Exception):
    """Its `args` are the reaction, the species (None for a propensity), the time and the run."""

    def explain(self, names: Sequence[Hashable], reactions: Sequence[Reaction]) -> str:
        number, species, time, run = self.args
        reactants, products, _ = reactions[number]
        equation = f"{describe_side(reactants, names)} -> {describe_side(products, names)}"
        reaction, when = f"reaction {number} ({equation})", f"at time {time:g} of run {run}"
        if species is None:
            return f"the propensity of {reaction} overflows float64 {when}"
        return f"the count of {names[species]!r} overflows int64 in {reaction} {when}"


def describe_side(terms: Terms, names: Sequence[Hashable]) -> str:
    """Such as "2 A + B"."""
    parts = [
        f"{names[species]}" if amount == 1 else f"{amount} {names[species]}"
        for species, amount in terms
    ]
    return " + ".join(parts) or "nothing"
