"""`QueueingSolution`, which `solve` returns."""

from typing import Any

from dyngen._core.aliases import Floats
from dyngen._core.labels import Labels
from dyngen._core.state import reading_state
from dyngen.simulation._queueing.measures import (
    MEASURE_FIELDS,
    Measures,
    describe_shape,
    upgrade_measures,
)
from dyngen.simulation._result import load_fields, save_fields

FORMAT = 2


class QueueingSolution(Measures):
    """The exact steady-state means that `QueueingNetwork.solve` returns.

    Attributes
    ----------
    mean_number, throughput, utilization, response_time, waiting_time : ndarray
        As in `QueueingResult`.
    loss_rate, abandon_rate : ndarray
        Zero, since a network that can be solved loses no job.

    Examples
    --------
    >>> solution = dyngen.QueueingNetwork([4], [[0]], arrival_rates=[2]).solve()
    >>> solution.mean_number, solution.response_time
    (array([1.]), array([0.5]))
    """

    __module__ = "dyngen.simulation"

    def __init__(self, measures: dict[str, Floats], names: Labels | None) -> None:
        vars(self).update(measures, _names=names)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {describe_shape(self.mean_number.shape)}>"

    def __getstate__(self) -> dict[str, Any]:
        return save_fields(self, FORMAT, MEASURE_FIELDS)

    def __setstate__(self, state: dict[str, Any]) -> None:
        with reading_state(state, FORMAT, type(self)):
            if state["format"] == 1:
                state = upgrade_measures(state) | {"names": None}
        load_fields(self, state, FORMAT, MEASURE_FIELDS)
