"""Reads a DynamicSampler's tables, checks every invariant, and computes exact probabilities."""

import itertools
import math
from collections import Counter
from fractions import Fraction

from tests.support.scripted import word_for

LOW_HALF = 2**32 - 1
QUEUED_LENGTH = 8192
LARGE_LENGTH = 32768
WAYS = 32
CERTAIN = 2**2200  # chances are whole multiples of its inverse, which is quicker than fractions


def bound(level):
    return Fraction(2) ** (level - 1074)


def whole(weight):
    """In units of the least subnormal, the bound of level 0."""
    numerator, denominator = weight.as_integer_ratio()
    return numerator << 1075 - denominator.bit_length()


def level_of(weight):
    significand, exponent = math.frexp(weight)
    return exponent - (significand == 0.5) + 1074


def limit_of(weight):
    """The greatest word that accepts the weight."""
    scaled = whole(weight) << 64 >> level_of(weight)
    assert scaled << level_of(weight) == whole(weight) << 64
    return scaled - 1


def padded(count, large):
    step = 2 ** max(count.bit_length() - 6, 0) if large else 1
    return -(-count // step) * step


def warmed(sampler):
    """After enough scalar steps that a sampler builds a tree, if its weights allow."""
    if len(sampler) < LARGE_LENGTH:
        for _ in range(len(sampler) + 33):
            sampler.generate()
    else:
        weight = sampler[0]
        for _ in range(len(sampler) // 8 + 33):
            sampler.update(0, weight)
        sampler.generate()
    return sampler


def has_tree(sampler):
    return "unit_level" in sampler.__getstate__()["settings"]


class Tables:
    """For a sampler with a tree, the groups are those that a bulk draw would make."""

    def __init__(self, sampler, bulk_size=64):
        self.weights = sampler.weights.tolist()
        self.wholes = list(map(whole, self.weights))
        tables = sampler._tables(bulk_size)
        self.groups = {group["level"]: group for group in tables["groups"]}
        self.entry_capacity = tables["entry_capacity"]
        self.envelope, self.bulk = tables["envelope"], tables["bulk"]
        self.tree, self.alias = tables["tree"], tables["alias"]
        if self.tree:
            self.owned = [(weight >> self.tree["level"]) + 1 for weight in self.wholes]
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
            total = sum(self.wholes)
            ways = [self.scalar_chances(), self.bulk_chances(), self.alias_chances()]
            for shares, out_of in ways + ([self.tree_chances()] if self.tree else []):
                ratio = Fraction(sum(shares), total)
                assert [share * ratio.denominator for share in shares] == [
                    weight * ratio.numerator for weight in self.wholes
                ]
                assert 4 * sum(shares) > out_of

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
            if envelope["outlier"] and level == self.base + envelope["outlier"]:
                assert (group["count"], large) == (1, False)
            elif level >= self.base:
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
        return self.wholes[outcome] << 2200 - level

    def light_chance(self, outcome, level):
        weight = self.weights[outcome]
        return self.chance(outcome, level) if weight and level_of(weight) < level else 0

    def scalar_chances(self):
        """The probability that one trial gives each outcome, as numerators and a denominator."""
        units = [self.light_chance(i, self.base) for i in range(len(self.weights))]
        for shift, reach in enumerate(self.envelope["reach"]):
            for entry in self.groups[self.base + shift]["entries"][:reach] if reach else ():
                units[entry & LOW_HALF] += 2**shift * self.chance(
                    entry & LOW_HALF, self.base + shift
                )
        if not (shift := self.envelope["outlier"]):
            return units, self.unit_count * CERTAIN
        # One point in 2**53 + 1 survives shift - 112 halvings, and then picks one of 2**59 units.
        assert shift >= 112
        assert self.unit_count <= 2**59
        outlier = self.groups[self.base + shift]["entries"][0] & LOW_HALF
        units[outlier] = self.chance(outlier, self.base + shift) << 53 + shift - 112 + 59
        return units, (2**53 + 1 << shift - 112 + 59) * CERTAIN

    def tree_chances(self):
        """Checks the running sums. All of an outcome's units accept, but its first only partly."""
        tree, level, first = self.tree, self.tree["level"], self.tree["first"]
        assert 4 * len(self.weights) <= tree["units"] == sum(self.owned) < 2**31
        tier = self.owned
        while first:
            first //= WAYS
            families = [tier[i : i + WAYS] for i in range(0, len(tier), WAYS)]
            for node, family in zip(tree["nodes"][first:], families, strict=False):
                assert node == [sum(family[:child]) for child in range(WAYS)]
            tier = list(map(sum, families))
        assert tier == [tree["units"]]
        shares = [
            (owned - 1) * CERTAIN + self.chance(outcome, level) % CERTAIN
            for outcome, owned in enumerate(self.owned)
        ]
        return shares, tree["units"] * CERTAIN

    def tree_word(self, outcome, place):
        """The word that proposes one of an outcome's units; -1 is its last."""
        owned = self.owned
        return word_for(sum(owned[:outcome]) + place % owned[outcome], self.tree["units"])

    def alias_share(self, outcome):
        """The words that an outcome is due, times CERTAIN."""
        return self.wholes[outcome] * self.alias["multiplier"] << 2200 + 53 - self.alias["level"]

    def alias_chances(self):
        """The words that give an outcome at once, and the fraction of one more that is spare."""
        cells, length = self.alias["cells"], len(self.weights)
        words, count = Counter(), len(cells)
        for number, cell in enumerate(cells):
            words[number] += cell // count
            words[cell % count] += 2**64 // count - cell // count
        assert length <= words[length] == self.alias["spare_words"] < 2**55
        assert max(+words) == length
        shares = [words[i] * CERTAIN + self.alias_share(i) % CERTAIN for i in range(length)]
        return shares, 2**64 * CERTAIN

    def alias_word(self, drawn):
        """The first word that gives an outcome, or for the length, a spare word."""
        count = len(cells := self.alias["cells"])
        if cells[drawn] >= count:
            return drawn
        number = next(number for number, cell in enumerate(cells) if cell % count == drawn)
        return cells[number] - drawn + number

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
        return shares, (cell_count << 32) * CERTAIN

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
