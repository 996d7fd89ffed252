"""The tables that drive these tests leave out no public class or function."""

import dyngen
from dyngen import simulation
from tests.hardening.calls import CALLS
from tests.hardening.public import CLASSES, SPECIMENS, public_objects


def test_every_class_has_a_specimen():
    assert {type(make()) for make in SPECIMENS.values()} == CLASSES


def test_everything_that_does_native_work_has_a_call():
    wanted = public_objects() - public_objects(simulation)
    wanted -= {dyngen.EmptyDistributionError, dyngen.get_include, dyngen.simd_kernel}
    calls = [make(9) for make in CALLS.values()]
    called = {call.func for call in calls} | {type(getattr(c.func, "__self__", 0)) for c in calls}
    assert not wanted - called
