"""DynamicSampler as a Numba type. Importing this module registers it.

A value is a handle of `dyngen.capi` beside a reference to the Python object. Each operation is one
call of that interface, which does all the checking and locking.

Users' `cache=True` files outlive an upgrade of dyngen. They hold the symbol names, the layout of a
value, and this module's name with `SamplerType` and `Failure`, so none of those may change.
"""

import operator
from typing import Any

from dyngen import DynamicSampler, capi
from dyngen._core.lazy import import_extra
from dyngen.interop._numba_parallel import keep_in_order

__all__ = ["SAMPLER"]

types = import_extra("numba.types", "numba")
extending = import_extra("numba.extending", "numba")
templates = import_extra("numba.core.typing.templates", "numba")
cgutils = import_extra("numba.core.cgutils", "numba")
errors = import_extra("numba.core.errors", "numba")
binding = import_extra("llvmlite.binding", "numba")
ir = import_extra("llvmlite.ir", "numba")

C_INT = ir.IntType(32)

for name, address in capi._numba_functions().items():
    binding.add_symbol(f"dyngen_{name}", address)


class SamplerType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="DynamicSampler")


SAMPLER = SamplerType()
keep_in_order(SAMPLER)


@extending.typeof_impl.register(DynamicSampler)
def type_of(value: DynamicSampler, context: Any) -> SamplerType:
    if context.purpose.name == "constant":
        raise errors.TypingError(
            "Numba freezes globals, so a DynamicSampler cannot be one; pass it as an argument"
        )
    return SAMPLER


@extending.register_model(SamplerType)
class SamplerModel(extending.models.StructModel):
    def __init__(self, manager: Any, kind: SamplerType) -> None:
        members = [("owner", types.MemInfoPointer(types.voidptr)), ("handle", types.voidptr)]
        super().__init__(manager, kind, members)


def call(builder: Any, name: str, result: Any, arguments: list[Any]) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    function = cgutils.get_or_insert_function(builder.module, kind, f"dyngen_{name}")
    # Stops LLVM from copying the call to the end of its loop, which would hide from Numba that the
    # counting of references around it can be dropped.
    function.attributes.add("convergent")
    return builder.call(function, arguments)


@extending.unbox(SamplerType)
def unbox(kind: SamplerType, instance: Any, c: Any) -> Any:
    value = cgutils.create_struct_proxy(kind)(c.context, c.builder)
    value.handle = call(c.builder, "handle", cgutils.voidptr_t, [instance])
    with cgutils.if_likely(c.builder, cgutils.is_not_null(c.builder, value.handle)):
        # The owner's data is the Python object, for `box` to find.
        value.owner = c.pyapi.nrt_meminfo_new_from_pyobject(instance, instance)
    return extending.NativeValue(value._getvalue(), cgutils.is_null(c.builder, value.owner))


@extending.box(SamplerType)
def box(kind: SamplerType, native: Any, c: Any) -> Any:
    value = cgutils.create_struct_proxy(kind)(c.context, c.builder, native)
    instance = c.context.nrt.meminfo_data(c.builder, value.owner)
    c.pyapi.incref(instance)
    c.context.nrt.decref(c.builder, kind, native)
    return instance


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


def raise_if(context: Any, builder: Any, failed: Any) -> None:
    with cgutils.if_unlikely(builder, failed):
        context.call_conv.return_user_exc(builder, Failure)


def handle_of(context: Any, builder: Any, sampler: Any) -> Any:
    return cgutils.create_struct_proxy(SAMPLER)(context, builder, sampler).handle


def holds_gil(builder: Any) -> Any:
    """Asked once, on entry, since the answer holds for the whole of a compiled function."""
    function = builder.function
    if not hasattr(function, "dyngen_holds_gil"):
        with builder.goto_entry_block():
            function.dyngen_holds_gil = call(builder, "holds_gil", C_INT, [])
    return function.dyngen_holds_gil


def signed_index(builder: Any, index: Any, kind: Any) -> Any:
    """A huge unsigned index must stay out of range, not wrap to one that counts from the end."""
    if kind.signed:
        return index
    largest = index.type(types.intp.maxval)
    return builder.select(builder.icmp_unsigned(">", index, largest), largest, index)


