"""The arrays of a simulation: its outputs, and each thread's working state."""

import math
import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike, NDArray

# The shape and dtype of what one run writes, by name.
Layout: TypeAlias = Mapping[str, tuple[tuple[int, ...], DTypeLike]]
Outputs: TypeAlias = dict[str, NDArray[Any]]

CACHE_LINE_PAIR = 128
SURELY_FITS = 2**24
CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def memory_limit() -> int:
    """The bytes of memory in the machine, or in the container if that has fewer."""
    limits = [np.iinfo(np.intp).max]
    with suppress(AttributeError, OSError, ValueError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for path in CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return min(limit for limit in limits if limit > 0)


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


def scratch(length: int, dtype: DTypeLike) -> NDArray[Any]:
    """A zeroed array that shares no cache line with another, since threads would fight over it."""
    size = length * np.dtype(dtype).itemsize
    block = np.zeros(size + 2 * CACHE_LINE_PAIR, np.uint8)
    start = -block.ctypes.data % CACHE_LINE_PAIR
    return block[start : start + size].view(dtype)
