# Numba has no types for its extension interface, so nothing else here can be checked.

__all__ = ["keep_in_order"]

def keep_in_order(sampler_type: object) -> None: ...
