"""The generator of calls that are given no `rng`.

Seeding one from the system takes longer than a small call, so they share it.
"""

import numpy as np

from dyngen._core.system import after_fork

generator = np.random.default_rng()


def renew() -> None:
    global generator
    generator = np.random.default_rng()


after_fork(renew)