def fetch(context: Any, builder: Any, name: str, arguments: list[Any], *kinds: Any) -> list[Any]:
    """Call a function that takes a sampler, its inputs, and then a place for each result."""
    places = [cgutils.alloca_once(builder, context.get_value_type(kind)) for kind in kinds]
    handle = handle_of(context, builder, arguments[0])
    status = call(builder, name, C_INT, [handle, *arguments[1:], *places])
    raise_if(context, builder, cgutils.is_not_null(builder, status))
    return [builder.load(place) for place in places]


# Typing


def index_type(index: Any) -> Any:
    if not isinstance(index, types.Integer):
        raise errors.TypingError(f"in compiled code an index must be one integer, not {index}")
    return types.intp if index.signed else types.uintp


def weight_type(weight: Any) -> Any:
    if not isinstance(weight, types.Float | types.Integer | types.Boolean):
        raise errors.TypingError(f"in compiled code a weight must be one real number, not {weight}")
    return types.float64


def check_count(method: str, count: int, arguments: Any, keywords: Any) -> None:
    if keywords or len(arguments) != count:
        raise errors.TypingError(
            f"in compiled code {method} takes exactly {count} arguments, and no keywords"
        )


@templates.infer_getattr
class Attributes(templates.AttributeTemplate):
    key = SAMPLER

    def resolve_total(self, sampler: SamplerType) -> Any:
        return types.float64

    @templates.bound_function("DynamicSampler.generate")
    def resolve_generate(self, sampler: SamplerType, arguments: Any, keywords: Any) -> Any:
        check_count("generate", 0, arguments, keywords)
        return types.intp()

    @templates.bound_function("DynamicSampler.next_event")
    def resolve_next_event(self, sampler: SamplerType, arguments: Any, keywords: Any) -> Any:
        check_count("next_event", 0, arguments, keywords)
        return types.Tuple([types.float64, types.intp])()

    @templates.bound_function("DynamicSampler.update")
    def resolve_update(self, sampler: SamplerType, arguments: Any, keywords: Any) -> Any:
        check_count("update", 2, arguments, keywords)
        return types.none(index_type(arguments[0]), weight_type(arguments[1]))


@templates.infer_global(len)
class Length(templates.ConcreteTemplate):
    cases = (types.intp(SAMPLER),)


@templates.infer_global(operator.getitem)
class GetItem(templates.AbstractTemplate):
    def generic(self, arguments: Any, keywords: Any) -> Any:
        if arguments[0] == SAMPLER:
            return types.float64(SAMPLER, index_type(arguments[1]))
        return None


@templates.infer_global(operator.setitem)
class SetItem(templates.AbstractTemplate):
    def generic(self, arguments: Any, keywords: Any) -> Any:
        if arguments[0] == SAMPLER:
            return types.none(SAMPLER, index_type(arguments[1]), weight_type(arguments[2]))
        return None


# Lowering, in place. An `overload` would be one more function to compile, and to call.


@extending.lower_builtin("DynamicSampler.generate", SamplerType)
def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    handle = handle_of(context, builder, arguments[0])
    outcome = call(builder, "generate_step", cgutils.intp_t, [handle, holds_gil(builder)])
    raise_if(context, builder, cgutils.is_neg_int(builder, outcome))
    return outcome


@extending.lower_builtin("DynamicSampler.next_event", SamplerType)
def next_event(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    event = fetch(context, builder, "next_event", arguments, types.float64, types.intp)
    return context.make_tuple(builder, signature.return_type, event)


@extending.lower_builtin("DynamicSampler.update", SamplerType, types.Integer, types.Float)
@extending.lower_builtin(operator.setitem, SamplerType, types.Integer, types.Float)
def update(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    sampler, index, weight = arguments
    index = signed_index(builder, index, signature.args[1])
    fetch(context, builder, "update_step", [sampler, index, weight, holds_gil(builder)])
    return context.get_dummy_value()


@extending.lower_builtin(operator.getitem, SamplerType, types.Integer)
def get_weight(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    index = signed_index(builder, arguments[1], signature.args[1])
    return fetch(context, builder, "get_weight", [arguments[0], index], types.float64)[0]


@extending.lower_builtin(len, SamplerType)
def get_length(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return fetch(context, builder, "get_length", arguments, types.intp)[0]


@extending.lower_getattr(SamplerType, "total")
def get_total(context: Any, builder: Any, kind: SamplerType, sampler: Any) -> Any:
    return fetch(context, builder, "get_total", [sampler], types.float64)[0]
