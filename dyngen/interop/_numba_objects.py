"""How jitted code holds a sampler, and calls C functions on it.

A value is a reference to the Python object beside a handle for those functions. Users' `cache=True`
files hold that layout and the functions' names, so neither may change.
"""

# Numba has no types for its extension interface.
# mypy: disable-error-code="misc, name-defined, untyped-decorator"

from abc import ABCMeta
from typing import Any

from dyngen import capi
from dyngen._core.lazy import import_extra
from dyngen.interop import _numba_runtime

types = import_extra("numba.types", "numba")
extending = import_extra("numba.extending", "numba")
cgutils = import_extra("numba.core.cgutils", "numba")
errors = import_extra("numba.core.errors", "numba")
binding = import_extra("llvmlite.binding", "numba")
ir = import_extra("llvmlite.ir", "numba")

C_INT = ir.IntType(32)

for name, address in (capi._numba_functions() | _numba_runtime._numba_functions()).items():
    binding.add_symbol(f"dyngen_{name}", address)


def call(builder: Any, name: str, result: Any, arguments: list[Any]) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    function = cgutils.get_or_insert_function(builder.module, kind, f"dyngen_{name}")
    # Stops LLVM from copying the call to the end of its loop, which would hide from Numba that the
    # counting of references around it can be dropped.
    function.attributes.add("convergent")
    return builder.call(function, arguments)


def holds_gil(builder: Any) -> Any:
    """Asked once, on entry, since the answer holds for the whole of a compiled function."""
    function = builder.function
    if not hasattr(function, "dyngen_holds_gil"):
        with builder.goto_entry_block():
            function.dyngen_holds_gil = call(builder, "holds_gil", C_INT, [])
    return function.dyngen_holds_gil


def raise_if(context: Any, builder: Any, failed: Any, exception: type[Exception]) -> None:
    with cgutils.if_unlikely(builder, failed):
        block = builder.block
        context.call_conv.return_user_exc(builder, exception)
        if getattr(builder, "_in_try_block", False):
            # Numba takes a block with this mark to leave the function, and drops counts of
            # references that the `except` clause then releases: memory would be freed twice.
            for instruction in block.instructions:
                instruction.metadata.pop("numba_exception_output", None)


def take_step(builder: Any, name: str, arguments: list[Any]) -> Any:
    """Call a step of `_numba_runtime`. True if it did the work."""
    return cgutils.is_null(builder, call(builder, name, cgutils.intp_t, arguments))


class ObjectType(types.Type, metaclass=ABCMeta):
    """The Numba type of one class of sampler, after which it is named."""


class ObjectModel(extending.models.StructModel):
    def __init__(self, manager: Any, kind: ObjectType) -> None:
        members = [("owner", types.MemInfoPointer(types.voidptr)), ("handle", types.voidptr)]
        super().__init__(manager, kind, members)


def register_class(python_class: type, kind: ObjectType, handle_function: str) -> None:
    """Let instances be passed to jitted code, and returned from it."""
    extending.register_model(type(kind))(ObjectModel)

    @extending.typeof_impl.register(python_class)
    def type_of(value: Any, context: Any) -> ObjectType:
        if context.purpose.name == "constant":
            raise errors.TypingError(
                f"Numba freezes globals, so this {kind} cannot be one; pass it as an argument"
            )
        return kind

    @extending.unbox(type(kind))
    def unbox(kind: ObjectType, instance: Any, c: Any) -> Any:
        value = cgutils.create_struct_proxy(kind)(c.context, c.builder)
        value.handle = call(c.builder, handle_function, cgutils.voidptr_t, [instance])
        with cgutils.if_likely(c.builder, cgutils.is_not_null(c.builder, value.handle)):
            # The owner's data is the Python object, for `object_of` to find.
            value.owner = c.pyapi.nrt_meminfo_new_from_pyobject(instance, instance)
        return extending.NativeValue(value._getvalue(), cgutils.is_null(c.builder, value.owner))

    @extending.box(type(kind))
    def box(kind: ObjectType, native: Any, c: Any) -> Any:
        instance = object_of(c.context, c.builder, kind, native)
        c.pyapi.incref(instance)
        c.context.nrt.decref(c.builder, kind, native)
        return instance


def object_of(context: Any, builder: Any, kind: ObjectType, value: Any) -> Any:
    """A borrowed reference."""
    return context.nrt.meminfo_data(builder, context.make_helper(builder, kind, value).owner)


def handle_of(context: Any, builder: Any, kind: ObjectType, value: Any) -> Any:
    return context.make_helper(builder, kind, value).handle


def signed_index(builder: Any, kind: Any, index: Any) -> Any:
    """A huge unsigned index must stay out of range, not wrap to one that counts from the end."""
    if kind.signed:
        return index
    largest = index.type(types.intp.maxval)
    return builder.select(builder.icmp_unsigned(">", index, largest), largest, index)
