"""Tells why a run failed. The engine knows only numbers, and here they get their names."""

from dyngen._core.aliases import Integers
from dyngen.simulation._reactions.engine.timeline import Fault
from dyngen.simulation._reactions.expressions import Expression, names_in
from dyngen.simulation._reactions.model.model import Model

MOST_COUNTS_SHOWN = 12
MOST_CHARACTERS_SHOWN = 80


def explain(
    model: Model,
    fault: int,
    index: int,
    species: int,
    value: float,
    time: float,
    run: int,
    counts: Integers,
) -> Exception:
    """The arguments after `model` are those of a `RunError`."""
    when = f"at time {time:g} of run {run}"
    name = model.species.names[species] if species >= 0 else None
    match fault:
        case Fault.COUNT_OVERFLOW:
            return ValueError(
                f"the count of {name!r} overflows int64 in {describe_reaction(model, index)} {when}"
            )
        case Fault.BAD_PROPENSITY:
            problem = f"is negative ({value:g})" if value < 0 else "overflows float64"
            return ValueError(
                f"the propensity of {describe_reaction(model, index)} "
                f"{'is NaN' if value != value else problem} {when}"
                f"{describe_counts(model, index, counts)}"
            )
        case Fault.UNBOUNDED_LAW:
            return ValueError(
                f"the propensity of {describe_reaction(model, index)} cannot be bounded {when}, "
                "even over a very short time; write it so that terms in time do not cancel"
            )
        case Fault.BAD_DELAY:
            return ValueError(
                f"the delay of {describe_event(model, index)} must be 0 or more, "
                f"but it is {value:g} {when}"
            )
        case Fault.BAD_ASSIGNMENT:
            return ValueError(
                f"{describe_event(model, index)} sets the count of {name!r} to {value:g} {when}, "
                "but a count cannot be negative, NaN or above 2**63 - 1"
            )
        case Fault.ENDLESS_EVENTS:
            return ValueError(
                f"events trigger each other for ever {when}: over {value:,.0f} came without time "
                f"passing, and the last was {describe_event(model, index)}"
            )
        case Fault.UNDECIDED_CONDITION:
            subject = (
                "a comparison" if index < 0 else f"the trigger of {describe_event(model, index)}"
            )
            return ValueError(
                f"cannot tell when {subject} next changes, {when}; "
                "write it so that terms in time do not cancel"
            )
    return RuntimeError(
        f"the propensity of {describe_reaction(model, index)} is {value!r} {when}, which is above "
        f"its bound{describe_counts(model, index, counts)}. "
        "This is a bug in dyngen; please report it"
    )


def describe_reaction(model: Model, index: int) -> str:
    reaction = model.reactions[index]
    label = index if reaction.label is None else repr(reaction.label)
    return f"reaction {label} ({reaction.equation(model.species.names)})"


def describe_event(model: Model, index: int) -> str:
    event = model.events[index]
    label = index if event.label is None else repr(event.label)
    return f"event {label} (when {str(event.trigger)[:MOST_CHARACTERS_SHOWN]})"


def describe_counts(model: Model, index: int, counts: Integers) -> str:
    """Those that the reaction's propensity depends on."""
    reaction, numbers = model.reactions[index], model.species.numbers
    names = list(model.species.by_name(reaction.reactants))
    if isinstance(reaction.law, Expression):
        names += [name for name in names_in(reaction.law) if name in numbers]
    parts = [f"{name} = {counts[numbers[name]]}" for name in dict.fromkeys(names)]
    if len(parts) > MOST_COUNTS_SHOWN:
        parts[MOST_COUNTS_SHOWN:] = ["..."]
    return f", with the counts {', '.join(parts)}" if parts else ""
