"""Fitting into existing code: `choice`, `KeyedSampler`, Numba and Cython."""
