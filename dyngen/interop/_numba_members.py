"""Registers the members of a sampler class, each with its types and its lowering."""

# Numba has no types for its extension interface.
# mypy: disable-error-code="untyped-decorator"

import operator
from collections.abc import Callable, Sequence
from typing import Any

from dyngen._core.lazy import import_extra
from dyngen.interop._numba_calls import Argument, arguments_of, call_python
from dyngen.interop._numba_objects import ObjectType, handle_of
from dyngen.interop._numba_typing import (
    Typer,
    declare_attribute,
    declare_function,
    declare_method,
    declare_operator,
    indices_type,
    weights_at,
)

types = import_extra("numba.types", "numba")
extending = import_extra("numba.extending", "numba")

ANY = types.VarArg(types.Any)

# Takes Numba's context and builder, the type of the result and the arguments, and gives the result.
Lowering = Callable[[Any, Any, Any, list[Argument]], Any]


def in_python(name: str, keywords: Sequence[str] = ()) -> Lowering:
    """The lowering that always calls `dyngen.<name>`."""

    def lowering(context: Any, builder: Any, result: Any, arguments: list[Argument]) -> Any:
        return call_python(context, builder, name, result, arguments, keywords)

    return lowering


def lower(key: Any, operands: Sequence[Any], lowering: Lowering) -> None:
    @extending.lower_builtin(key, *operands)
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return lowering(context, builder, signature.return_type, arguments_of(signature, values))


def add_function(function: Any, typer: Typer, lowering: Lowering) -> None:
    declare_function(function, typer)
    lower(function, [ANY], lowering)


def add_operator(
    kind: ObjectType, function: Any, operands: int, typer: Typer, lowering: Lowering
) -> None:
    declare_operator(function, kind, typer)
    lower(function, [type(kind), *[types.Any] * (operands - 1)], lowering)


def add_method(kind: ObjectType, name: str, typer: Typer, lowering: Lowering | None = None) -> None:
    declare_method(kind, name, typer)
    lower(f"{kind}.{name}", [type(kind), ANY], lowering or in_python(f"{kind}.{name}"))


def add_property(
    kind: ObjectType, name: str, result: Any, lowering: Lowering | None = None
) -> None:
    declare_attribute(kind, name, lambda template, sampler: result)
    read = lowering or in_python(f"{kind}.{name}.__get__")

    @extending.lower_getattr(type(kind), name)
    def emit(context: Any, builder: Any, kind: ObjectType, value: Any) -> Any:
        return read(context, builder, result, [Argument(kind, value)])


def is_same(context: Any, builder: Any, result: Any, arguments: list[Argument]) -> Any:
    """Numba's own `is` says False for any two values of a type that it cannot compare."""
    return builder.icmp_unsigned("==", *(handle_of(context, builder, *each) for each in arguments))


def add_shared_members(kind: ObjectType) -> None:
    """What all samplers have, and do in the same way."""
    lower(operator.is_, [type(kind), type(kind)], is_same)
    add_method(kind, "copy", lambda: kind())
    add_method(kind, "probability", lambda indices: weights_at(indices)(indices_type(indices)))
    add_property(kind, "weights", types.Array(types.float64, 1, "C", readonly=True))


def type_getitem(sampler: ObjectType, indices: Any) -> Any:
    return weights_at(indices)(sampler, indices_type(indices))
