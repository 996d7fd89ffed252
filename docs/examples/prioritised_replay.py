"""Prioritised replay: transitions are replayed in proportion to a power of their last error.

An agent steps right along a corridor, and each step earns 10 with probability 0.1. It learns the
value of each state from a ring buffer. Priority favours the rare rewards, which biases the values
unless importance weights undo it.
"""

import numpy as np
from numpy.typing import NDArray

import dyngen

STATES, CAPACITY, BATCH, STEPS = 5, 50_000, 256, 1_500
ALPHA = 0.6  # priority = |error| ** ALPHA
LEARNING_RATE = 0.3


def learn(beta: float, seed: int) -> NDArray[np.float64]:
    """Return the learnt values. A `beta` of 1 undoes all of the bias, and 0 none of it."""
    rng = np.random.default_rng(seed)
    states, rewards = np.zeros(CAPACITY, int), np.zeros(CAPACITY)
    priorities = dyngen.DynamicSampler(np.zeros(CAPACITY), rng=rng)  # empty slots are never drawn
    values, history = np.zeros(STATES + 1), []  # the last state ends the episode
    for step in range(STEPS):
        fresh = np.arange(64 * step, 64 * (step + 1)) % CAPACITY
        states[fresh], rewards[fresh] = fresh % STATES, 10 * (rng.random(len(fresh)) < 0.1)
        priorities[fresh] = priorities.max_weight or 1.0

        batch = priorities.generate(BATCH)
        # (N * probability) ** -beta, scaled so that the greatest in the buffer is 1.
        importance = (priorities.min_weight / priorities[batch]) ** beta
        errors = rewards[batch] + values[states[batch] + 1] - values[states[batch]]
        np.add.at(values, states[batch], LEARNING_RATE / BATCH * importance * errors)
        priorities[batch] = (np.abs(errors) + 0.1) ** ALPHA
        history.append(values[:STATES].copy())
    return np.mean(history[STEPS // 2 :], axis=0)


def main() -> None:
    print("theory:", *(f"{STATES - state:.2f}" for state in range(STATES)))
    for name, beta in [("weighted", 1.0), ("unweighted", 0.0)]:
        print(f"{name}:", *(f"{value:.2f}" for value in learn(beta, seed=1)))


if __name__ == "__main__":
    main()
