"""The generator of calls that are given no `rng`.

Seeding one from the system takes longer than a small call, so they share it.
"""

import os

import numpy as np

generator = np.random.default_rng()


def renew() -> None:
    global generator
    generator = np.random.default_rng()


os.register_at_fork(after_in_child=renew)
