"""The `numba_extensions` entry point, which Numba calls before it first types or compiles."""

from importlib import import_module


def register() -> None:
    """Teach Numba about DynamicSampler. A second call does nothing."""
    import_module("dyngen.interop._numba_sampler")
