"""The Numba and C interfaces."""

__all__: list[str] = []
