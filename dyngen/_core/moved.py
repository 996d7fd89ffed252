"""Keeps the former names of private modules importable, since pickles can hold them.

An object's pickle names only public modules. But one of a function or an unbound method, as in
`partial(QueueingNetwork.simulate, ...)`, names the module that defined it.
"""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "dyngen.interop._keyed": "dyngen.samplers._keyed",
}


class MovedModules:
    """The last finder on `sys.meta_path`, so it is asked only about modules that do not exist."""

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        if any(f"{former}.".startswith(f"{name}.") for former in MOVED):
            return ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        if module.__name__ in MOVED:  # otherwise it is the former package of one
            present = vars(import_module(MOVED[module.__name__]))
            vars(module).update({name: present[name] for name in present if name[0] != "_"})


def install() -> None:
    sys.meta_path.append(MovedModules())
