"""Benchmarks. `python -m bench` prints the ratio table; `pytest bench` times the same rows."""
