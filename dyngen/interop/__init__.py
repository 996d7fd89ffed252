"""Fitting into existing code: `choice`, `KeyedSampler`, Numba and Cython."""

__all__: list[str] = []
