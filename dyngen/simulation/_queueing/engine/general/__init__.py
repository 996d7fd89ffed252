"""The loop for networks that need a clock for each job: see `events.pyx`."""
