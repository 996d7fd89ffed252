"""What one would write without a library."""

import random


class PythonSumTree:
    """A binary sum tree in a list: node i has the children 2i and 2i + 1."""

    def __init__(self, weights: list[float]) -> None:
        self.first_leaf = 1 << (len(weights) - 1).bit_length()
        self.sums = [0.0] * (2 * self.first_leaf)
        self.sums[self.first_leaf : self.first_leaf + len(weights)] = weights
        for node in range(self.first_leaf - 1, 0, -1):
            self.sums[node] = self.sums[2 * node] + self.sums[2 * node + 1]

    def generate(self) -> int:
        sums, node = self.sums, 1
        point = random.random() * sums[1]
        while node < self.first_leaf:
            node *= 2
            if point >= sums[node]:
                point -= sums[node]
                node += 1
        return node - self.first_leaf

    def update(self, index: int, weight: float) -> None:
        sums, node = self.sums, index + self.first_leaf
        sums[node] = weight
        while node > 1:
            node //= 2
            sums[node] = sums[2 * node] + sums[2 * node + 1]
