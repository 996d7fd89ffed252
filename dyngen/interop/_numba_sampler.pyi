# Numba has no types for its extension interface, so nothing else here can be checked.

__all__ = ["SAMPLER"]

SAMPLER: object
