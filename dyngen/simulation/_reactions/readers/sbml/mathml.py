"""Refuses MathML that libSBML would misread without a word, or take too long over."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NoReturn

MAX_DEPTH_WITH_OPERANDS = 10_000  # libSBML takes time i to find operand i
# libSBML makes a sum or product of n terms into a tree of depth n, and frees it by recursion.
# Above this height, it is given a call of a function with one of these names, which stays flat.
MAX_HEIGHT_OF_CHAIN = 100
CHAINS = {"plus": "+", "times": "*"}

INTEGER = r"\s*+[-+]?[0-9]++\s*+"
DECIMAL = r"\s*+[-+]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++)"
NUMBERS = {
    "real": re.compile(rf"{DECIMAL}(?:[eE][-+]?[0-9]++)?\s*+"),
    "integer": re.compile(r"\s*+[-+]?[0-9]++(?:\.0*+)?\s*+"),
    "e-notation": re.compile(rf"{DECIMAL}\s*+<sep/>{INTEGER}"),
    "rational": re.compile(rf"{INTEGER}<sep/>{INTEGER}"),
}
QUALIFIERS = {"degree": "root", "logbase": "log"}  # each with its operator
CONTAINERS = {"math", "apply", "piecewise", "piece", "otherwise", "lambda", "bvar", "semantics"}
TOKENS = {"cn", "ci", "csymbol"}
CONSTANTS = {"true", "false", "pi", "exponentiale", "infinity", "notanumber"}
OPERANDS = CONTAINERS | TOKENS | CONSTANTS


@dataclass(slots=True)
class Element:
    tag: str
    children: list[str] = field(default_factory=list)  # their tags
    starts: list[int] = field(default_factory=list)  # where they are in the file
    text: list[str] = field(default_factory=list)
    height: int = 0  # a bound on that of the highest child's tree in libSBML

    def is_long_chain(self) -> bool:
        count = len(self.children)
        return (
            self.height + count > MAX_HEIGHT_OF_CHAIN and count > 3 and self.children[0] in CHAINS
        )


class MathChecker:
    """It is told of each tag from `math` inward."""

    def __init__(self, refuse: Callable[[str], NoReturn]) -> None:
        self.refuse = refuse
        self.open: list[Element] = []
        self.number_type = ""

    def start(self, tag: str, attributes: dict[str, str], position: int) -> None:
        if self.open:
            self.check_place(tag, self.open[-1])
            self.open[-1].children.append(tag)
            self.open[-1].starts.append(position)
        if tag == "cn":
            self.number_type = attributes.get("type", "real").strip()
            if self.number_type not in NUMBERS or attributes.get("base", "10").strip() != "10":
                self.refuse("cn: this type or base of number is not supported")
        self.open.append(Element(tag))

    def check_place(self, tag: str, parent: Element) -> None:
        if parent.tag == "cn":
            parent.text.append(f"<{tag}/>")
        elif parent.tag not in CONTAINERS and parent.tag not in QUALIFIERS:
            self.refuse(f"{parent.tag[:60]} cannot hold the element {tag[:60]}")
        elif tag in QUALIFIERS:
            if parent.children != [QUALIFIERS[tag]]:
                self.refuse(f"{tag} must come straight after {QUALIFIERS[tag]}")
        elif tag not in OPERANDS and (parent.tag != "apply" or parent.children):
            self.refuse(f"{tag[:60]} is no operand; an operator must come first in an apply")

    def end(self) -> Element:
        element = self.open.pop()
        tag, children, text = element.tag, element.children, "".join(element.text).strip()
        if tag == "cn" and not NUMBERS[self.number_type].fullmatch(text):
            self.refuse(f"cn: {text[:60]!r} is no number of type {self.number_type!r}")
        if text and tag not in TOKENS:
            self.refuse(f"{tag[:60]} has the text {text[:60]!r} outside any cn or ci")
        if tag in QUALIFIERS and len(children) != 1:
            self.refuse(f"{tag} must hold one value")
        if len(children) == 2 and children[1] in QUALIFIERS:
            self.refuse(f"{children[0]} has a {children[1]} but no operand")
        height = element.height + len(children)
        if height > MAX_DEPTH_WITH_OPERANDS:
            self.refuse(f"{tag} has over {MAX_DEPTH_WITH_OPERANDS:,} operands")
        if self.open:
            self.open[-1].height = max(self.open[-1].height, height)
        return element
