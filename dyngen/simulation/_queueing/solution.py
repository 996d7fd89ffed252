"""`QueueingSolution`, which `solve` returns."""

from typing import Any

from dyngen._core.aliases import Floats
from dyngen.simulation._queueing.measures import MEASURE_FIELDS, Measures, describe_shape
from dyngen.simulation._result import (
    load_fields,
    save_fields,
)

FORMAT = 1


class QueueingSolution(Measures):
    """The exact steady-state means that `QueueingNetwork.solve` returns.

    Attributes
    ----------
    mean_number, throughput, utilization, response_time : ndarray
        As in `QueueingResult`.

    Examples
    --------
    >>> solution = dyngen.QueueingNetwork([4], [[0]], arrival_rates=[2]).solve()
    >>> solution.mean_number, solution.response_time
    (array([1.]), array([0.5]))
    """

    __module__ = "dyngen.simulation"

    def __init__(self, measures: dict[str, Floats]) -> None:
        vars(self).update(measures)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {describe_shape(self.mean_number.shape)}>"

    def __getstate__(self) -> dict[str, Any]:
        return save_fields(self, FORMAT, MEASURE_FIELDS)

    def __setstate__(self, state: dict[str, Any]) -> None:
        load_fields(self, state, FORMAT, MEASURE_FIELDS)
