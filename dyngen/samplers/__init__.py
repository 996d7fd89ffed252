"""Samplers of discrete distributions, all behind one interface."""

from dyngen.samplers._dynamic import DynamicSampler

__all__ = ["DynamicSampler"]
