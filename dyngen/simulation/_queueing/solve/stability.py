"""Whether an open network's stations can keep up with what reaches them."""

import numpy as np

from dyngen._core.aliases import Floats
from dyngen.simulation._queueing.model.model import Model
from dyngen.simulation._queueing.model.routes import Routes
from dyngen.simulation._queueing.solve.means import at_its_best
from dyngen.simulation._queueing.solve.traffic import open_flows

# A load that equals the servers but for rounding is unstable. The chance of leaving is 1 minus a
# row's sum, so its rounding error matters more the more visits a job makes.
LEAST_MARGIN, MOST_MARGIN = 1e-13, 1e-4
MARGIN_PER_VISIT = 2e-15
# What may be spent on a warning: stations solved exactly, or else links visited by sweeps.
MOST_SOLVED_STATIONS = 200
MOST_SOLVED_CELLS = 4000
MOST_SWEPT_LINKS = 5 * 10**7
MOST_SWEEPS = 500
LINKS_PER_CALL = 1000  # what NumPy's overhead is worth


def exact_flows(model: Model) -> Floats:
    flows = np.empty_like(model.arrival_rates)
    for kinds in model.kinds_by_routing():
        flows[kinds] = open_flows(model.routes(kinds[0]), model.arrival_rates[kinds])
    return flows


def least_flows(routes: Routes, arrivals: Floats, sweeps: int) -> Floats:
    """The flows of jobs that have made few visits, which are at most the true ones."""
    flows, newest = arrivals.copy(), arrivals
    for _ in range(sweeps):
        newest = routes.inflows(newest)
        flows += newest
        if np.all(newest <= 1e-15 * flows):
            break
    return flows


def loads_of(model: Model, flows: Floats) -> Floats:
    """By cell; inf where jobs come and are never served."""
    loads: Floats = np.divide(flows, model.service_rates, out=np.zeros_like(flows), where=flows > 0)
    return loads


def instability(model: Model, flows: Floats, is_exact: bool = True) -> str | None:
    """What makes the network unstable, if anything."""
    if np.isinf(flows).any():
        kind, station = np.argwhere(np.isinf(flows))[0]
        return (
            f"the network is unstable: jobs{model.of_class(kind)} that reach "
            f"{model.station(station)} never leave the network"
        )
    if (is_stuck := (flows > 0) & (model.service_rates == 0)).any():
        kind, station = np.argwhere(is_stuck)[0]
        has_law = model.service_times is not None and model.service_times[kind, station] is not None
        return (
            f"the network is unstable: jobs{model.of_class(kind)} reach {model.station(station)}, "
            f"where their {'mean service time is infinite' if has_law else 'service rate is 0'}"
        )
    utilization = np.nan_to_num(loads_of(model, flows).sum(axis=0) / model.servers)
    arrivals = model.arrival_rates.sum(axis=1)
    visits = (flows.sum(axis=1)[arrivals > 0] / arrivals[arrivals > 0]).max(initial=1)
    margin = np.clip(MARGIN_PER_VISIT * visits, LEAST_MARGIN, MOST_MARGIN)
    if not is_exact and model.interarrival_times is not None:
        margin = -margin  # regular arrivals may keep a server always busy, with no queue
    if not (count := np.count_nonzero(utilization >= 1 - margin)):
        return None
    worst = utilization.argmax()
    return (
        f"the network is unstable: {model.station(worst)} would need a utilization of "
        f"{'' if is_exact else 'at least '}{utilization[worst]:.6g}, and that must be below 1"
        + (f" (the worst of {count:,} such stations)" if count > 1 else "")
    )


@np.errstate(all="ignore")
def known_instability(model: Model) -> str | None:
    """Like `instability`, but gives up on a large network rather than take long."""
    if model.population is not None:
        return None
    is_general = model.is_general
    model = at_its_best(model) if is_general else model
    if model.stations <= MOST_SOLVED_STATIONS and model.service_rates.size <= MOST_SOLVED_CELLS:
        return instability(model, exact_flows(model), is_exact=not is_general)
    links = sum(len(model.routes(kind).targets) + model.stations for kind in range(model.kinds))
    sweeps = min(MOST_SWEPT_LINKS // (links + LINKS_PER_CALL * model.kinds), MOST_SWEEPS)
    flows = [least_flows(model.routes(k), row, sweeps) for k, row in enumerate(model.arrival_rates)]
    return instability(model, np.array(flows), is_exact=False)
