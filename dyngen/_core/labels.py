"""Puts pandas arguments in one order, by their labels."""

import sys
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

# Integers or text, so that a pickle needs neither pandas nor the classes of the user's labels.
Labels = NDArray[Any]


class Axis:
    """A model's stations, classes or species. Arguments may label them in unrelated ways."""

    def __init__(self, namings: Iterable[Labels] = ()) -> None:
        self.namings = list(namings)

    def names(self) -> Labels | None:
        """The first labels, unless they repeat or are only the positions."""
        for labels in self.namings[:1]:
            texts = labels.tolist()
            if len(set(texts)) == len(texts) and texts != list(range(len(texts))):
                return labels
        return None

    def order(self, index: Any, name: str) -> Any:
        """What to select from an axis with this pandas index. New labels stay in their order."""
        labels = plain_labels(index)
        namings = [known for known in self.namings if len(known) == len(labels)]
        pairs = [comparable(known, labels) for known in namings]
        if any(known.equals(given) for known, given in pairs):
            return slice(None)
        for known, given in pairs:
            if known.is_unique and given.is_unique:
                places = given.get_indexer(known)
                if places.min() >= 0:
                    return places
        # Integers that only overlap, such as 0 to n - 1 and 1 to n, are two ways of numbering.
        for naming, (known, given) in zip(namings, pairs, strict=True):
            moved = np.flatnonzero((known != given) & given.isin(known))
            if len(moved) and naming.dtype == labels.dtype == object:
                raise ValueError(
                    f"{name} has the label {given[moved[0]]!r} where {known[moved[0]]!r} is "
                    "expected, and cannot be reordered, since labels are missing or repeated; "
                    "use the same labels throughout, or .to_numpy() to match by position"
                )
        self.namings.append(labels)
        return slice(None)


def plain_labels(index: Any) -> Labels:
    if isinstance(index.dtype, np.dtype) and index.dtype.kind == "i":
        return np.array(index, np.int64)
    labels = [int(x) if isinstance(x, float) and x.is_integer() else x for x in index.tolist()]
    if all(type(label) is int and abs(label) < 2**63 for label in labels):
        return np.array(labels, np.int64)
    return np.array([str.__str__(str(label)) for label in labels], object)


def comparable(first: Labels, second: Labels) -> tuple[Any, Any]:
    """As pandas indexes. A frame read from CSV has the rows 0, 1 and the columns "0", "1"."""
    if first.dtype != second.dtype:
        first, second = first.astype(str), second.astype(str)
    return sys.modules["pandas"].Index(first), sys.modules["pandas"].Index(second)


def align(name: str, value: Any, rows: Axis | None, columns: Axis, depth: int = 3) -> Any:
    """Reorder a DataFrame, a Series, which is like one row, or those in nested lists."""
    pandas = sys.modules.get("pandas")  # they can exist only once it is loaded
    if pandas is None:
        return value
    if isinstance(value, pandas.Series):
        return value.iloc[columns.order(value.index, name)]
    if isinstance(value, pandas.DataFrame):
        if rows is not None:
            value = value.iloc[rows.order(value.index, name)]
        return value.iloc[:, columns.order(value.columns, name)]
    value = list(value) if isinstance(value, Iterator) else value
    if isinstance(value, list | tuple) and 1 < dimensions(value) <= depth:
        return [
            align(f"{name}[{i}]", item, rows, columns, depth - 1) for i, item in enumerate(value)
        ]
    return value


def dimensions(value: Any) -> int:
    """The depth of nesting at the first entry, which rows of unequal length do not affect."""
    depth = 0
    while isinstance(value, list | tuple) and value and depth <= 3:
        value, depth = value[0], depth + 1
    return depth + int(getattr(value, "ndim", 0))


def load_axis(saved: Any) -> Axis:
    if not all(labels.ndim == 1 and labels.dtype in (np.int64, object) for labels in saved):
        raise ValueError("the labels are not integers or text")
    return Axis(saved)
