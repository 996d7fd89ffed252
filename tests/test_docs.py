"""The code in the README, the docs and the docstrings runs, and gives what it says."""

import doctest
import importlib
import pkgutil
import re
from pathlib import Path

import pytest

import dyngen
from tests.support.processes import run_python

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def code_blocks(page):
    return re.findall(r"^```(python|pycon)\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def run_doctest(text, names, label):
    test = doctest.DocTestParser().get_doctest(text, names, label, None, 0)
    assert doctest.DocTestRunner(optionflags=FLAGS).run(test, clear_globs=False).failed == 0
    names.update(test.globs)


@pytest.mark.parametrize("page", list(filter(code_blocks, PAGES)), ids=lambda page: page.name)
def test_page(page):
    names = {"__name__": "__main__"}
    for language, code in code_blocks(page):
        if language == "python":
            exec(code, names)
        else:
            run_doctest(code, names, page.name)


def public_docstrings():
    found = {}
    for path in [
        "dyngen",
        *(info.name for info in pkgutil.iter_modules(dyngen.__path__, "dyngen.")),
    ]:
        module = importlib.import_module(path)
        for name in getattr(module, "__all__", ()):
            if ">>>" in (getattr(module, name).__doc__ or ""):
                found[f"{path}.{name}"] = module, name
    return [pytest.param(*value, id=key) for key, value in found.items()]


@pytest.mark.parametrize(("module", "name"), public_docstrings())
def test_docstring(module, name):
    names = {"dyngen": dyngen} | {each: getattr(module, each) for each in module.__all__}
    run_doctest(getattr(module, name).__doc__, names, name)


def test_the_main_job_agrees_with_theory():
    lines = run_python(ROOT / "docs/examples/kinetic_monte_carlo.py").stdout.splitlines()
    rows = [map(float, line.split()) for line in lines[2:6]]
    assert [abs(simulated - mean) < 5.5 * sd for _, simulated, mean, sd in rows] == [True] * 4
    assert lines[-1] == f"kernel: {dyngen.simd_kernel()}"
