"""`dyngen.choice` in jitted code. Importing this module registers it.

Positions are drawn first, by a step or by the Python function. Numba then picks out the items, so
they may be of any type that it has.
"""

from functools import partial
from typing import Any

import numpy as np

from dyngen import choice
from dyngen._core.lazy import import_extra
from dyngen.interop._numba_calls import Argument, call_python, type_number
from dyngen.interop._numba_members import add_function
from dyngen.interop._numba_objects import ObjectType, holds_gil, signed_index, take_step
from dyngen.interop._numba_typing import (
    flag_type,
    integer_type,
    is_array_of,
    outcomes_for,
    refuse,
    rng_type,
    size_type,
    weights_type,
)

types = import_extra("numba.types", "numba")
cgutils = import_extra("numba.core.cgutils", "numba")

MOST_STEP_DRAWS = 64  # the step would decline more, so no array is made for them


def type_choice(
    a: Any,
    size: Any = None,
    replace: Any = True,
    p: Any = None,
    *,
    shuffle: Any = True,
    log_p: Any = None,
    rng: Any = None,
) -> Any:
    result = outcomes_for(size)
    if isinstance(a, types.Integer):
        a = integer_type(a, "a")
    elif isinstance(a, types.Array) and a.ndim > 0:
        result = items_at(result, a.dtype, a.ndim)
    elif is_array_of(a, types.Number | types.Boolean) or (
        isinstance(a, types.UniTuple) and isinstance(a.dtype, types.Number | types.Boolean)
    ):
        result = items_at(result, a.dtype, 1)
    else:
        raise refuse("a", "an integer, an array, or a list or tuple of numbers", a)
    return result(
        a,
        size_type(size),
        flag_type(replace, "replace"),
        p if isinstance(p, types.NoneType | ObjectType) else weights_type(p, "p"),
        flag_type(shuffle, "shuffle"),
        log_p if log_p == types.none else weights_type(log_p, "log_p"),
        rng_type(rng),
    )


def items_at(positions: Any, item: Any, axes: int) -> Any:
    axes += getattr(positions, "ndim", 0) - 1
    return types.Array(item, axes, "C") if axes else item


def lower_choice(context: Any, builder: Any, result: Any, arguments: list[Argument]) -> Any:
    a, size, *_ = arguments
    if isinstance(a.kind, types.Integer):
        return draw_positions(context, builder, arguments)
    length = context.compile_internal(builder, lambda a: len(a), types.intp(a.kind), [a.value])
    positions = draw_positions(context, builder, [Argument(types.intp, length), *arguments[1:]])
    kind = outcomes_for(size.kind)
    take_one = take_row if isinstance(result, types.Array) else take_item
    take = take_one if size.kind == types.none else take_many
    items = context.compile_internal(builder, take, result(a.kind, kind), [a.value, positions])
    context.nrt.decref(builder, kind, positions)
    return items


def take_item(a: Any, at: Any) -> Any:
    return a[at]


def take_row(a: Any, at: Any) -> Any:
    return a[at].copy()


def take_many(a: Any, at: Any) -> Any:
    items = np.asarray(a)
    return items[at.ravel()].reshape(at.shape + items.shape[1:])


def draw_positions(context: Any, builder: Any, arguments: list[Argument]) -> Any:
    positions, keywords = outcomes_for(arguments[1].kind), ["shuffle", "log_p", "rng"]
    step = partial(try_step, context, builder)
    return call_python(context, builder, "choice", positions, arguments, keywords, step)


def try_step(context: Any, builder: Any, arguments: list[Argument], place: Any) -> Any:
    length, size, replace, p, _, log_p, rng = arguments
    if not (
        isinstance(size.kind, types.NoneType | types.Integer)
        and isinstance(p.kind, types.Array)
        and p.kind.ndim == 1
        and p.kind.aligned
        and log_p.kind == types.none
        and isinstance(rng.kind, types.NoneType | types.NumPyRandomGeneratorType)
    ):
        return cgutils.false_bit
    inputs = [
        signed_index(builder, *length),
        *describe_weights(context, builder, p),
        *describe_generator(context, builder, rng),
        holds_gil(builder),
    ]
    done = cgutils.alloca_once_value(builder, cgutils.false_bit)
    if size.kind == types.none:
        with builder.if_then(replace.value):
            builder.store(
                take_step(builder, "choice_step", [*inputs, place, cgutils.intp_t(1)]), done
            )
        return builder.load(done)

    is_few = builder.icmp_unsigned("<=", size.value, cgutils.intp_t(MOST_STEP_DRAWS))
    with builder.if_then(builder.and_(replace.value, is_few)):
        kind = outcomes_for(size.kind)
        out = context.compile_internal(builder, new_positions, kind(types.intp), [size.value])
        data = context.make_array(kind)(context, builder, out).data
        builder.store(take_step(builder, "choice_step", [*inputs, data, size.value]), done)
        builder.store(out, place)
        with cgutils.if_unlikely(builder, builder.not_(builder.load(done))):
            context.nrt.decref(builder, kind, out)
    return builder.load(done)


def new_positions(count: Any) -> Any:
    return np.empty(count, np.int64)


def describe_weights(context: Any, builder: Any, p: Argument) -> list[Any]:
    array = context.make_array(p.kind)(context, builder, p.value)
    data = builder.bitcast(array.data, cgutils.voidptr_t)
    return [data, array.nitems, builder.extract_value(array.strides, 0), type_number(p.kind)]


def describe_generator(context: Any, builder: Any, rng: Argument) -> list[Any]:
    """The addresses of its state and of its function for the next word."""
    if rng.kind == types.none:
        return [cgutils.intp_t(0)] * 2
    bits = context.make_helper(builder, *rng).bit_generator
    bits = context.make_helper(builder, types.NumPyRandomBitGeneratorType("bit_generator"), bits)
    return [bits.state, bits.fnptr_next_uint64]


add_function(choice, type_choice, lower_choice)
