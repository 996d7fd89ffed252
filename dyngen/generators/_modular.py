"""The number theory of the map z -> (a z + c) mod m, in Python's unbounded integers."""

import itertools
import math
from typing import NamedTuple

# As Miller-Rabin bases these decide every number below 2**64.
SMALL_PRIMES = (2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37)

# No prime divides a modulus more often than this, so within as many steps an orbit is on its cycle.
LONGEST_TAIL = 64


def is_prime(number: int) -> bool:
    """For a number above 1 with no small prime factor."""
    twos = ((number - 1) & (1 - number)).bit_length() - 1
    odd = (number - 1) >> twos
    return all(
        pow(base, odd, number) == 1
        or any(pow(base, odd << i, number) == number - 1 for i in range(twos))
        for base in SMALL_PRIMES
    )


def find_divisor(composite: int) -> int:
    """Pollard's rho."""
    for increment in itertools.count(1):
        slow = fast = 2
        divisor = 1
        while divisor == 1:
            slow = (slow * slow + increment) % composite
            fast = ((fast * fast + increment) ** 2 + increment) % composite
            divisor = math.gcd(slow - fast, composite)
        if divisor != composite:
            break
    return divisor


def prime_factors(number: int) -> frozenset[int]:
    if number == 1:
        return frozenset()
    divisor = next((prime for prime in SMALL_PRIMES if number % prime == 0), None)
    if divisor == number or (divisor is None and is_prime(number)):
        return frozenset({number})
    divisor = divisor or find_divisor(number)
    return prime_factors(divisor) | prime_factors(number // divisor)


class Recurrence(NamedTuple):
    a: int
    c: int
    m: int

    def after(self, z: int, steps: int) -> int:
        """The value `steps` after `z`, or before it if `steps` is negative."""
        a, c, m = self
        if steps < 0:
            if math.gcd(a, m) != 1:
                raise ValueError(f"a = {a} shares a factor with m = {m}, so no step can be undone")
            a = pow(a, -1, m)
            c, steps = -a * c % m, -steps
        if a == 1:
            return (z + c * steps) % m
        # The wider modulus keeps the geometric sum's division exact.
        power = pow(a, steps, (a - 1) * m)
        return (power * z + (power - 1) // (a - 1) * c) % m

    def freezes(self, z: int) -> bool:
        settled = self.after(z, LONGEST_TAIL)
        return self.after(settled, 1) == settled

    def period(self, z: int) -> int:
        """The length of the cycle that `z` is on or runs into."""
        settled = self.after(z, LONGEST_TAIL)
        primes = prime_factors(self.m)
        # A multiple of every cycle's length, from which each needless factor is then removed.
        period = self.m * math.prod(prime - 1 for prime in primes)
        for prime in primes.union(*(prime_factors(prime - 1) for prime in primes)):
            while period % prime == 0 and self.after(settled, period // prime) == settled:
                period //= prime
        return period

    def meets_hull_dobell(self) -> bool:
        a, c, m = self
        every_prime_divides = pow(a - 1, LONGEST_TAIL, m) == 0
        return math.gcd(c, m) == 1 and every_prime_divides and (m % 4 != 0 or a % 4 == 1)
