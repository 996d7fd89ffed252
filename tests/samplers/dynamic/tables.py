"""Reads a DynamicSampler's tables, checks every invariant, and computes exact probabilities."""

import itertools
import math
from collections import Counter
from fractions import Fraction

from tests.support.scripted import word_for

LOW_HALF = 2**32 - 1
LARGE_LENGTH = 32768


def bound(level):
    return Fraction(2) ** (level - 1074)


def level_of(weight):
    significand, exponent = math.frexp(weight)
    return exponent - (significand == 0.5) + 1074


def limit_of(weight):
    """The greatest word that accepts the weight."""
    scaled = Fraction(weight) / bound(level_of(weight)) * 2**64
    assert scaled.denominator == 1
    return scaled.numerator - 1


def padded(count, large):
    step = 2 ** max(count.bit_length() - 6, 0) if large else 1
    return -(-count // step) * step


class Tables:
    def __init__(self, sampler, bulk_size=64):
        self.weights = sampler.weights.tolist()
        tables = sampler._tables(bulk_size)
        self.groups = {group["level"]: group for group in tables["groups"]}
        self.entry_capacity = tables["entry_capacity"]
        self.envelope, self.bulk = tables["envelope"], tables["bulk"]
        self.base = self.envelope["base"]
        self.entries = {
            group["first"] + place: entry
            for group in self.groups.values()
            for place, entry in enumerate(group["entries"])
        }

    def check(self):
        self.check_groups()
        if self.groups:
            self.check_envelope()
            total = sum(map(Fraction, self.weights))
            wanted = [Fraction(weight) / total for weight in self.weights]
            for chances in (self.scalar_chances(), self.bulk_chances()):
                acceptance = sum(chances)
                assert [chance / acceptance for chance in chances] == wanted
                assert acceptance > Fraction(1, 4)

    def check_groups(self):
        members = sorted(entry & LOW_HALF for entry in self.entries.values())
        assert members == [i for i, weight in enumerate(self.weights) if weight]
        for level, group in self.groups.items():
            assert 0 < group["count"] <= group["room"]
            for entry in group["entries"]:
                weight = self.weights[entry & LOW_HALF]
                assert level_of(weight) == level
                assert entry >> 32 == limit_of(weight) >> 32
        spans = sorted((g["first"], g["first"] + g["room"]) for g in self.groups.values())
        edges = [1, *itertools.chain(*spans), self.entry_capacity]
        assert edges == sorted(edges), "groups overlap or leave the array"

    def check_envelope(self):
        envelope, large = self.envelope, len(self.weights) >= LARGE_LENGTH
        reach = [0] * len(envelope["reach"])
        for level, group in self.groups.items():
            if level >= self.base:
                reach[level - self.base] = padded(group["count"], large)
        units = [places << shift for shift, places in enumerate(reach)]
        assert envelope["large"] == large
        assert envelope["reach"] == reach
        assert envelope["bands"] == [0, 0, 0] + [sum(units[i : i + 4]) for i in range(0, 60, 4)]
        assert 2**40 <= envelope["heavy"] == sum(units) < 2**58
        assert envelope["light"] == padded(len(self.weights), large)

    @property
    def unit_count(self):
        return padded(self.envelope["heavy"] + self.envelope["light"], self.envelope["large"])

    def chance(self, outcome, level):
        return Fraction(self.weights[outcome]) / bound(level)

    def light_chance(self, outcome, level):
        weight = self.weights[outcome]
        return self.chance(outcome, level) if weight and level_of(weight) < level else 0

    def scalar_chances(self):
        """For each outcome, the probability that one scalar trial gives it."""
        units = [self.light_chance(i, self.base) for i in range(len(self.weights))]
        for shift, reach in enumerate(self.envelope["reach"]):
            for entry in self.groups[self.base + shift]["entries"][:reach] if reach else ():
                units[entry & LOW_HALF] += 2**shift * self.chance(
                    entry & LOW_HALF, self.base + shift
                )
        return [Fraction(share, self.unit_count) for share in units]

    def cell_places(self):
        """Each (cell number, place, first point, number of points)."""
        for number, cell in enumerate(self.bulk["cells"]):
            points, each = ((cell & LOW_HALF) | 31) + 1, 2 ** (32 - (cell & 31))
            assert points % each == 0
            for step in range(points // each):
                yield number, (cell >> 32) + step, step * each, each

    def bulk_chances(self):
        cell_count = len(self.bulk["cells"])
        assert self.bulk["excess"] == 2**32 % cell_count
        heavy, shares = Counter(), [0] * len(self.weights)
        for number, place, _, points in self.cell_places():
            if number < self.bulk["heavy_count"]:
                heavy[self.entries[place] & LOW_HALF] += points
            else:
                shares[place] += points * self.light_chance(place, self.bulk["light_level"])
        for outcome, points in heavy.items():
            shares[outcome] += points * self.chance(outcome, level_of(self.weights[outcome]))
        return [Fraction(share, cell_count << 32) for share in shares]

    def scalar_word(self, outcome, fraction=0):
        """The word that proposes an outcome, with the leading bits of the 64-bit `fraction`."""
        shift = level_of(self.weights[outcome]) - self.base if self.weights[outcome] else -1
        if shift < 0:
            return word_for(outcome, self.unit_count)
        members = [entry & LOW_HALF for entry in self.groups[self.base + shift]["entries"]]
        return self.place_word(shift, members.index(outcome), fraction)

    def place_word(self, shift, place, fraction=0):
        up_to = sum(reach << low for low, reach in enumerate(self.envelope["reach"][: shift + 1]))
        unit = self.envelope["light"] + up_to - 1 - ((place << shift) + (fraction >> 64 - shift))
        return word_for(unit, self.unit_count)

    def bulk_word(self, outcome, fraction=0):
        weight = self.weights[outcome]
        light = not weight or level_of(weight) < self.bulk["light_level"]
        for number, place, start, points in self.cell_places():
            if light != (number >= self.bulk["heavy_count"]):
                continue
            if (place if light else self.entries[place] & LOW_HALF) == outcome:
                return self.cell_word(number, start + (fraction * points >> 64))
        raise LookupError(outcome)

    def cell_word(self, number, point):
        return word_for(number, len(self.bulk["cells"])) >> 32 << 32 | point
