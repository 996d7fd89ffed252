# Numba has no types for its extension interface, so nothing else here can be checked.

from collections.abc import Collection

__all__ = ["keep_in_order"]

def keep_in_order(functions: Collection[object]) -> None: ...
