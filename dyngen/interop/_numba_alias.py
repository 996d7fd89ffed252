"""AliasTable as a Numba type. Importing this module registers it.

Users' `cache=True` files hold this module's name with `TableType`, so neither may change.
"""

import operator
from typing import Any

from dyngen._core.lazy import import_extra
from dyngen.interop._numba_calls import Argument, call_python
from dyngen.interop._numba_members import (
    add_function,
    add_method,
    add_operator,
    add_property,
    add_shared_members,
    in_python,
    type_getitem,
)
from dyngen.interop._numba_objects import (
    ObjectType,
    call,
    handle_of,
    holds_gil,
    register_class,
    signed_index,
    take_step,
)
from dyngen.interop._numba_typing import outcomes_for, rng_type, size_type, weights_type
from dyngen.samplers import AliasTable

types = import_extra("numba.types", "numba")
cgutils = import_extra("numba.core.cgutils", "numba")


class TableType(ObjectType):
    def __init__(self) -> None:
        super().__init__(name="AliasTable")


TABLE = TableType()


def type_constructor(weights: Any, *, rng: Any = None) -> Any:
    return TABLE(weights_type(weights), rng_type(rng))


def type_generate(size: Any = None, *, rng: Any = None) -> Any:
    return outcomes_for(size)(size_type(size), rng_type(rng))


def step_or_call(
    context: Any, builder: Any, step_name: str, member: str, result: Any, arguments: list[Argument]
) -> Any:
    """The arguments are a table and perhaps an index."""

    def step(arguments: list[Argument], place: Any) -> Any:
        handle = handle_of(context, builder, *arguments[0])
        indices = [signed_index(builder, *index) for index in arguments[1:]]
        return take_step(builder, step_name, [handle, *indices, holds_gil(builder), place])

    return call_python(context, builder, f"AliasTable.{member}", result, arguments, step=step)


def generate(context: Any, builder: Any, result: Any, arguments: list[Argument]) -> Any:
    table, size, rng = arguments
    if size.kind == rng.kind == types.none:
        return step_or_call(context, builder, "table_generate_step", "generate", result, [table])
    return call_python(context, builder, "AliasTable.generate", result, arguments, ["rng"])


def get_weights(context: Any, builder: Any, result: Any, arguments: list[Argument]) -> Any:
    if result == types.float64:
        return step_or_call(context, builder, "table_weight_step", "__getitem__", result, arguments)
    return call_python(context, builder, "AliasTable.__getitem__", result, arguments)


def get_total(context: Any, builder: Any, result: Any, arguments: list[Argument]) -> Any:
    return step_or_call(context, builder, "table_total_step", "total.__get__", result, arguments)


def get_length(context: Any, builder: Any, result: Any, arguments: list[Argument]) -> Any:
    handle = handle_of(context, builder, *arguments[0])
    return call(builder, "table_length", cgutils.intp_t, [handle])


register_class(AliasTable, TABLE, "table_handle")
add_function(AliasTable, type_constructor, in_python("AliasTable", ["rng"]))
add_shared_members(TABLE)
add_method(TABLE, "generate", type_generate, generate)
add_property(TABLE, "total", types.float64, get_total)
add_operator(TABLE, len, 1, types.intp, get_length)
add_operator(TABLE, operator.getitem, 2, type_getitem, get_weights)
