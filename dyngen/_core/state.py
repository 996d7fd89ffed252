"""The parts of pickled state that every class has: a format number and a subclass's attributes."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast

Kind = TypeVar("Kind")


def check_format(state: object, newest: int, kind: type) -> None:
    """Raise ValueError unless `state` is a dict in a format from 1 to `newest`."""
    number = state.get("format") if isinstance(state, dict) else None
    if type(number) is not int or number < 1:
        raise ValueError(f"the pickled state of this {kind.__name__} is damaged: it has no format")
    if number > newest:
        raise ValueError(
            f"this {kind.__name__} was pickled in format {number}, but this release reads formats "
            f"up to {newest}; upgrade dyngen"
        )


@contextmanager
def reading_state(state: object, newest: int, kind: type) -> Iterator[None]:
    """Check the format, and report a bad or missing part met in the block as damage."""
    check_format(state, newest, kind)
    try:
        yield
    except (LookupError, TypeError, ValueError, OverflowError, AttributeError) as error:
        raise ValueError(
            f"the pickled state of this {kind.__name__} is damaged: {error!r}"
        ) from error


def from_state(kind: type[Kind], state: object) -> Kind:
    """Make an instance as unpickling does, without its `__init__`."""
    instance: Any = kind.__new__(kind)
    instance.__setstate__(state)
    return cast(Kind, instance)


def restore_attributes(instance: object, attributes: Any) -> None:
    """Undo `object.__getstate__`, which returns None, a dict, or that and a dict of slots."""
    ordinary, slots = attributes if isinstance(attributes, tuple) else (attributes, None)
    if ordinary:
        vars(instance).update(ordinary)
    for name, value in dict(slots or {}).items():
        setattr(instance, name, value)
