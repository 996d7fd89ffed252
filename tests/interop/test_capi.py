"""An outside extension, built from the manual's example and a little more, against dyngen.capi."""

import importlib.util
import math
import pickle
import re
import sys
import threading
import time
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path

import numpy as np
import pytest

import dyngen
from dyngen import DynamicSampler, EmptyDistributionError
from tests.samplers.dynamic.tables import QUEUED_LENGTH
from tests.support.processes import in_forked_child, needs_fork, run_python

MANUAL = Path(__file__).parents[2] / "docs" / "cython.md"

MORE = """
cimport dyngen.capi


def each_function(python_sampler, Py_ssize_t index, double weight):
    cdef capi.Sampler *sampler = dyngen.capi.handle(python_sampler)
    cdef Py_ssize_t drawn = -1, event = -1, length = -1
    cdef double dt = -1, read = -1, total = -1
    statuses = [
        capi.update(sampler, index, weight),
        capi.get_weight(sampler, index, &read),
        capi.generate(sampler, &drawn),
        capi.next_event(sampler, &dt, &event),
        capi.get_total(sampler, &total),
        capi.get_length(sampler, &length),
    ]
    return statuses, [read, drawn, (dt, event), total, length]


def total_after(python_sampler, Py_ssize_t index, double weight):
    cdef double total
    capi.check(capi.update(capi.handle(python_sampler), index, weight))
    capi.check(capi.get_total(capi.handle(python_sampler), &total))
    return total


def steps(python_sampler, Py_ssize_t count, double weight):
    cdef capi.Sampler *sampler = capi.handle(python_sampler)
    cdef Py_ssize_t index, step
    with nogil:
        for step in range(count):
            capi.check(capi.generate(sampler, &index))
            capi.check(capi.update(sampler, index, weight * (1 + step % 100)))


def address(python_sampler):
    return <size_t>capi.handle(python_sampler)


def draws_at(size_t address, Py_ssize_t count):
    cdef Py_ssize_t index, step
    with nogil:
        for step in range(count):
            capi.check(capi.generate(<capi.Sampler *>address, &index))
"""

SETUP = """
import dyngen
from Cython.Build import cythonize
from setuptools import setup

setup(ext_modules=cythonize("decay.pyx", include_path=[dyngen.get_include()]))
"""


@pytest.fixture(scope="module")
def extension(tmp_path_factory):
    folder = tmp_path_factory.mktemp("outside")
    example = re.search(r"```cython\n(.*?)```", MANUAL.read_text(), re.DOTALL)[1]
    (folder / "decay.pyx").write_text(example + MORE)
    (folder / "setup.py").write_text(SETUP)
    build = run_python("setup.py", "build_ext", "--inplace", cwd=folder, CFLAGS="-O0 -g0")
    assert build.returncode == 0, build.stderr
    spec = importlib.util.spec_from_file_location("decay", folder / f"decay{EXTENSION_SUFFIXES[0]}")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def test_the_declarations_stand_alone():
    """A wheel has no other .pxd file and no header."""
    text = Path(dyngen.get_include(), "dyngen", "capi.pxd").read_text()
    assert not re.findall(r"^[^#\n]*\b(cimport|include|extern)\b", text, re.MULTILINE)


def test_the_manuals_example_makes_pythons_draws(extension):
    sampler = DynamicSampler(np.arange(500), rng=1)
    twin, now = sampler.copy(), 0.0
    while twin.total:
        dt, atom = twin.next_event()
        now += dt
        twin[atom] = 0
    assert extension.time_to_decay(sampler) == now
    assert pickle.dumps(sampler) == pickle.dumps(twin)


def test_each_function_gives_what_python_gives(extension):
    sampler, twin = DynamicSampler([1, 2, 3], rng=1), DynamicSampler([1, 2, 3], rng=1)
    twin[-2] = 0.5
    expected = [0.5, twin.generate(), twin.next_event(), 4.5, 3]
    assert extension.each_function(sampler, -2, 0.5) == ([0] * 6, expected)


def test_each_function_sees_queued_updates(extension):
    sampler = DynamicSampler(np.full(QUEUED_LENGTH, 1e-30), rng=1)
    sampler.update(7, 2.0)
    assert extension.each_function(sampler, 8, 0.0)[1][:2] == [0.0, 7]
    assert extension.total_after(sampler, 7, 3.0) == 3.0
    extension.steps(sampler, 2, 5.0)
    assert sampler[7] == 10.0


def test_statuses_keep_their_numbers_and_write_no_result(extension):
    unwritten = [-1, -1, (-1, -1), 0, 1]
    assert extension.each_function(DynamicSampler([0]), 1, 1) == ([2, 2, 1, 1, 0, 0], unwritten)
    assert extension.each_function(DynamicSampler([0]), 0, math.nan)[0] == [3, 0, 1, 1, 0, 0]


def test_check_raises_without_the_gil(extension):
    with pytest.raises(ValueError, match=r"the weight for index 1 must be .* not -2\.0"):
        extension.steps(DynamicSampler([0, 1]), 1, -2)
    with pytest.raises(EmptyDistributionError):
        extension.steps(DynamicSampler([1]), 2, 0)


@pytest.mark.parametrize(
    "other", [None, [1.0], dyngen.AliasTable([1]), DynamicSampler.__new__(DynamicSampler)], ids=type
)
def test_only_a_dynamic_sampler_has_a_handle(extension, other):
    with pytest.raises(TypeError, match="DynamicSampler"):
        extension.time_to_decay(other)


@needs_fork
def test_a_handle_from_before_a_fork_serves_the_childs_threads(extension):
    sampler = DynamicSampler(np.ones(100), rng=0)
    address = extension.address(sampler)
    extension.draws_at(address, 1)

    def read_while_a_thread_draws():
        threading.Thread(target=extension.draws_at, args=(address, 2**62), daemon=True).start()
        time.sleep(0.01)
        return int(sampler.total)

    assert [in_forked_child(read_while_a_thread_draws) for _ in range(20)] == [100] * 20


@needs_fork
def test_a_fork_in_the_middle_of_a_call_is_an_error_and_no_hang(extension):
    sampler = DynamicSampler(np.ones(100), rng=0)

    def work():
        with pytest.raises(EmptyDistributionError):
            extension.steps(sampler, 2**62, 1)

    def use():
        try:
            return 0 if sampler.total == math.fsum(sampler) else 2
        except RuntimeError as error:
            return 1 if "forked" in str(error) else 3

    thread = threading.Thread(target=work)
    thread.start()
    codes = []
    try:
        while 1 not in codes and len(codes) < 200:
            time.sleep(0.002)
            codes.append(in_forked_child(use))
    finally:
        while thread.is_alive():
            sampler[:] = 0
            thread.join(0.002)
    assert codes[-1] == 1
    assert set(codes) <= {0, 1}


@pytest.mark.skipif(sys.version_info >= (3, 12), reason="later versions track the thread's state")
def test_a_sub_interpreter_that_would_deadlock_is_refused():
    inner = "import dyngen; print(dyngen.DynamicSampler([0, 1]).generate()); import dyngen.capi"
    outer = f"import _xxsubinterpreters as x; x.run_string(x.create(isolated=False), {inner!r})"
    done = run_python("-u", "-c", outer)
    assert done.stdout == "1\n"
    assert "ImportError'>: in a sub-interpreter, dyngen.capi needs Python 3.12" in done.stderr
