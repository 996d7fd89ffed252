"""Staff a call centre so that, in every hour of the day, 90% of callers wait under half a minute.

Times are in minutes from 8:00. Run it with a file name to save the picture there.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray
from scipy import stats

import dyngen
from dyngen.simulation import QueueingResult

CALLS_PER_HOUR = np.array([60, 150, 240, 210, 130, 160, 220, 180, 110, 50])
HOURS = 60 * np.arange(len(CALLS_PER_HOUR) + 1)  # the last is closing time
CALL = stats.lognorm(0.7, scale=4)
PATIENCE = stats.expon(scale=6)
LINES = 40
TARGET = 0.5

Agents = NDArray[np.int64]  # for each hour


def simulate(agents: Agents, days: int, seed: int) -> QueueingResult:
    centre = dyngen.QueueingNetwork(
        service_times=CALL,
        arrival_rates=[dyngen.Schedule(HOURS, [*CALLS_PER_HOUR / 60, 0])],
        servers=dyngen.Schedule(HOURS[:-1], agents),
        patience=PATIENCE,
        capacity=LINES,
        names=["callers on the line"],
    )
    until = HOURS[-1] + 60  # a call is recorded when it ends
    return centre.simulate(until, runs=days, times=np.arange(HOURS[-1]), records=True, rng=seed)


def slow_waits(result: QueueingResult) -> NDArray[np.float64]:
    """The 90th percentile of the waits in each hour. A caller waits until served or hanging up."""
    assert result.records is not None
    calls = result.records[result.records["outcome"] != "lost"]
    waits = np.fmin(calls["start"], calls["end"]) - calls["arrival"]
    hours = calls["arrival"] // 60
    return np.array([np.quantile(waits[hours == hour], 0.9) for hour in range(len(HOURS) - 1)])


def just_enough() -> Agents:
    """As many agents as there is work, on average."""
    return np.array(np.ceil(CALLS_PER_HOUR / 60 * CALL.mean()), np.int64)


def staff(days: int) -> Agents:
    """Add an agent to each hour that misses the target. With one seed, the callers are the same."""
    agents = just_enough()
    while (misses := slow_waits(simulate(agents, days, seed=1)) > TARGET).any():
        agents += misses
    return agents


def draw(agents: Agents, days: int) -> Figure:
    """Try the plan on other days than those that it was fitted to."""
    figure, (above, below) = plt.subplots(2, sharex=True, figsize=(7, 5.5), layout="constrained")
    result = simulate(agents, days, seed=2)
    above.stairs(agents, HOURS, baseline=None, color="black", label="agents")
    result.plot("path", ax=above).set(xlabel="", ylabel="people")
    for plan, name in ((just_enough(), "staffed for the mean load"), (agents, "the plan")):
        waits = slow_waits(simulate(plan, days, seed=2))
        below.stairs(waits, HOURS, baseline=None, label=f"{name}: {plan.sum()} agent-hours")
    below.axhline(TARGET, color="grey", linestyle=":", label="target")
    below.set(ylabel="90th percentile of wait (minutes)", ylim=0)
    below.set_xticks(HOURS, [f"{8 + start // 60}:00" for start in HOURS])
    below.legend()
    return figure


if __name__ == "__main__":
    plan = staff(days=300)
    print("agents in each hour:", *plan)
    picture = draw(plan, days=300)
    if len(sys.argv) > 1:
        picture.savefig(sys.argv[1])
    else:
        plt.show()
