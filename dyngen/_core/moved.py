"""Keeps the former names of private modules importable, since pickles can hold them.

An object's pickle names only public modules. But one of a function or an unbound method, as in
`partial(QueueingNetwork.simulate, ...)`, names the module that defined it.
"""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "dyngen.simulation._queueing.results": "dyngen.simulation._queueing",
    "dyngen.interop._keyed": "dyngen.samplers._keyed",
    "dyngen.samplers._enveloped.adaptive": "dyngen.samplers._adaptive_bucket",
    "dyngen.samplers._enveloped.alias_rejection": "dyngen.samplers._alias",
    "dyngen.samplers._enveloped.bounded": "dyngen.samplers._bucket",
    "dyngen.samplers._enveloped.bucket": "dyngen.samplers._bucket",
    "dyngen.samplers._enveloped.partitioned": "dyngen.samplers._partitioned",
    "dyngen.samplers._enveloped.tree": "dyngen.samplers._tree",
    "dyngen.samplers._reduced.flat": "dyngen.samplers._flat",
    "dyngen.samplers._static.cumulative": "dyngen.samplers._cumulative",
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
