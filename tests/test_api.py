"""The public names are exactly those of docs/api.md, and their docstrings' examples run."""

import importlib
import inspect
import pkgutil
import re
import sys
from collections import defaultdict
from pathlib import Path

import numpy as np
import pytest

import dyngen
from tests.test_docs import run_doctest

REFERENCE = Path(__file__).parent.parent / "docs" / "api.md"
SAMPLERS = {*dyngen.samplers.__all__, "KeyedSampler"}


def holds_one_class(module, package):
    """Whether it is the file of a sampler, which users import from the package."""
    return package is dyngen.samplers and len(module.__all__) == 1 and module.__all__[0] in SAMPLERS


def public_modules(package=dyngen):
    yield package
    for info in pkgutil.iter_modules(getattr(package, "__path__", [])):
        if not info.name.startswith("_"):
            module = importlib.import_module(f"{package.__name__}.{info.name}")
            if not holds_one_class(module, package):
                yield from public_modules(module)


MODULES = {module.__name__: module for module in public_modules()}
# Each function and class once, with a module that exports it.
HOMES = {
    getattr(module, name): module
    for module in MODULES.values()
    for name in module.__all__
    if callable(getattr(module, name))
}
CLASSES = list(filter(inspect.isclass, HOMES))


def label(value):
    return f"{HOMES[value].__name__}.{value.__name__}"


def is_constructible(value):
    return HOMES[value].__name__ not in ("dyngen.simulation", "dyngen.errors")


def members(kind):
    """The public members of a class, less those that Python or NumPy gave it."""
    return {
        name: getattr(kind, name)
        for base in kind.__mro__
        if base.__module__.startswith("dyngen")
        for name in vars(base)
        if not name.startswith("_")
    }


# The reference


def parse_signature(text):
    return inspect.signature(eval(f"lambda {text[1:-1]}: 0", {"MISSING": ...}))


def parameters(signature):
    """What a caller must know, without the types."""
    return [
        (each.name, each.kind, repr(each.default))
        for each in signature.parameters.values()
        if each.name != "self"
    ]


def parameters_in_code(value):
    """None for what users do not call."""
    if not callable(value) or (inspect.isclass(value) and not is_constructible(value)):
        return None
    if "MISSING" in (text := getattr(value, "__text_signature__", None) or ""):
        return parameters(parse_signature(text.replace("$", "")))  # `inspect` takes only literals
    return parameters(inspect.signature(value))


def read_reference(page):
    """For each module and class, the parameters of the names that the page gives it."""
    found = defaultdict(dict)
    module = heading = columns = None
    for line in page.read_text().splitlines():
        if line.startswith("##"):
            name = line.split("`")[1]
            module = MODULES.get(name, module)
            heading = module if name in MODULES else getattr(module, name)
        elif not line.startswith("|"):
            columns = None
        elif columns is None:
            columns = line.split()[1::2]
        elif module and not line.startswith("|-"):
            row = dict(zip(columns, line[2:-2].split(" | "), strict=True))
            for owner in owners_in(row["of"], module, found[module]) if "of" in row else [heading]:
                for name, call in re.findall(r"`(\w+)(.*?)`", row[columns[0]]):
                    assert name not in found[owner], f"{name} is listed twice"
                    found[owner][name] = parameters(parse_signature(call)) if call else None
    return found


def owners_in(cell, module, listed):
    named = re.findall(r"`(\w+)`", cell)
    if cell.startswith("all"):
        named = set(listed) - set(named)
    return [getattr(module, name) for name in named]


@pytest.fixture(scope="module")
def reference():
    return read_reference(REFERENCE)


@pytest.fixture(scope="module")
def instances():
    """Of the classes whose attributes are set on the instance."""
    queues = dyngen.QueueingNetwork([2], [[0]], arrival_rates=[1])
    reactions = dyngen.ReactionNetwork({"A": 1})
    made = [queues, queues.solve(), queues.simulate(1), reactions, reactions.simulate([1])]
    return {type(each): each for each in made}


@pytest.mark.parametrize("module", MODULES.values(), ids=MODULES)
def test_a_module_has_the_names_in_the_reference_and_no_others(module, reference):
    exported = {name: parameters_in_code(getattr(module, name)) for name in module.__all__}
    assert exported == reference[module]
    visible = {name for name in dir(module) if not name.startswith("_")}
    leaked = [
        name for name in visible - set(exported) if f"{module.__name__}.{name}" not in sys.modules
    ]
    assert leaked == []


@pytest.mark.parametrize("kind", CLASSES, ids=label)
def test_a_class_has_the_members_in_the_reference_and_no_others(kind, reference, instances):
    attributes = getattr(instances.get(kind), "__dict__", {})
    found = {name: None for name in attributes if not name.startswith("_")}
    found |= {name: parameters_in_code(member) for name, member in members(kind).items()}
    assert found == reference[kind]


# The docstrings

NO_WORK = {dyngen.get_include, dyngen.simd_kernel}


@pytest.mark.parametrize("value", HOMES, ids=label)
def test_a_docstring_gives_cost_errors_and_an_example(value):
    parts = [">>>"]
    if is_constructible(value) and value not in NO_WORK:
        parts += ["O(", "\nRaises\n"]
    assert [part for part in parts if part not in inspect.cleandoc(value.__doc__)] == []


@pytest.mark.parametrize("kind", CLASSES, ids=label)
def test_every_member_has_a_docstring(kind):
    assert [name for name, member in members(kind).items() if not member.__doc__] == []


def examples():
    """Each docstring with an example, once however many classes inherit it."""
    found = {}
    for value, module in HOMES.items():
        parts = members(value) if inspect.isclass(value) else {}
        for name, part in {"__doc__": value, **parts}.items():
            if ">>>" in (text := part.__doc__ or ""):
                found.setdefault(text, pytest.param(text, module, id=f"{label(value)}.{name}"))
    return list(found.values())


@pytest.mark.parametrize(("text", "module"), examples())
def test_an_example_gives_what_it_says(text, module):
    names = {"dyngen": dyngen, "np": np} | {name: getattr(module, name) for name in module.__all__}
    run_doctest(text, names)
