"""The types of arguments that jitted code may pass, and the types that it gets back.

Each `*_type` function gives the type to convert an argument to, or says why it cannot be compiled.
Values are checked at run time, by the code that checks them in Python.
"""

# Numba has no types for its extension interface.
# mypy: disable-error-code="untyped-decorator"

import inspect
from collections.abc import Callable
from typing import Any

from dyngen._core.lazy import import_extra
from dyngen.interop._numba_objects import ObjectType

types = import_extra("numba.types", "numba")
templates = import_extra("numba.core.typing.templates", "numba")
errors = import_extra("numba.core.errors", "numba")

REAL = types.Float | types.Integer | types.Boolean
LISTS = types.List | types.ListType

# Takes the types of a call's arguments, under the names and with the defaults that Python has, and
# returns the call's signature.
Typer = Callable[..., Any]


def refuse(name: str, expected: str, kind: Any) -> Any:
    return errors.TypingError(f"in compiled code {name} must be {expected}, not {kind}")


def is_array_of(kind: Any, item: Any) -> bool:
    """Lists count as arrays."""
    is_array = isinstance(kind, types.Array) and kind.ndim > 0
    return (is_array or isinstance(kind, LISTS)) and isinstance(kind.dtype, item)


def is_tuple_of(kind: Any, item: Any) -> bool:
    return isinstance(kind, types.BaseTuple) and all(isinstance(each, item) for each in kind)


def plain(kind: Any) -> Any:
    """The type of the value in an IntEnum or an Optional. Numba's cast refuses a None when run."""
    kind = kind.type if isinstance(kind, types.Optional) else kind
    return kind.dtype if isinstance(kind, types.IntEnumMember) else kind


def integer_type(kind: Any, name: str) -> Any:
    kind = plain(kind)
    if not isinstance(kind, types.Integer):
        raise refuse(name, "one integer", kind)
    return types.intp if kind.signed else types.uintp


def indices_type(kind: Any) -> Any:
    kind = plain(kind)
    if isinstance(kind, types.SliceType) or is_array_of(kind, types.Integer | types.Boolean):
        return kind
    if not isinstance(kind, types.Integer):
        raise refuse("an index", "one integer, a slice, or an array of integers or bools", kind)
    return integer_type(kind, "an index")


def weight_type(kind: Any) -> Any:
    if not isinstance(plain(kind), REAL):
        raise refuse("a weight", "one real number", kind)
    return types.float64


def weights_type(kind: Any, name: str = "weights") -> Any:
    if not (is_array_of(kind, REAL) or is_tuple_of(kind, REAL)):
        raise refuse(name, "an array, list or tuple of real numbers", kind)
    return kind


def size_type(kind: Any) -> Any:
    if kind == types.none or (is_tuple_of(kind, types.Integer) and len(kind) > 0):
        return kind
    if not isinstance(kind, types.Integer):
        raise refuse("size", "None, an integer or a tuple of integers", kind)
    return integer_type(kind, "size")


def flag_type(kind: Any, name: str) -> Any:
    if not isinstance(kind, types.Boolean | types.Integer):
        raise refuse(name, "True or False", kind)
    return types.boolean


def rng_type(kind: Any) -> Any:
    if not (
        isinstance(kind, types.NoneType | types.Integer | types.NumPyRandomGeneratorType)
        or is_tuple_of(kind, types.Integer)
        or is_array_of(kind, types.Integer)
    ):
        raise refuse("rng", "None, a seed of integers or a NumPy Generator", kind)
    return kind


def outcomes_for(size: Any) -> Any:
    """What a draw of that size gives."""
    if size == types.none:
        return types.intp
    return types.Array(types.int64, len(size) if isinstance(size, types.BaseTuple) else 1, "C")


def weights_at(indices: Any) -> Any:
    """What reading at those indices gives."""
    indices = plain(indices)
    if isinstance(indices, types.Integer):
        return types.float64
    keeps_shape = isinstance(indices, types.Array) and indices.dtype != types.boolean
    return types.Array(types.float64, indices.ndim if keeps_shape else 1, "C")


DEFAULT_TYPES = {None: types.none, True: types.boolean, (): types.Tuple(())}


def resolve(name: str, typer: Typer, arguments: Any, keywords: Any) -> Any:
    """The signature of a call, whose lowering then gets every argument in the typer's order."""
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(typer).parameters.values()
    ]
    accepted = inspect.Signature(parameters)
    try:
        given = accepted.bind(*arguments, **keywords).arguments
    except TypeError as error:
        raise errors.TypingError(f"in compiled code {name} takes {accepted}: {error}") from None
    kinds = {
        p.name: given[p.name] if p.name in given else DEFAULT_TYPES[p.default] for p in parameters
    }
    signature = typer(**{key: types.unliteral(kind) for key, kind in kinds.items()})
    # Numba misplaces keyword-only arguments.
    ordered = [parameter.replace(kind=parameter.POSITIONAL_OR_KEYWORD) for parameter in parameters]
    return signature.replace(pysig=inspect.Signature(ordered))


def declare_global(key: Any, generic: Callable[[Any, Any, Any], Any]) -> None:
    templates.infer_global(key)(type("Call", (templates.AbstractTemplate,), {"generic": generic}))


def declare_function(function: Any, typer: Typer) -> None:
    def generic(template: Any, arguments: Any, keywords: Any) -> Any:
        return resolve(function.__name__, typer, arguments, keywords)

    declare_global(function, generic)


def declare_operator(operator: Any, kind: ObjectType, typer: Typer) -> None:
    """`typer` takes every operand, starting with the sampler."""

    def generic(template: Any, arguments: Any, keywords: Any) -> Any:
        return typer(*arguments) if arguments and arguments[0] == kind else None

    declare_global(operator, generic)


def declare_attribute(kind: ObjectType, name: str, resolver: Any) -> None:
    members = {"key": kind, f"resolve_{name}": resolver}
    templates.infer_getattr(type("Attribute", (templates.AttributeTemplate,), members))


def declare_method(kind: ObjectType, name: str, typer: Typer) -> None:
    """Its lowering goes under the key "Class.name"."""

    @templates.bound_function(f"{kind}.{name}")
    def resolver(template: Any, sampler: ObjectType, arguments: Any, keywords: Any) -> Any:
        return resolve(name, typer, arguments, keywords)

    declare_attribute(kind, name, resolver)
