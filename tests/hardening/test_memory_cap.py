"""A call that runs out of memory, at whichever table, raises MemoryError and changes nothing."""

import pytest

from tests.support.processes import ROOT, run_python


@pytest.mark.measures_memory
def test_every_call_under_a_rising_cap():
    from tests.hardening.capped import CAPPED_CALLS  # which only Linux can import

    done = run_python(
        *("-m", "tests.hardening.capped"),
        cwd=ROOT,
        MALLOC_MMAP_THRESHOLD_="16384",
    )
    assert done.returncode == 0, done.stdout[-200:] + done.stderr
    refusals = dict(line.split(": ") for line in done.stdout.splitlines())
    assert list(refusals) == CAPPED_CALLS
    assert sum(count != "0" for count in refusals.values()) > 0.8 * len(refusals)
