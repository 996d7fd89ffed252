"""Has libSBML read a text, and decides which of its complaints matter."""

import re
from functools import partial
from typing import Any

from dyngen._core.lazy import import_extra
from dyngen.simulation._reactions.readers.sbml.screen import Piece, screen
from dyngen.simulation._reactions.readers.sbml.stack import THREAD_BYTES, call_with_large_stack

libsbml = import_extra("libsbml", "sbml")

# The numbers of SBML's validation rules that can be broken while the meaning stays plain.
HARMLESS_RULES = {
    *(10307, 10308, 10309, 10311),  # the syntax of metaid, sboTerm and units
    *(20202, 21002, 21102, 21122, 21205),  # the order of elements
    *(20203, 21103, 21123, 21203),  # empty lists
    99107,  # a required package, which `screen` has judged
    *(20108, 20109),  # a package that does not say whether it is required
}
FIRST_PACKAGE_RULE = 100_000
HARMLESS_COMPLAINT = re.compile(
    # Level 2 has defaults for these.
    r"required attribute '(constant|boundaryCondition|hasOnlySubstanceUnits|reversible|fast"
    r"|useValuesFromTriggerTime|initialValue|persistent)' is missing"
    # These belong to another level or version, and only describe.
    r"|Attribute '(id|name|metaid|sboTerm|fast|charge|outside|\w*units)' is not part of"
    r"|<(max|min|rem|quotient|implies)> is not valid in SBML",
    re.IGNORECASE,
)
# Twice what libSBML was seen to need.
BYTES_PER_ELEMENT = 4096
BYTES_PER_BYTE = 16
# libSBML takes 1.7 KB of stack for each level, and the caller's thread may have only 128 KB.
MAX_DEPTH_ON_CALLERS_STACK = 32


class Document:
    """It owns all of libSBML's objects, so it must outlive them.

    libSBML is not thread-safe, but its Python bindings never release the GIL.
    """

    def __init__(self, text: str) -> None:
        self.pieces = [read_piece(piece) for piece in screen(text)]
        model = self.pieces[0].getModel()
        self.level: int = model.getLevel()
        self.conversion_factor: str = model.getConversionFactor()

    def list_of(self, kind: str) -> list[Any]:
        """Such as "Reactions"."""
        lists = [getattr(piece.getModel(), f"getListOf{kind}")() for piece in self.pieces]
        return [element for each in lists for element in entries(each)]


def entries(listed: Any) -> list[Any]:
    """Iterating over one of libSBML's lists passes a bare `except`, which can swallow Ctrl-C."""
    return [listed.get(index) for index in range(listed.size())]


def read_piece(piece: Piece) -> Any:
    text = '<?xml version="1.0" encoding="UTF-8"?>' + "\n" * piece.blank_lines + piece.data.decode()
    is_deep = piece.depth > MAX_DEPTH_ON_CALLERS_STACK
    # libSBML ends the process if it runs out of memory, whereas this raises MemoryError.
    bytes(BYTES_PER_ELEMENT * piece.elements + BYTES_PER_BYTE * len(text) + THREAD_BYTES * is_deep)
    read = partial(libsbml.readSBMLFromString, text)
    document = call_with_large_stack(read) if is_deep else read()
    for index in range(document.getNumErrors()):
        error = document.getError(index)
        rule = error.getErrorId()
        if error.isInfo() or error.isWarning() or rule in HARMLESS_RULES:
            continue
        if rule < FIRST_PACKAGE_RULE and not HARMLESS_COMPLAINT.search(error.getMessage()):
            raise ValueError(f"line {error.getLine()}: {explain(error)}")
    if document.getModel() is None:
        raise ValueError(f"line {document.getLine()}: sbml has no model")
    return document


def explain(error: Any) -> str:
    """A message quotes the rule at length. What is wrong here, if it says so, comes last."""
    last = error.getMessage().strip().rpartition("\n")[2].strip()
    return str(error.getShortMessage() if last.startswith("Reference:") else last[:500])


def place_of(element: Any, owner: Any = None) -> str:
    """Such as "line 12: kineticLaw of reaction 'R1'"."""
    return f"line {element.getLine()}: " + " of ".join(
        describe(part) for part in (element, owner) if part is not None
    )


def describe(element: Any) -> str:
    # For a rule or an assignment, this is the id of what it sets.
    key = element.getId() or element.getIdAttribute() or element.getMetaId()
    return f"{element.getElementName()} {key!r}" if key else str(element.getElementName())
