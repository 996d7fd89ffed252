"""The arrays of a simulation: its outputs, and each thread's working state."""

import math
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike, NDArray

from dyngen._core.memory import memory_limit

# The shape and dtype of what one run writes, by name.
Layout: TypeAlias = Mapping[str, tuple[tuple[int, ...], DTypeLike]]
Outputs: TypeAlias = dict[str, NDArray[Any]]

CACHE_LINE_PAIR = 128
HUGE_PAGE = 2**21
SURELY_FITS = 2**24


def allocate_outputs(layout: Layout, runs: int) -> Outputs:
    """Zeroed arrays with a row for each run."""
    sizes = {
        name: runs * math.prod(shape) * np.dtype(dtype).itemsize
        for name, (shape, dtype) in layout.items()
    }
    # The system may promise more than it has, and kill the process once the pages are written.
    needed = sum(sizes.values())
    if needed > SURELY_FITS and needed > (limit := memory_limit()):
        largest = max(sizes, key=sizes.__getitem__)
        raise MemoryError(
            f"the output needs {needed / 1e9:,.1f} GB, and there are {limit / 1e9:,.1f} GB of "
            f"memory: its {largest} would have the shape {(runs, *layout[largest][0])}. "
            "Ask for fewer runs, or record less of each"
        )
    return {name: np.zeros((runs, *shape), dtype) for name, (shape, dtype) in layout.items()}


class Log:
    """Entries whose number is not known beforehand. Threads add them in pieces."""

    def __init__(self) -> None:
        self.pieces: list[tuple[int, NDArray[Any]]] = []
        self.sizes_by_block: dict[int, int] = {}

    def add(self, first_run: int, piece: NDArray[Any]) -> None:
        """`first_run` is that of the block from which the piece comes."""
        self.pieces.append((first_run, piece))
        self.sizes_by_block[first_run] = self.sizes_by_block.get(first_run, 0) + piece.nbytes
        size = sum(self.sizes_by_block.copy().values())
        # Joining the pieces takes as much again, and so does sending them to another process.
        if size > SURELY_FITS and size > memory_limit() // 4:
            self.pieces.clear()
            raise MemoryError(
                f"the log has reached {size / 1e9:,.1f} GB, which is a quarter of the memory. "
                "Ask for fewer or shorter runs, or set max_events"
            )

    def as_outputs(self) -> Outputs:
        """All entries in the order of their runs, under "log", if the runners keep one."""
        pieces = [piece for _, piece in sorted(self.pieces, key=lambda pair: pair[0])]
        return {"log": np.concatenate(pieces)} if pieces else {}


class Kept:
    """The size of the objects that finished runs leave in the outputs, such as their last jobs."""

    def __init__(self) -> None:
        self.size = 0

    def add(self, outputs: Outputs, rows: range) -> None:
        """Runs that end together are alike, and may be many, so the last stands for them all."""
        if not rows:
            return
        objects = [array[rows[-1]] for array in outputs.values() if array.dtype == object]
        self.size += len(rows) * bytes_in_arrays(objects)
        # Continuing the runs, or pickling them, takes as much again.
        if self.size > SURELY_FITS and self.size > memory_limit() // 2:
            raise MemoryError(
                f"the final states and records of the runs have reached {self.size / 1e9:,.1f} GB, "
                "which is half of the memory. Ask for fewer or shorter runs"
            )


def bytes_in_arrays(value: Any) -> int:
    if isinstance(value, dict | list):
        return sum(map(bytes_in_arrays, value.values() if isinstance(value, dict) else value))
    return value.nbytes if isinstance(value, np.ndarray) else 0


def scratch(length: int, dtype: DTypeLike) -> NDArray[Any]:
    """A zeroed array that shares no cache line with another, since threads would fight over it.

    A large one lies on whole huge pages, which NumPy asks for in any block of two or more.
    """
    size = length * np.dtype(dtype).itemsize
    unit = HUGE_PAGE if size >= HUGE_PAGE // 2 else CACHE_LINE_PAIR
    block = np.zeros(size + 2 * unit, np.uint8)
    start = -block.ctypes.data % unit
    return block[start : start + size].view(dtype)
