"""What depends on the operating system stays in its two files, and has a path for each system."""

import os
import re
import textwrap
from pathlib import Path

import pytest

from dyngen._core import system
from tests.support.processes import ROOT, run_python

PACKAGE = Path(system.__file__).parents[1]
SOURCES = [
    *(path for path in PACKAGE.rglob("*") if path.suffix in (".py", ".pyx", ".pxd")),
    *(ROOT / "csrc").glob("*.[ch]"),
]

EVERYWHERE_IN_OS = "PathLike|environ|fsdecode|fsencode|fspath|path|urandom"
EVERYWHERE_IN_C = (
    "assert|errno|float|inttypes|limits|math|stdbool|stddef|stdint|stdio|stdlib|string"
    r"|arm_neon|\w+intrin"
)
SYSTEM_SPECIFIC = re.compile(
    rf"""
    \bos\.(?!({EVERYWHERE_IN_OS})\b)\w+
    | ^\s*from\ os\ import\ (?!(({EVERYWHERE_IN_OS})(,\ )?)+$)
    | ^\s*(from|c?import)\ (posix|signal|resource|fcntl|mmap|select|msvcrt|winreg|libc\.signal)\b
    | \bsys\.platform\b | ["']/(proc|sys|dev|tmp)\b
    | (include\ |extern\ from\ ")<(?!({EVERYWHERE_IN_C})\.h>)
    | extern\ from\ "(unistd|sched|pthread|signal|windows|sys/\w+)\.h"
    | \b(_WIN32|_WIN64|__linux__|__APPLE__)\b
    """,
    re.VERBOSE,
)
# A C `long` has 32 bits on Windows. CPython's own name for a thread is one.
C_LONG = re.compile(
    r"""
    (\bcdef\ (inline\ )?|^\s*|[(,<]\s*)(const\ )?(unsigned\ )?long
      (\ \*?\w+(\ =|[,;()\[]|$)|\ ?\*?[>)])
    | \b(NPY_U?LONG|c_u?long|np\.u?long|PyLong_(As|From)(Unsigned)?Long|labs|lround|lrint)\b
    | \b__builtin_(clz|ctz|popcount)l\b | \b(0x[0-9A-Fa-f]+|\d+)U?L\b
    """,
    re.VERBOSE,
)


def lines_with(pattern):
    return [
        (path.name, line.strip())
        for path in SOURCES
        for line in path.read_text(encoding="utf-8").splitlines()
        if pattern.search(line)
    ]


def test_only_two_files_depend_on_the_system():
    found = lines_with(SYSTEM_SPECIFIC)
    assert any(name == "system.py" for name, _ in found)
    assert [(name, line) for name, line in found if name not in ("system.py", "system.h")] == []


def test_no_number_is_kept_in_a_c_long():
    assert [line for _, line in lines_with(C_LONG) if not re.search("_holder|_ident", line)] == []


@pytest.mark.parametrize(
    ("pattern", "line"),
    [
        (SYSTEM_SPECIFIC, "os.register_at_fork(after_in_child=renew)"),
        (SYSTEM_SPECIFIC, "from os import urandom, register_at_fork"),
        (SYSTEM_SPECIFIC, "from posix.unistd cimport getpid"),
        (SYSTEM_SPECIFIC, 'cdef extern from "<sched.h>":'),
        (SYSTEM_SPECIFIC, "#include <sys/mman.h>"),
        (SYSTEM_SPECIFIC, 'Path("/proc/self/cgroup")'),
        (C_LONG, "    cdef long count = 0"),
        (C_LONG, "cdef int add(int a, unsigned long b):"),
        (C_LONG, "    return <long>value"),
        (C_LONG, "uint64_t top = 1UL << 63;"),
        (C_LONG, "cnp.NPY_LONG"),
    ],
)
def test_the_searches_find_such_lines(pattern, line):
    assert pattern.search(line)


def test_the_machine_has_memory_and_cores():
    assert 2**28 < system.physical_memory() < 2**50
    assert 1 <= system.usable_cores() <= os.cpu_count()


WORK = """
import numpy as np
import dyngen
from dyngen import variates

def work():
    rates = dyngen.DynamicSampler(np.ones(10**5))
    rates.update(np.arange(1, 10**5), 0.0)
    assert not rates.generate(10**5).any() and rates.next_event()[1] == 0
    assert dyngen.choice(2, p=[0, 1]) == 1
    assert 49 < variates.poisson(mean=50, size=10**4).mean() < 51
    assert 19 < variates.binomial(n=np.full(10**4, 40), p=0.5).mean() < 21
    assert dyngen.resample([0, 1], 10**4).all()
    decay = dyngen.ReactionNetwork({"A": 100})
    decay.add_reaction(["A"], [], rate=1)
    assert not decay.simulate([0, 100], runs=4, workers=-1)["A"][:, 1].any()
    for service in ({"service_rates": [2]}, {"service_times": [0.5]}):
        queue = dyngen.QueueingNetwork(arrival_rates=[1], **service)
        assert 0.45 < queue.simulate(10**5).utilization[0] < 0.55
    print("done")
"""


def test_the_package_works_without_posix():
    removal = """
        import os
        for name in ("register_at_fork", "fork", "sysconf", "sched_getaffinity"):
            vars(os).pop(name, None)
    """
    process = run_python("-c", textwrap.dedent(removal) + WORK + "work()")
    assert process.stdout == "done\n", process.stderr


@pytest.mark.measures_memory
def test_a_thread_with_the_stack_of_musl_is_enough():
    start = "import threading; threading.stack_size(2**17); threading.Thread(target=work).start()"
    process = run_python("-c", WORK + start)
    assert process.stdout == "done\n", process.stderr
