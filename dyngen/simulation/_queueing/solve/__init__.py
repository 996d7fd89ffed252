"""Exact steady-state means, and the check that an open network is stable."""
