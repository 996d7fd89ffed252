"""The rows for ReactionNetwork. Items are events unless a row's name says otherwise.

All contenders of a row simulate the same model from its start to the same time, and record only
the two ends. Preparing the model is not timed, except in the row about it.

DYNGEN_BENCH_NETWORKS adds a row for each outside model. It lists files, or directories of them, as
PATH does. A file is JSON in the form that `bench/networks.py` shows, or a BioNetGen .net file of
pure mass action.
"""

import json
import os
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path

from bench import reaction_peers as peers
from bench.net_files import read_net
from bench.networks import Model, build, hub, ring
from bench.rows import Job, Row

# A row's horizon is the time of this many events: enough to hide the cost of a call, and few
# enough that the slowest peer's run takes about a second at most.
EVENTS = 1_000_000
OUTSIDE_EVENTS = 200_000
HUB_EVENTS = 20_000
TINY_RUNS = 20_000

# rebop weighs every reaction at each event. It is left out where that makes it far slower than
# bngsim, and so is its dense form beyond a few species.
SPARSE, BOTH = ("sparse",), ("sparse", "dense")
# An outside model is judged by its file's size, since it is not read until its row runs.
MOST_BYTES_FOR_REBOP = {"sparse": 100_000, "dense": 4_000}

TARGETS = {
    "multistate": (None, 8),
    "multisite2": (None, 60),
    "egfr_net": (None, 100),
    "fceri_gamma2": (40, 100),
}
READERS: dict[str, Callable[[Path], Model]] = {
    ".json": lambda path: json.loads(path.read_text()),
    ".net": read_net,
}


def horizon(model: Model, events: int) -> float:
    """The time by which a run has had that many events."""
    result = build(model).simulate([1e300], species=[], max_events=events, rng=0)
    if not result.truncated:
        raise ValueError(f"the model stops after {result.events} events, of {events} to be timed")
    return float(result.end_time)


def simulate(model: Model, until: float, **options: int) -> Job:
    run = partial(build(model).simulate, [0, until], rng=0, **options)
    return Job(run, run().events)


def row(
    name: str,
    load: Callable[[], Model],
    events: int,
    rebop_forms: tuple[str, ...],
    required: float | None = None,
    goal: float | None = None,
) -> Row:
    @cache
    def workload() -> tuple[Model, float]:
        model = load()
        return model, horizon(model, events)

    others = {"bngsim": lambda: peers.bngsim_run(*workload())}
    for form in rebop_forms:
        others[f"rebop {form}"] = lambda form=form: peers.rebop_run(
            *workload(), events, sparse=form == "sparse"
        )
    return Row(f"reactions, {name}", lambda: simulate(*workload()), others, required, goal)


def outside_row(path: Path) -> Row:
    if path.suffix not in READERS:
        raise ValueError(f"DYNGEN_BENCH_NETWORKS: {path} is no directory, .json or .net file")
    size = path.stat().st_size
    forms = tuple(form for form, most in MOST_BYTES_FOR_REBOP.items() if size <= most)
    load = partial(READERS[path.suffix], path)
    return row(path.stem, load, OUTSIDE_EVENTS, forms, *TARGETS.get(path.stem, ()))


def outside_files() -> list[Path]:
    files = []
    for place in filter(None, os.environ.get("DYNGEN_BENCH_NETWORKS", "").split(os.pathsep)):
        if Path(place).is_dir():
            files += sorted(path for path in Path(place).iterdir() if path.suffix in READERS)
        else:
            files.append(Path(place))
    return files


def tiny_runs(model: Model, until: float, runs: int) -> Job:
    return Job(partial(build(model).simulate, [0, until], runs=runs, rng=0), runs)


def preparation(model: Model) -> Job:
    return Job(lambda: build(model).simulate([0]), len(model["reactions"]))


def eight_runs(workers: int) -> Job:
    model = ring(1000, 1000)
    return simulate(model, horizon(model, EVENTS), runs=8, workers=workers)


ROWS = [
    row("ring of 4", partial(ring, 4, 1000), EVENTS, BOTH, 1.8, 4),
    row("ring of 1,000", partial(ring, 1000, 1000), EVENTS, ()),
    row("sparse ring of 1,000", partial(ring, 1000, 1), EVENTS, ()),
    row("hub of 2,000", partial(hub, 1000, 1000), HUB_EVENTS, SPARSE),
    row("scarce hub of 2,000", partial(hub, 1000, 1), HUB_EVENTS, SPARSE),
    *map(outside_row, outside_files()),
    Row(
        "reactions, per run of 20 events",
        lambda: tiny_runs(ring(4, 5), 1, TINY_RUNS),
        {
            "bngsim": lambda: peers.bngsim_runs(ring(4, 5), 1, TINY_RUNS),
            "rebop": lambda: peers.rebop_runs(ring(4, 5), 1, TINY_RUNS),
        },
    ),
    Row(
        "reactions, per reaction added",
        lambda: preparation(hub(1000, 1000)),
        {
            "bngsim": lambda: peers.bngsim_preparation(hub(1000, 1000)),
            "rebop": lambda: peers.rebop_preparation(hub(1000, 1000)),
        },
    ),
    Row(
        "reactions, two workers",
        partial(eight_runs, 2),
        {"one worker": partial(eight_runs, 1)},
        1.7,
    ),
]
