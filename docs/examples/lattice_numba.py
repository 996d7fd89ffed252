"""Rejection-free kinetic Monte Carlo of the Ising model, with the whole loop compiled by Numba.

Each spin flips at its Glauber rate, so a flip changes five rates. Below the critical temperature
the mean magnetisation is known exactly, from Onsager and Yang.
"""

import time

import numpy as np
from numba import njit
from numpy.typing import NDArray

import dyngen

SIDE, TEMPERATURE, UNTIL = 128, 2.0, 400.0

# A spin's flip rate, by the number of its four neighbours that agree with it.
FLIP_RATES = 1 / (1 + np.exp(4 * (np.arange(5) - 2) / TEMPERATURE))


@njit
def flip_rate(spins: NDArray[np.int8], row: int, column: int) -> float:
    field = spins[row - 1, column] + spins[(row + 1) % SIDE, column]
    field += spins[row, column - 1] + spins[row, (column + 1) % SIDE]
    return FLIP_RATES[2 + spins[row, column] * field // 2]


@njit
def run(rates: dyngen.DynamicSampler, spins: NDArray[np.int8], until: float) -> tuple[float, int]:
    """Return the time average of the magnetisation, and the number of flips."""
    now, area, flips, magnetisation = 0.0, 0.0, 0, spins.sum()
    while True:
        dt, site = rates.next_event()
        area += magnetisation * min(dt, until - now)
        now += dt
        if now > until:
            return area / until / spins.size, flips
        row, column = divmod(site, SIDE)
        spins[row, column] *= -1
        magnetisation += 2 * spins[row, column]
        flips += 1
        for down, right in ((0, 0), (1, 0), (-1, 0), (0, 1), (0, -1)):
            near_row, near_column = (row + down) % SIDE, (column + right) % SIDE
            rates[near_row * SIDE + near_column] = flip_rate(spins, near_row, near_column)


def main() -> None:
    spins = np.ones((SIDE, SIDE), np.int8)
    rates = dyngen.DynamicSampler(np.full(spins.size, FLIP_RATES[4]), rng=1)
    run(rates, spins, UNTIL / 4)  # compiles, and reaches equilibrium
    start = time.perf_counter()
    magnetisation, flips = run(rates, spins, UNTIL)
    nanoseconds = 1e9 * (time.perf_counter() - start) / flips
    print(f"theory: {(1 - np.sinh(2 / TEMPERATURE) ** -4) ** (1 / 8):.4f}")
    print(f"simulated: {magnetisation:.4f} from {flips} flips, {nanoseconds:.0f} ns each")


if __name__ == "__main__":
    main()
