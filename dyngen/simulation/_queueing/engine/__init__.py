"""The simulation. Start at `job.py`, which puts the other parts together."""
