"""The code in the README and the docs runs and gives what it says, and their links resolve."""

import doctest
import multiprocessing
import re
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import pytest

import dyngen
from tests.support.processes import ROOT, run_python

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
FENCED = re.compile(r"^ *```(\w*)\n(.*?)^ *```", re.DOTALL | re.MULTILINE)

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def run_doctest(text, names):
    test = doctest.DocTestParser().get_doctest(text, names, "example", None, 0)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    failed, attempted = runner.run(test, clear_globs=False)
    assert attempted > failed == 0
    names.update(test.globs)


def keep_pools_small_and_local(monkeypatch, directory):
    from distributed import Client

    spawning = multiprocessing.get_context("spawn")
    pool = partial(ProcessPoolExecutor, 1, spawning)
    client = partial(
        Client,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=str(directory),
    )
    monkeypatch.setattr("concurrent.futures.ProcessPoolExecutor", pool)
    monkeypatch.setattr("distributed.Client", client)


def run_code_in(page, monkeypatch, tmp_path):
    names = {"__name__": "__main__"}
    for language, code in FENCED.findall(page.read_text()):
        if language == "pycon":
            run_doctest(code, names)
        elif language in ("python", "py"):
            if "distributed" in code:
                keep_pools_small_and_local(monkeypatch, tmp_path)
            exec(code, names)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```py" in page.read_text()], ids=lambda page: page.name
)
def test_the_code_runs(page, monkeypatch, tmp_path):
    run_code_in(page, monkeypatch, tmp_path)


@each_page
def test_no_code_goes_unrun(page):
    """But for shell commands and a diagram. tests/interop/test_capi.py builds the Cython."""
    others = {"cython.md": ["cython"], "architecture.md": ["text"]}.get(page.name, [])
    languages = {language for language, _ in FENCED.findall(page.read_text())}
    assert languages <= {"python", "py", "pycon", "sh", *others}


def prose(page):
    return FENCED.sub("", page.read_text())


def anchors(page):
    """As GitHub makes them from headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def links(page):
    """The file and the anchor of each link within the project."""
    for target in re.findall(r"\]\(([^):]+)\)", re.sub(r"`[^`]*`", "", prose(page))):
        path, _, anchor = target.partition("#")
        yield (page.parent / path).resolve() if path else page, anchor


@each_page
def test_links_resolve(page):
    for path, anchor in links(page):
        assert path.exists()
        assert not anchor or anchor in anchors(path)


def test_the_readme_lists_every_page():
    assert {page.resolve() for page in PAGES[1:]} <= {path for path, _ in links(PAGES[0])}


def test_the_main_job_agrees_with_theory():
    lines = run_python(ROOT / "docs/examples/kinetic_monte_carlo.py").stdout.splitlines()
    rows = [map(float, line.split()) for line in lines[2:6]]
    assert [abs(simulated - mean) < 5.5 * sd for _, simulated, mean, sd in rows] == [True] * 4
    assert lines[-1] == f"kernel: {dyngen.simd_kernel()}"
