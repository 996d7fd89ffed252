"""Streams, locking, kernels and argument checking: what every other part builds on."""
