"""The rows for ReactionNetwork. Items are events unless a row's name says otherwise.

DYNGEN_BENCH_NETWORKS adds a row for each outside model. It lists JSON files, or directories of
them, as PATH does. `bench/networks.py` shows the form.
"""

import json
import math
import os
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path

import rebop

from bench.networks import Model, build, hub, ring
from bench.rows import Job, Row
from dyngen import ReactionNetwork

EVENTS = 1_000_000
# rebop weighs every reaction at each event. With fewer events, the cost of its call would show.
LEAST_PEER_EVENTS = 20_000
PEER_PROPENSITIES = 20_000_000
MOST_DENSE_SPECIES = 20  # beyond this its dense form is far slower
TARGETS = {"egfr_net": (50, 200)}


def build_rebop(model: Model) -> rebop.Gillespie:
    network = rebop.Gillespie()
    for reaction in model["reactions"]:
        # Its propensities are falling factorials, not binomial coefficients.
        rate = reaction["rate"] / math.prod(map(math.factorial, reaction["reactants"].values()))
        sides = [
            [name for name, amount in reaction[side].items() for _ in range(amount)]
            for side in ("reactants", "products")
        ]
        network.add_reaction(rate, *sides)
    return network


def horizon(network: ReactionNetwork, events: int) -> tuple[float, int]:
    """The time by which a run has had about that many events, and their number."""
    result = network.simulate([1e300], species=[], max_events=events, rng=0)
    return float(result.end_time), result.events


def simulate(model: Model, **options: int) -> Job:
    network = build(model)
    until, _ = horizon(network, EVENTS)
    run = partial(
        network.simulate, [0, until], species=list(model["species"])[:1], rng=0, **options
    )
    return Job(run, run().events)


def simulate_rebop(model: Model, sparse: bool) -> Job:
    """rebop does not count its events, so the count is ours over the same time, to about 1%."""
    wanted = min(EVENTS, max(LEAST_PEER_EVENTS, PEER_PROPENSITIES // len(model["reactions"])))
    until, events = horizon(build(model), wanted)
    options = {"rng": 0, "sparse": sparse, "var_names": list(model["species"])[:1]}
    return Job(partial(build_rebop(model).run, model["species"], until, 1, **options), events)


def row(
    name: str, load: Callable[[], Model], required: float | None = 1, goal: float | None = None
) -> Row:
    peers = {"rebop sparse": lambda: simulate_rebop(load(), True)}
    if len(load()["species"]) <= MOST_DENSE_SPECIES:
        peers["rebop dense"] = lambda: simulate_rebop(load(), False)
    return Row(f"reactions, {name}", lambda: simulate(load()), peers, required, goal)


def read(path: Path) -> Model:
    return json.loads(path.read_text())


def outside_rows() -> list[Row]:
    places = map(Path, filter(None, os.environ.get("DYNGEN_BENCH_NETWORKS", "").split(os.pathsep)))
    return [
        row(path.stem, cache(partial(read, path)), *TARGETS.get(path.stem, ()))
        for place in places
        for path in (sorted(place.glob("*.json")) if place.is_dir() else [place])
    ]


def tiny_runs() -> Job:
    return Job(partial(build(ring(4, 5)).simulate, [0, 1], runs=100_000, rng=0), 100_000)


def tiny_runs_rebop() -> Job:
    """Through its compiled core, which saves building an xarray for each run."""
    model, runs = ring(4, 5), 10_000
    core = build_rebop(model).gillespie
    core.set_init(model["species"])
    return Job(lambda: [core.run(1, 1, {}, seed=run, sparse=True) for run in range(runs)], runs)


def preparation() -> Job:
    model = hub(30_000, 1000)
    return Job(lambda: build(model).simulate([0], species="H"), len(model["reactions"]))


def preparation_rebop() -> Job:
    """On a smaller model, since its cost per reaction grows with the model."""
    model = hub(1000, 1000)
    options = {"sparse": True, "var_names": ["H"]}
    return Job(
        lambda: build_rebop(model).run(model["species"], 0, 1, **options), len(model["reactions"])
    )


ROWS = [
    row("ring of 4", partial(ring, 4, 1000), 1, 2),
    row("ring of 1,000", partial(ring, 1000, 1000), 40, 100),
    row("sparse ring of 1,000", partial(ring, 1000, 1), None),
    row("hub of 2,000", partial(hub, 1000, 1000), None),
    row("scarce hub of 2,000", partial(hub, 1000, 1), None),
    *outside_rows(),
    Row("reactions, per run of 20 events", tiny_runs, {"rebop": tiny_runs_rebop}),
    Row("reactions, per reaction added", preparation, {"rebop": preparation_rebop}),
    Row(
        "reactions, two workers",
        lambda: simulate(ring(1000, 1000), runs=8, workers=2),
        {"one worker": lambda: simulate(ring(1000, 1000), runs=8)},
        1.7,
    ),
]
