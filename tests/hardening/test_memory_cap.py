"""A call that runs out of memory, at whichever table, raises MemoryError and changes nothing."""

import sys
from pathlib import Path

import pytest

from tests.hardening.capped import CAPPED_CALLS
from tests.support.processes import run_python


@pytest.mark.no_asan
@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's cap on address space")
def test_every_call_under_a_rising_cap():
    done = run_python(
        *("-m", "tests.hardening.capped"),
        cwd=Path(__file__).parents[2],
        MALLOC_MMAP_THRESHOLD_="16384",
    )
    assert done.returncode == 0, done.stdout[-200:] + done.stderr
    refusals = dict(line.split(": ") for line in done.stdout.splitlines())
    assert list(refusals) == CAPPED_CALLS
    assert sum(count != "0" for count in refusals.values()) > 0.8 * len(refusals)
