"""The rows for published SBML and BioNetGen models. Items are runs, or reactions that are read.

DYNGEN_BENCH_MODELS names a directory of models. Its moments.json maps a file's name to the `time`
to simulate to, the `moments` there (a name's mean and standard deviation), and the number of `runs`
that these came from. All contenders make the same number of runs, and record only the two ends.
"""

import json
import os
import statistics
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import dyngen
from bench.model_peers import Peer, peers_for, with_bngsim
from bench.rows import Job, Row

PREFIX = "models, "
LARGE_MODEL = "fceri_gamma2.net"
LARGE_MODEL_REACTIONS = 58_276


def load(path: Path) -> Any:
    network = dyngen.ReactionNetwork
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*round")
        return network.from_net(path) if path.suffix == ".net" else network.from_sbml(path)


def with_dyngen(path: Path, until: float, runs: int) -> Job:
    return Job(partial(load(path).simulate, [0, until], runs=runs, workers=1, rng=0), runs)


def with_peer(prepare: Callable[[float], Peer], until: float, runs: int) -> Job:
    run, _ = prepare(until)
    return Job(lambda: [run(seed) for seed in range(runs)], runs)


def simulation_row(path: Path, case: dict[str, Any]) -> Row:
    work = case["time"], max(10, case["runs"] // 50)  # about 0.2 s for a peer
    peers = {name: partial(with_peer, prepare, *work) for name, prepare in peers_for(path).items()}
    return Row(PREFIX + path.stem, partial(with_dyngen, path, *work), peers, 2, 5)


def reading_row(path: Path) -> Row:
    """Each side reads the file and makes a run of no length, which completes its preparation.

    By default bngsim also compiles the model. That takes most of a minute the first time, which is
    not timed; after that it finds the code in its cache.
    """

    def job(read: Callable[[], object]) -> Job:
        return Job(read, LARGE_MODEL_REACTIONS)

    peers = {
        name: partial(job, partial(with_bngsim, path, 0, codegen))
        for name, codegen in (("bngsim, no codegen", False), ("bngsim, cached code", None))
        if find_spec("bngsim")
    }
    return Row(f"reading {path.stem}", partial(job, lambda: load(path).simulate([0])), peers)


def summary_lines(ratios: dict[str, float]) -> Iterator[str]:
    """The geometric mean, if `ratios` has the row of every model."""
    names = [PREFIX + path.stem for path in CASES]
    if names and all(name in ratios for name in names):
        mean = statistics.geometric_mean(ratios[name] for name in names)
        yield f"{PREFIX}geometric mean of {len(names)} ratios: {mean:.2f} (required 5, goal 15)"


def published_cases() -> dict[Path, dict[str, Any]]:
    directory = os.environ.get("DYNGEN_BENCH_MODELS")
    if not directory:
        return {}
    cases = json.loads(Path(directory, "moments.json").read_text())
    return {Path(directory, name): case for name, case in cases.items()}


CASES = published_cases()
LARGE_FILES = {large for path in CASES if (large := path.with_name(LARGE_MODEL)).exists()}
ROWS = [
    row
    for row in (
        *map(simulation_row, CASES, CASES.values()),
        *map(reading_row, LARGE_FILES),
    )
    if row.peers
]
