"""Reads the `.net` files in which BioNetGen writes a reaction network."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from dyngen.simulation._reactions.expressions import (
    Expression,
    apply,
    name,
    names_in,
    number,
    parse,
)
from dyngen.simulation._reactions.model.model import Model
from dyngen.simulation._reactions.model.reaction import Reaction, Terms
from dyngen.simulation._reactions.model.reals import as_rate
from dyngen.simulation._reactions.readers.builder import (
    Builder,
    Formula,
    PlacedError,
    computed,
    errors_at,
    read_model,
)
from dyngen.simulation._reactions.readers.net_laws import BUILT_IN_FUNCTIONS, CONSTANTS, LAWS
from dyngen.simulation._reactions.readers.text import File

# A line's number, and its text without the comment.
Line = tuple[int, str]

BLOCKS = {"parameters", "species", "functions", "groups", "reactions"}
# These describe the rules that the network came from. Their effect, such as that of a
# compartment's volume, is already in the reactions and groups.
SKIPPED_BLOCKS = {
    "compartments",
    "energy patterns",
    "molecule types",
    "observables",
    "reaction rules",
    "reactions text",
    "seed species",
}
SKIPPED_LINE = re.compile(r"(substanceUnits|setOption|setModelName|version)\s*\(.*|\w+\s+model")
MAX_MOLECULES = 100  # on one side of a reaction

IDENTIFIER = r"[A-Za-z_][A-Za-z0-9_]*+"
NUMBER = r"(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?"
INDEX = r"(?:(?P<index>[0-9]{1,18})\s++)?+"
# For each block but the reactions: what an entry is called, its pattern, and an example.
ENTRIES = {
    "parameters": ("parameter", rf"(?P<name>{IDENTIFIER})(?:\s*+=|\s)(?P<rest>.+)", "1 k 0.5"),
    "species": ("species", r"(?P<name>[A-Za-z_@$][!-~]*+)\s(?P<rest>.+)", "1 A(b) 100"),
    "functions": ("function", rf"(?P<name>{IDENTIFIER})(?:\(\)\s*+=?|\s)(?P<rest>.+)", "1 f() k*A"),
    "groups": ("group", rf"(?P<name>{IDENTIFIER})(?P<rest>\s.+|)", "1 total 1,2*3"),
}
NAMED_LAW = re.compile(rf"(?:({NUMBER})\*)?(Ele|{'|'.join(LAWS)})\s+(.+)")
PLAIN_NUMBER = re.compile(NUMBER)
GROUP_TERM = re.compile(rf"(?:(-?{NUMBER})\*)?([0-9]+)")


def read_net(file: File) -> Model:
    return read_model(file, lambda builder: NetReader(builder).read())


def split_blocks(text: str) -> dict[str, list[Line]]:
    blocks: dict[str, list[Line]] = {}
    block, start, row = None, 0, 0
    for row, whole_line in enumerate(text.split("\n"), 1):
        line = whole_line.partition("#")[0].strip()
        if not line:
            continue
        if block is not None and not line.startswith(("end", "begin")):
            blocks[block].append((row, line))
            continue
        keyword, _, title = " ".join(line.split()).partition(" ")
        title = title.replace("_", " ")
        if block is not None:
            if keyword not in ("begin", "end"):
                blocks[block].append((row, line))
            elif (keyword, title) == ("end", block):
                block = None
            else:
                raise ValueError(f"line {row}: expected 'end {block}', not {line[:60]!r}")
        elif keyword == "begin" and title in blocks:
            raise ValueError(f"line {row}: there is a second block {title!r}")
        elif keyword == "begin" and (title in BLOCKS or title in SKIPPED_BLOCKS):
            block, start = title, row
            blocks[block] = []
        elif keyword == "begin" and title != "model":
            raise ValueError(f"line {row}: the block {title[:60]!r} is not supported")
        elif not SKIPPED_LINE.fullmatch(line):
            raise ValueError(f"line {row}: expected a block's 'begin', not {line[:60]!r}")
    if block is not None:
        raise ValueError(f"line {start}: the file ends before 'end {block}'")
    for title in ("species", "reactions"):
        if title not in blocks:
            raise ValueError(
                f"line {row}: the file ends without a block {title!r}; "
                "from a BNGL file, BioNetGen's generate_network makes a .net file"
            )
    return blocks


class Entry(NamedTuple):
    position: int  # the index that the file gives it
    name: str
    rest: str
    place: str


def entries(blocks: dict[str, list[Line]], block: str) -> Iterator[Entry]:
    noun, pattern, example = ENTRIES[block]
    matcher = re.compile(INDEX + pattern)
    for position, (row, line) in enumerate(blocks.get(block, ()), 1):
        match = matcher.fullmatch(line)
        if match is None:
            if block == "functions" and (call := re.match(rf"{INDEX}({IDENTIFIER})\(\w", line)):
                raise ValueError(f"line {row}: function {call[2]!r}: arguments are not supported")
            raise ValueError(
                f"line {row}: expected a {noun} such as {example!r}, not {line[:60]!r}"
            )
        place = f"line {row}: {noun} {match['name'][:200]!r}"
        yield Entry(int(match["index"] or position), match["name"], match["rest"].strip(), place)


class Side(NamedTuple):
    molecules: list[str]  # in the file's order, which the named laws depend on
    terms: Terms
    orderings: int  # the product of the multiplicities' factorials


class NetReader:
    """A large network has few distinct terms, sides and rates, so each is worked out once."""

    def __init__(self, builder: Builder) -> None:
        self.builder = builder
        self.blocks = split_blocks(builder.text)
        self.names: dict[str, Any] = dict(CONSTANTS)  # what a formula may read
        self.species: dict[str, str] = {}  # each name, by its index as the file writes it
        self.terms: dict[str, Expression] = {}
        self.sides: dict[str, Side] = {}
        self.rates: dict[tuple[str, int], Expression] = {}

    def read(self) -> Model:
        parameters, functions, groups = (
            list(entries(self.blocks, block)) for block in ("parameters", "functions", "groups")
        )
        for entry in parameters + functions + groups:
            if entry.name in self.names and self.names[entry.name] is None:
                raise PlacedError(f"{entry.place}: the name is already in use")
            self.names[entry.name] = None
        model = self.start_model(parameters)
        for entry in groups:
            with errors_at(entry.place):
                self.names[entry.name] = apply(
                    "+", *map(self.term, entry.rest.replace(",", " ").split())
                )
                model.add_observable(entry.name, self.names[entry.name])
        self.names |= self.builder.meanings(
            {entry.name: self.formula(entry) for entry in functions}
        )
        for row, line in self.blocks["reactions"]:
            try:
                self.add_reaction(model, line)
            except ValueError as error:
                raise PlacedError(f"line {row}: {error}") from None
        return model

    def parse(self, text: str) -> Expression:
        return parse(text, self.names, BUILT_IN_FUNCTIONS, c_style=True)

    def formula(self, entry: Entry) -> Formula:
        if PLAIN_NUMBER.fullmatch(entry.rest):
            return Formula(number(float(entry.rest)), entry.place)
        with errors_at(entry.place):
            return Formula(self.builder.count(self.parse(entry.rest)), entry.place)

    def start_model(self, parameter_entries: list[Entry]) -> Model:
        parameters = {entry.name: self.formula(entry) for entry in parameter_entries}
        species: dict[str, Formula] = {}
        fixed = []
        for entry in entries(self.blocks, "species"):
            pattern = entry.name.replace("$", "")
            if pattern in self.names:  # "A" and "A()" are one pattern, and a group may be "A" too
                pattern += "()"
            if pattern in species or str(entry.position) in self.species or entry.position == 0:
                raise PlacedError(f"{entry.place}: its pattern or its index is already in use")
            species[pattern] = self.formula(entry)
            self.species[str(entry.position)] = pattern
            if "$" in entry.name:
                fixed.append(pattern)
        for tree, place in computed({**parameters, **species}).values():
            others = [key for key in names_in(tree) if key not in parameters]
            if others or tree.uses_time:
                other = others[0] if others else "time"
                raise PlacedError(f"{place}: it may read only parameters, not {other!r}")
        model = self.builder.start_model(species, parameters)
        model.fix_species(fixed)
        model.definitions_last = True
        return model

    def species_at(self, index: str) -> str:
        if index not in self.species:
            raise ValueError(f"no species has the index {index[:60]!r}")
        return self.species[index]

    def term(self, text: str) -> Expression:
        if text not in self.terms:
            match = GROUP_TERM.fullmatch(text)
            if match is None:
                raise ValueError(f"expected a term such as '3' or '2*3', not {text[:60]!r}")
            count = name(self.species_at(match[2]))
            self.terms[text] = apply("*", float(match[1]), count) if match[1] else count
        return self.terms[text]

    def side(self, model: Model, text: str) -> Side:
        side = self.sides.get(text)
        if side is None:
            molecules = [self.species_at(index) for index in text.split(",") if index != "0"]
            if len(molecules) > MAX_MOLECULES:
                raise ValueError(f"a side of a reaction may have at most {MAX_MOLECULES} molecules")
            multiplicities: dict[int, int] = {}
            orderings = 1
            for species in sorted(map(model.species.numbers.__getitem__, molecules)):
                multiplicities[species] = multiplicities.get(species, 0) + 1
                orderings *= multiplicities[species]
            side = self.sides[text] = Side(molecules, tuple(multiplicities.items()), orderings)
        return side

    def add_reaction(self, model: Model, line: str) -> None:
        words = line.split(None, 3)
        if len(words) < 4 or not words[0].isdigit():
            raise ValueError(f"expected a reaction such as '1 1,2 3 k', not {line[:60]!r}")
        label, left, right, text = words
        reactants, products = self.side(model, left), self.side(model, right)
        law, is_mass_action = self.rates.get((text, reactants.orderings)), True
        if law is None:
            law, is_mass_action = self.law(text, reactants)
            self.builder.count(law)
            if law.operator == "number":
                as_rate(law.value, "the rate")
            if is_mass_action:
                self.rates[text, reactants.orderings] = law
        model.reactions.append(
            Reaction(reactants.terms, products.terms, law, is_mass_action, label)
        )

    def law(self, text: str, reactants: Side) -> tuple[Expression, bool]:
        """The rate or the whole propensity, and whether it is the rate."""
        factor, kind, rest = 1.0, "Ele", text
        if match := NAMED_LAW.fullmatch(text):
            factor, kind, rest = float(match[1] or 1), match[2], match[3]
        if kind == "Ele":
            # BioNetGen multiplies a rate by n (n - 1), having put the symmetry factor 1/2 in it.
            # A model multiplies by comb(n, 2).
            return apply("*", factor * reactants.orderings, self.parse(rest)), True
        constants = [self.parse(word) for word in rest.split()]
        return apply("*", factor, LAWS[kind](reactants.molecules, constants)), False
