"""Calls of dyngen's Python functions from jitted code, which takes the GIL for them.

Calls are lowered in place. An `overload` would be one more function to compile and to call, and
Numba would leak its arguments whenever it raised.

Users' `cache=True` files hold this module's name with `CallFailure`, so neither may change.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from dyngen._core.lazy import import_extra
from dyngen.interop import _numba_runtime
from dyngen.interop._numba_objects import C_INT, ObjectType, call, object_of, raise_if

types = import_extra("numba.types", "numba")
cgutils = import_extra("numba.core.cgutils", "numba")
ir = import_extra("llvmlite.ir", "numba")


class Argument(NamedTuple):
    kind: Any
    value: Any


def arguments_of(signature: Any, values: Sequence[Any]) -> list[Argument]:
    return [Argument(*pair) for pair in zip(signature.args, values, strict=True)]


class CallFailure(Exception):
    """Stands for the exception of the Python call that has just failed, as `Failure` does."""

    def __new__(cls) -> Any:
        return _numba_runtime._latest_error()


# Given the arguments and a place for the result, emits code that may fill it, and says if it did.
Step = Callable[[list[Argument], Any], Any]


def call_python(
    context: Any,
    builder: Any,
    name: str,
    result_type: Any,
    arguments: list[Argument],
    keywords: Sequence[str] = (),
    step: Step | None = None,
) -> Any:
    """Call `dyngen.<name>`, unless `step` does the work. `keywords` name the last arguments."""
    result = cgutils.alloca_once(builder, context.get_value_type(result_type))
    failed = cgutils.alloca_once_value(builder, cgutils.false_bit)
    passed = [list_as_array(context, builder, argument) for argument in arguments]
    done = cgutils.false_bit if step is None else step(passed, result)
    with builder.if_then(builder.not_(done), likely=step is None):
        python = context.get_python_api(builder)
        gil = python.gil_ensure()
        returned = call_with_objects(context, builder, " ".join([name, *keywords]), passed)
        builder.store(cgutils.is_null(builder, returned), failed)
        with cgutils.if_likely(builder, cgutils.is_not_null(builder, returned)):
            builder.store(python.to_native_value(result_type, returned).value, result)
            python.decref(returned)
        python.gil_release(gil)
    for given, converted in zip(arguments, passed, strict=True):
        if converted is not given:
            context.nrt.decref(builder, *converted)
    raise_if(context, builder, builder.load(failed), CallFailure)
    return builder.load(result)


def list_as_array(context: Any, builder: Any, argument: Argument) -> Argument:
    """Python would see a list as it was when it was passed in, without later changes."""
    if not isinstance(argument.kind, types.List | types.ListType):
        return argument
    kind = types.Array(argument.kind.dtype, 1, "C")
    signature = kind(argument.kind)
    value = context.compile_internal(builder, lambda x: np.asarray(x), signature, [argument.value])
    return Argument(kind, value)


def call_with_objects(context: Any, builder: Any, text: str, arguments: list[Argument]) -> Any:
    objects = cgutils.alloca_once(builder, cgutils.voidptr_t, len(arguments))
    for i, argument in enumerate(arguments):
        builder.store(to_object(context, builder, *argument), cgutils.gep(builder, objects, i))
    described = context.insert_const_string(builder.module, text)
    count = cgutils.intp_t(len(arguments))
    return call(builder, "call_python", cgutils.voidptr_t, [described, objects, count])


def to_object(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """A new reference. Numba's own boxing would count references, and needs an environment."""
    python = context.get_python_api(builder)
    if isinstance(kind, types.Array):
        dtype = call(builder, "dtype", cgutils.voidptr_t, [type_number(kind)])
        return python.nrt_adapt_ndarray_to_python(kind, value, dtype)
    if isinstance(kind, types.SliceType):
        return slice_object(python, context.make_helper(builder, kind, value))
    if isinstance(kind, types.NumPyRandomGeneratorType):
        instance = context.make_helper(builder, kind, value).parent
    elif isinstance(kind, ObjectType):
        instance = object_of(context, builder, kind, value)
    else:
        return python.from_native_value(kind, value)
    python.incref(instance)
    return instance


def type_number(array: Any) -> Any:
    return C_INT(np.dtype(array.dtype.name).num)


def slice_object(python: Any, parts: Any) -> Any:
    bounds = [python.long_from_ssize_t(part) for part in (parts.start, parts.stop, parts.step)]
    kind = ir.FunctionType(python.pyobj, [python.pyobj] * 3)
    new = cgutils.get_or_insert_function(python.builder.module, kind, "PySlice_New")
    made = python.builder.call(new, bounds)
    for bound in bounds:
        python.decref(bound)
    return made
