"""Other simulators of SBML and .net files. Each gives a function that makes one run from a seed."""

import warnings
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from typing import Any

# The first makes a run, and is timed. The second reads the end of that run, by name.
Peer = tuple[Callable[[int], Any], Callable[[Any], dict[str, float]]]


def with_bngsim(path: Path, until: float, codegen: bool | None = None) -> Peer:
    """Through its compiled core, which saves 0.1 ms of Python a run."""
    import bngsim
    from bngsim._bngsim_core import TimeSpec

    is_net = path.suffix == ".net"
    with warnings.catch_warnings(action="ignore"):  # about rounded counts and the Sat law
        model = bngsim.Model.from_net(path) if is_net else bngsim.Model.from_sbml(path)
        simulator = bngsim.Simulator(model, method="ssa", codegen=codegen)
        simulator.run(t_span=(0, 1e-12), n_points=2, seed=0)  # completes its preparation
    times = TimeSpec()
    times.t_start, times.t_end, times.n_points = 0, until, 2

    def run(seed: int) -> Any:
        model._core.reset()
        return simulator._sim.run(times, seed)

    def read(core: Any) -> dict[str, float]:
        result = bngsim.Result(core)
        # The core leaves a species with an assignment rule at its start, and observes the rule.
        names = [*result.species_names, *result.observable_names]
        return dict(zip(names, [*result.species[-1], *result.observables[-1]], strict=True))

    return run, read


def with_roadrunner(path: Path, until: float) -> Peer:
    """Seeded once, since seeding costs more than a short run."""
    import roadrunner

    simulator = roadrunner.RoadRunner(str(path))
    simulator.setIntegrator("gillespie")
    simulator.integrator.variable_step_size = False
    simulator.integrator.seed = 1
    names = [*simulator.model.getFloatingSpeciesIds(), *simulator.model.getBoundarySpeciesIds()]
    simulator.timeCourseSelections = names

    def run(_: int) -> Any:
        simulator.reset()
        return simulator.simulate(0, until, 2)

    return run, lambda table: dict(zip(names, table[-1], strict=True))


def peers_for(path: Path) -> dict[str, Callable[[float], Peer]]:
    """Those that are installed, read the file and get its model right."""
    peers: dict[str, Callable[[float], Peer]] = {}
    if find_spec("bngsim"):
        peers["bngsim"] = lambda until: with_bngsim(path, until)
        # Compiled propensities make each event faster and each start slower.
        peers["bngsim, no codegen"] = lambda until: with_bngsim(path, until, codegen=False)
    # libRoadRunner 2.12 gives wrong means for the models that have timed events.
    if find_spec("roadrunner") and path.suffix == ".xml" and b"<event " not in path.read_bytes():
        peers["libRoadRunner"] = lambda until: with_roadrunner(path, until)
    return peers
