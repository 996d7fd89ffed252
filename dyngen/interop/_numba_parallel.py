"""Keeps the uses of a sampler in order under `parallel=True`.

Numba assumes that only an item assignment changes an object. So it would move `s.total` out of a
loop that calls `s.update`, fuse a loop that updates with one that reads, and drop `s[i] = w` if `s`
is not used again. After each statement that uses a sampler we add an assignment to it that compiles
to nothing.
"""

from collections.abc import Collection
from typing import Any

from dyngen._core.lazy import import_extra
from dyngen.interop._numba_objects import ObjectType

__all__ = ["keep_in_order"]

types = import_extra("numba.types", "numba")
extending = import_extra("numba.extending", "numba")
templates = import_extra("numba.core.typing.templates", "numba")
rewrites = import_extra("numba.core.rewrites", "numba")
ir = import_extra("numba.core.ir", "numba")

MARK = "dyngen: may have changed"
GENERATOR = types.NumPyRandomGeneratorType


def keep_in_order(functions: Collection[object]) -> None:
    """Register the added assignment, `s[MARK] = s`, and the rewrite that adds it.

    A generator is marked too, where it is passed to a sampler's method or to one of `functions`.
    """

    @templates.infer
    class Mark(templates.AbstractTemplate):
        key = "static_setitem"

        def generic(self, arguments: Any, keywords: Any) -> Any:
            kind = arguments[0]
            if isinstance(kind, ObjectType | GENERATOR) and arguments[1:] == (MARK, kind):
                return mark_signature(kind)
            return None

    def do_nothing(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return context.get_dummy_value()

    for marked in ObjectType, GENERATOR:
        extending.lower_builtin("static_setitem", marked, types.string, marked)(do_nothing)

    def is_ours(callee: Any) -> bool:
        if isinstance(callee, types.BoundFunction):
            return isinstance(callee.this, ObjectType)
        return isinstance(callee, types.Function) and callee.typing_key in functions

    @rewrites.register_rewrite("after-inference")
    class MarkUses(rewrites.Rewrite):
        def __init__(self, state: Any) -> None:
            self.is_parallel = state.flags.auto_parallel.enabled

        def match(self, function: Any, block: Any, typemap: Any, calltypes: Any) -> bool:
            if not self.is_parallel or any(map(is_mark, block.body)):
                return False
            self.block, self.typemap, self.calltypes = block, typemap, calltypes
            return any(map(self.to_mark, block.body))

        def to_mark(self, statement: Any) -> list[Any]:
            if statement.is_terminator or isinstance(statement, ir.Del):
                return []
            used = [(v, self.typemap.get(v.name)) for v in statement.list_vars()]
            calls_us = any(is_ours(kind) for _, kind in used)
            marked = ObjectType | GENERATOR if calls_us else ObjectType
            return [variable for variable, kind in used if isinstance(kind, marked)]

        def apply(self) -> Any:
            marked = ir.Block(self.block.scope, self.block.loc)
            for statement in self.block.body:
                marked.append(statement)
                for variable in self.to_mark(statement):
                    mark = ir.StaticSetItem(variable, MARK, variable, variable, statement.loc)
                    self.calltypes[mark] = mark_signature(self.typemap[variable.name])
                    marked.append(mark)
            return marked


def mark_signature(kind: Any) -> Any:
    return types.none(kind, types.string, kind)


def is_mark(statement: Any) -> bool:
    return isinstance(statement, ir.StaticSetItem) and statement.index is MARK
