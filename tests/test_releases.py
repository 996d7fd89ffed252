"""What was written or stored with an earlier release still works. Its files come from git."""

import io
import subprocess
import zipfile
from inspect import Parameter

import pytest

from tests.support.processes import ROOT, run_python
from tests.test_api import REFERENCE, read_reference
from tests.test_docs import run_code_in

RELEASES = ["9fd0880"]
ANY_NUMBER = (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD)
BY_POSITION = (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD)


@pytest.fixture(scope="module", params=RELEASES)
def release(request, tmp_path_factory):
    """A folder with the release's manual, examples and pickles."""
    command = ["git", "archive", "--format=zip", request.param, "README.md", "docs", "tests/stored"]
    if not (ROOT / ".git").exists() or (ROOT / ".git/shallow").exists():
        pytest.skip("needs a clone with its history")
    archive = subprocess.run(command, cwd=ROOT, capture_output=True, check=True).stdout
    folder = tmp_path_factory.mktemp("release")
    zipfile.ZipFile(io.BytesIO(archive)).extractall(folder)
    return folder


def test_its_examples_run(release):
    errors = {
        script.name: run_python("-W", "error", script).stderr
        for script in release.glob("docs/examples/*.py")
    }
    assert set(errors.values()) == {""}, errors


def test_the_code_in_its_manual_gives_what_it_says(release, monkeypatch, tmp_path):
    for page in release / "README.md", *release.glob("docs/*.md"):
        run_code_in(page, monkeypatch, tmp_path)


def test_its_pickles_are_those_that_the_tests_open(release):
    theirs = {path.name: path.read_bytes() for path in release.glob("tests/stored/*")}
    assert theirs
    assert theirs == {name: (ROOT / "tests/stored" / name).read_bytes() for name in theirs}


def takes_every_call(old, new):
    """Each is a list of a name, a kind and a default's repr for each parameter."""
    required = repr(Parameter.empty)
    now = {name: (place, kind, default) for place, (name, kind, default) in enumerate(new)}
    for place, (name, kind, default) in enumerate(old):
        if name not in now:
            return False
        new_place, new_kind, new_default = now.pop(name)
        if new_kind not in (kind, Parameter.POSITIONAL_OR_KEYWORD):
            return False
        if (kind in BY_POSITION and place != new_place) or default not in (required, new_default):
            return False
    return all(default != required or kind in ANY_NUMBER for _, kind, default in now.values())


def test_every_call_of_its_reference_is_still_taken(release):
    today = read_reference(REFERENCE)
    broken = [
        f"{owner.__name__}.{name}"
        for owner, members in read_reference(release / "docs/api.md").items()
        for name, old in members.items()
        if name not in today[owner] or not takes_every_call(old or [], today[owner][name] or [])
    ]
    assert broken == []
