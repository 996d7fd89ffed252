"""DynamicSampler as a Numba type. Importing this module registers it, `AliasTable` and `choice`.

Each scalar operation is one call of `dyngen.capi`, which does all the checking and locking.
Building and batches are calls of the Python methods.

Users' `cache=True` files outlive an upgrade of dyngen. They hold this module's name with
`SamplerType` and `Failure`, so none of those may change.
"""

import operator
from typing import Any

from dyngen import DynamicSampler, capi
from dyngen._core.lazy import import_extra
from dyngen.interop import _numba_alias, _numba_choice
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
    C_INT,
    ObjectType,
    call,
    handle_of,
    holds_gil,
    raise_if,
    register_class,
    signed_index,
    take_step,
)
from dyngen.interop._numba_parallel import keep_in_order
from dyngen.interop._numba_typing import (
    REAL,
    flag_type,
    indices_type,
    integer_type,
    outcomes_for,
    plain,
    rng_type,
    size_type,
    weight_type,
    weights_type,
)

__all__ = ["SAMPLER"]

types = import_extra("numba.types", "numba")
cgutils = import_extra("numba.core.cgutils", "numba")

EVENT = types.Tuple([types.float64, types.intp])


class SamplerType(ObjectType):
    def __init__(self) -> None:
        super().__init__(name="DynamicSampler")


SAMPLER = SamplerType()


class Failure(Exception):
    """Stands for the exception of the call that has just failed, and turns into it when raised.

    Numba drops its counting of references around a call only if every exception is a constant.
    It makes the exception twice, and raises the second.
    """

    def __new__(cls) -> Any:
        try:
            capi._raise_latest()
        except BaseException as error:
            return error


def fetch(
    context: Any, builder: Any, name: str, sampler: Argument, inputs: list[Any], *kinds: Any
) -> list[Any]:
    """Call a function that takes a sampler, its inputs, and then a place for each result."""
    places = [cgutils.alloca_once(builder, context.get_value_type(kind)) for kind in kinds]
    status = call(builder, name, C_INT, [handle_of(context, builder, *sampler), *inputs, *places])
    raise_if(context, builder, cgutils.is_not_null(builder, status), Failure)
    return [builder.load(place) for place in places]


def draw(context: Any, builder: Any, name: str, sampler: Argument, places: list[Any]) -> Any:
    """Call a function that returns an outcome, or a negative number if it fails."""
    handle = handle_of(context, builder, *sampler)
    outcome = call(builder, name, cgutils.intp_t, [handle, *places, holds_gil(builder)])
    raise_if(context, builder, cgutils.is_neg_int(builder, outcome), Failure)
    return outcome


# Typing


def type_constructor(weights: Any = (), *, rng: Any = None) -> Any:
    return SAMPLER(weights_type(weights), rng_type(rng))


def type_generate(size: Any = None, *, replace: Any = True, rng: Any = None) -> Any:
    return outcomes_for(size)(size_type(size), flag_type(replace, "replace"), rng_type(rng))


def type_next_event(*, rng: Any = None) -> Any:
    return EVENT(rng_type(rng))


def type_update(indices: Any, weights: Any) -> Any:
    is_one = isinstance(plain(indices), types.Integer) or isinstance(plain(weights), REAL)
    return types.none(indices_type(indices), (weight_type if is_one else weights_type)(weights))


def type_setitem(sampler: SamplerType, indices: Any, weights: Any) -> Any:
    return types.none(sampler, *type_update(indices, weights).args)


# Lowering


def generate(context: Any, builder: Any, result: Any, arguments: list[Argument]) -> Any:
    sampler, size, replace, rng = arguments
    if not (size.kind == rng.kind == types.none and is_constant_true(replace.value)):
        keywords = ["replace", "rng"]
        return call_python(context, builder, "DynamicSampler.generate", result, arguments, keywords)
    return draw(context, builder, "generate_step", sampler, [])


def is_constant_true(flag: Any) -> bool:
    return getattr(flag, "constant", None) == 1


def next_event(context: Any, builder: Any, result: Any, arguments: list[Argument]) -> Any:
    sampler, rng = arguments
    if rng.kind != types.none:
        return call_python(context, builder, "DynamicSampler.next_event", EVENT, arguments, ["rng"])
    dt = cgutils.alloca_once(builder, context.get_value_type(types.float64))
    outcome = draw(context, builder, "event_step", sampler, [dt])
    return context.make_tuple(builder, EVENT, [builder.load(dt), outcome])


def update(context: Any, builder: Any, result: Any, arguments: list[Argument]) -> Any:
    sampler, indices, weights = arguments
    if not isinstance(indices.kind, types.Integer):
        return call_python(context, builder, "DynamicSampler.update", result, arguments)
    inputs = [signed_index(builder, *indices), weights.value, holds_gil(builder)]
    fetch(context, builder, "update_step", sampler, inputs)
    return context.get_dummy_value()


def append(context: Any, builder: Any, result: Any, arguments: list[Argument]) -> Any:
    def step(arguments: list[Argument], place: Any) -> Any:
        sampler, weight = arguments
        inputs = [handle_of(context, builder, *sampler), weight.value, holds_gil(builder)]
        return take_step(builder, "append_step", [*inputs, place])

    return call_python(context, builder, "DynamicSampler.append", result, arguments, step=step)


def get_weights(context: Any, builder: Any, result: Any, arguments: list[Argument]) -> Any:
    sampler, indices = arguments
    if not isinstance(indices.kind, types.Integer):
        return call_python(context, builder, "DynamicSampler.__getitem__", result, arguments)
    return fetch(
        context, builder, "get_weight", sampler, [signed_index(builder, *indices)], result
    )[0]


def get_length(context: Any, builder: Any, result: Any, arguments: list[Argument]) -> Any:
    return fetch(context, builder, "get_length", arguments[0], [], result)[0]


def get_total(context: Any, builder: Any, result: Any, arguments: list[Argument]) -> Any:
    return fetch(context, builder, "get_total", arguments[0], [], result)[0]


register_class(DynamicSampler, SAMPLER, "handle")
add_function(DynamicSampler, type_constructor, in_python("DynamicSampler", ["rng"]))
add_shared_members(SAMPLER)
add_method(SAMPLER, "generate", type_generate, generate)
add_method(SAMPLER, "next_event", type_next_event, next_event)
add_method(SAMPLER, "update", type_update, update)
add_method(SAMPLER, "append", lambda weight: types.intp(weight_type(weight)), append)
add_method(SAMPLER, "extend", lambda weights: types.none(weights_type(weights)))
add_method(SAMPLER, "resize", lambda n: types.none(integer_type(n, "n")))
add_property(SAMPLER, "total", types.float64, get_total)
add_property(SAMPLER, "max_weight", types.float64)
add_property(SAMPLER, "min_weight", types.float64)
add_operator(SAMPLER, len, 1, types.intp, get_length)
add_operator(SAMPLER, operator.getitem, 2, type_getitem, get_weights)
add_operator(SAMPLER, operator.setitem, 3, type_setitem, update)

keep_in_order([DynamicSampler, _numba_alias.AliasTable, _numba_choice.choice])
