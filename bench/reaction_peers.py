"""Other exact simulators of reaction networks, each prepared and called in its fastest way."""

import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import bngsim
import rebop
from bngsim._bngsim_core import TimeSpec

from bench.net_files import write_net
from bench.networks import Model, molecules, symmetry_factor
from bench.rows import Job


def build_rebop(model: Model) -> rebop.Gillespie:
    network = rebop.Gillespie()
    for reaction in model["reactions"]:
        network.add_reaction(reaction["rate"] / symmetry_factor(reaction), *molecules(reaction))
    return network


def rebop_run(model: Model, until: float, events: int, sparse: bool) -> Job:
    """rebop does not count its events, so `events` is dyngen's count over the same time."""
    options = {"rng": 0, "sparse": sparse, "var_names": list(model["species"])[:1]}
    return Job(partial(build_rebop(model).run, model["species"], until, 1, **options), events)


def rebop_runs(model: Model, until: float, runs: int) -> Job:
    """Through its compiled core, which saves building an xarray for each run."""
    core = build_rebop(model).gillespie
    core.set_init(model["species"])
    return Job(lambda: [core.run(until, 1, {}, seed=run, sparse=True) for run in range(runs)], runs)


def rebop_preparation(model: Model) -> Job:
    return Job(lambda: rebop_run(model, 0, 0, sparse=True).run(), len(model["reactions"]))


class Bngsim:
    """Runs through the compiled core, which saves 0.1 ms of Python a call.

    By default bngsim compiles a small model's propensities. That makes each event faster and each
    start slower, so `codegen=False` suits very short runs.
    """

    def __init__(self, path: Path, codegen: bool | None = None) -> None:
        self.model = bngsim.Model.from_net(path)
        self.simulator = bngsim.Simulator(self.model, method="ssa", codegen=codegen)
        self.simulator.run(t_span=(0, 1e-12), n_points=2, seed=0)  # completes its preparation
        self.times = TimeSpec()
        self.times.t_start, self.times.n_points = 0, 2

    def run(self, until: float, seed: int) -> Any:
        self.times.t_end = until
        self.model._core.reset()
        return self.simulator._sim.run(self.times, seed)


def build_bngsim(model: Model, codegen: bool | None = None) -> Bngsim:
    with tempfile.TemporaryDirectory() as directory:
        path = Path(directory, "model.net")
        write_net(model, path)
        return Bngsim(path, codegen)


def bngsim_run(model: Model, until: float) -> Job:
    run = partial(build_bngsim(model).run, until, 0)
    return Job(run, run().solver_stats.n_steps)


def bngsim_runs(model: Model, until: float, runs: int) -> Job:
    peer = build_bngsim(model, codegen=False)
    return Job(lambda: [peer.run(until, run) for run in range(runs)], runs)


def bngsim_preparation(model: Model) -> Job:
    """From a file that is written beforehand, and lasts as long as the job."""
    directory = tempfile.TemporaryDirectory()
    write_net(model, Path(directory.name, "model.net"))
    return Job(lambda: Bngsim(Path(directory.name, "model.net")), len(model["reactions"]))
