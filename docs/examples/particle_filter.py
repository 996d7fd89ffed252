"""A particle filter tracks a hidden level from noisy readings.

The model is linear and Gaussian, so the Kalman filter gives the exact answer to compare with.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

import dyngen

STEPS, PARTICLES = 50, 50_000
DECAY = 0.9  # of the level, at each step
DRIFT, NOISE = 1.0, 1.5  # the standard deviations of a step and of a reading

Estimates = Iterator[tuple[float, float]]  # the level's mean and variance after each reading


def readings(rng: np.random.Generator) -> Iterator[float]:
    level = 0.0
    for _ in range(STEPS):
        level = DECAY * level + rng.normal(0, DRIFT)
        yield level + rng.normal(0, NOISE)


def particle_filter(data: list[float], rng: np.random.Generator) -> Estimates:
    particles: NDArray[np.float64] = np.zeros(PARTICLES)
    for reading in data:
        particles = DECAY * particles + rng.normal(0, DRIFT, PARTICLES)
        log_likelihoods = -0.5 * ((reading - particles) / NOISE) ** 2
        particles = particles[dyngen.resample(log_p=log_likelihoods, rng=rng)]
        yield particles.mean(), particles.var()


def kalman_filter(data: list[float]) -> Estimates:
    mean = variance = 0.0
    for reading in data:
        mean, variance = DECAY * mean, DECAY**2 * variance + DRIFT**2
        gain = variance / (variance + NOISE**2)
        mean, variance = mean + gain * (reading - mean), (1 - gain) * variance
        yield mean, variance


def main() -> None:
    rng = np.random.default_rng(1)
    data = list(readings(rng))
    exact, found = np.array([*kalman_filter(data)]), np.array([*particle_filter(data, rng)])
    for name, estimates in [("Kalman", exact), ("particles", found)]:
        print(f"{name}: last mean {estimates[-1, 0]:.3f}, variance {estimates[-1, 1]:.3f}")
    print(f"greatest gap between the means: {np.abs(found - exact)[:, 0].max():.3f}")


if __name__ == "__main__":
    main()
