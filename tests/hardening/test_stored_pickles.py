"""tests/stored/ has a pickle of every public class in each of its formats, and all of them open.

Each area's own tests check what its pickles hold.
"""

import pickle
from pathlib import Path

import pytest

from tests.hardening.public import CLASSES, for_specimens
from tests.hardening.soundness import assert_sound

STORED = sorted((Path(__file__).parent.parent / "stored").glob("*.pickle"))


class Recorder(pickle._Unpickler):
    """Lists each public object that it loads, with the format of its state."""

    def load_build(self):
        subject, state = self.stack[-2:]
        super().load_build()
        if type(subject) in CLASSES:
            self.found.append((subject, state["format"]))

    dispatch = pickle._Unpickler.dispatch | {pickle.BUILD[0]: load_build}


@pytest.fixture(scope="module")
def stored():
    found = []
    for path in STORED:
        with path.open("rb") as file:
            recorder = Recorder(file)
            recorder.found = found
            recorder.load()
    return found


@for_specimens
def test_every_format_so_far_is_stored_and_opens(make, stored):
    specimen = make()
    newest = specimen.__reduce_ex__(4)[2]["format"]
    subjects = [(subject, number) for subject, number in stored if type(subject) is type(specimen)]
    assert {number for _, number in subjects} >= set(range(1, newest + 1))
    for subject, _ in subjects:
        assert_sound(subject)


def test_stored_pickles_are_small():
    assert max(path.stat().st_size for path in STORED) < 10_000
