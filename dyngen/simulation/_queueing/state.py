"""`QueueingState`: where the jobs are at the end of a run, and in what order."""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from dyngen._core.aliases import Integers
from dyngen._core.state import reading_state
from dyngen.simulation._queueing.model.routes import Mask

FORMAT = 2  # the first had no snapshots


class Order(NamedTuple):
    """The lines that go with some counts."""

    counts: Integers  # in the model's shape, or with runs in front
    is_ordered: Mask
    # For each run, the ordered stations' lines end to end, or the general loop's snapshot.
    lines: NDArray[np.object_]


class QueueingState(np.ndarray[Any, np.dtype[np.int64]]):
    """An array of job counts that also knows the jobs themselves.

    It is the ``final_state`` of a network with several classes, or of one that is not exponential.
    Passed as ``initial=``, it puts every job back in its place, with the service and the patience
    that it has left. Copies and pickles keep all this, and so does ``state[run]``.
    Once a count is changed, it is an array like any other.

    Examples
    --------
    >>> network = dyngen.QueueingNetwork([[1, 2], [3, 4]], [[0, 1], [1, 0]], population=[2, 3])
    >>> state = network.simulate(10, rng=1).final_state
    >>> state.sum(axis=1)
    array([2, 3])
    >>> later = network.simulate(10, initial=state, rng=2)
    """

    __module__ = "dyngen.simulation"

    _order: Order | None

    def __array_finalize__(self, source: Any) -> None:
        self._order = getattr(source, "_order", None)

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return np.asarray(array)[()] if return_scalar else np.asarray(array)

    def __getitem__(self, key: Any) -> Any:
        part, order = super().__getitem__(key), self._order
        if not isinstance(part, QueueingState):
            return part
        if order is None:
            return part if part.ndim >= 2 else np.asarray(part)
        if order.lines.ndim and self.shape == order.counts.shape:
            runs = key[0] if isinstance(key, tuple) and key else key
            if runs is not None and runs is not ... and np.ndim(runs) <= 1:
                part._order = Order(order.counts[runs], order.is_ordered, order.lines[runs, ...])
        return part if part.ndim >= order.counts.ndim - order.lines.ndim else np.asarray(part)

    def __reduce__(self) -> tuple[Any, ...]:
        order = None if self._order is None else self._order._asdict()
        state = {"format": FORMAT, "array": np.asarray(self).__reduce__()[2], "order": order}
        return type(self), ((0,), np.int64), state

    def __setstate__(self, state: Any) -> None:
        with reading_state(state, FORMAT, type(self)):
            super().__setstate__(tuple(state["array"]))
            self._order = None if state["order"] is None else Order(**state["order"])
            if not all(isinstance(part, np.ndarray) for part in self._order or ()):
                raise TypeError("the order is not made of arrays")

    @classmethod
    def _of(cls, order: Order) -> Self:
        state = order.counts.view(cls)
        state._order = order
        return state
