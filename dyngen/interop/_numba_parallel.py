"""Keeps the uses of a sampler in order under `parallel=True`.

Numba assumes that only an item assignment changes an object. So it would move `s.total` out of a
loop that calls `s.update`, fuse a loop that updates with one that reads, and drop `s[i] = w` if `s`
is not used again. After each statement that uses a sampler we add an assignment to it that compiles
to nothing.
"""

from typing import Any

from dyngen._core.lazy import import_extra

__all__ = ["keep_in_order"]

types = import_extra("numba.types", "numba")
extending = import_extra("numba.extending", "numba")
templates = import_extra("numba.core.typing.templates", "numba")
rewrites = import_extra("numba.core.rewrites", "numba")
ir = import_extra("numba.core.ir", "numba")

MARK = "dyngen: may have changed"


def keep_in_order(sampler_type: Any) -> None:
    """Register the added assignment, `s[MARK] = s`, and the rewrite that adds it."""
    signature = types.none(sampler_type, types.string, sampler_type)

    @templates.infer
    class Mark(templates.AbstractTemplate):
        key = "static_setitem"

        def generic(self, arguments: Any, keywords: Any) -> Any:
            return signature if arguments == (sampler_type, MARK, sampler_type) else None

    @extending.lower_builtin("static_setitem", *signature.args)
    def do_nothing(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return context.get_dummy_value()

    @rewrites.register_rewrite("after-inference")
    class MarkUses(rewrites.Rewrite):
        def __init__(self, state: Any) -> None:
            self.is_parallel = state.flags.auto_parallel.enabled

        def match(self, function: Any, block: Any, typemap: Any, calltypes: Any) -> bool:
            if not self.is_parallel or any(map(is_mark, block.body)):
                return False
            self.block, self.typemap, self.calltypes = block, typemap, calltypes
            return any(map(self.samplers_in, block.body))

        def samplers_in(self, statement: Any) -> list[Any]:
            if statement.is_terminator or isinstance(statement, ir.Del):
                return []
            return [v for v in statement.list_vars() if self.typemap.get(v.name) == sampler_type]

        def apply(self) -> Any:
            marked = ir.Block(self.block.scope, self.block.loc)
            for statement in self.block.body:
                marked.append(statement)
                for sampler in self.samplers_in(statement):
                    mark = ir.StaticSetItem(sampler, MARK, sampler, sampler, statement.loc)
                    self.calltypes[mark] = signature
                    marked.append(mark)
            return marked


def is_mark(statement: Any) -> bool:
    return isinstance(statement, ir.StaticSetItem) and statement.index is MARK
