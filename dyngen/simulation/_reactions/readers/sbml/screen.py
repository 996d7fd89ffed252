"""One pass of expat over the text, before libSBML sees it.

It refuses what would make libSBML open a file, overflow the stack, take quadratic time or misread
a formula. It removes the parts that have no bearing on a simulation, writes long sums and products
as calls, and cuts a large model into pieces, since Ctrl-C cannot interrupt libSBML. Line numbers
stay as they are.
"""

import re
from operator import itemgetter
from typing import NamedTuple, NoReturn
from xml.parsers import expat

from dyngen.simulation._reactions.readers.sbml.mathml import CHAINS, TOKENS, MathChecker

MAX_DEPTH = 1_000
MAX_ATTRIBUTES = 100
MAX_TAG_BYTES = 2**16  # of a tag that libSBML reads
MAX_TOKEN_BYTES = 2**24  # of any tag or comment
CHUNK_BYTES = 2**20
ELEMENTS_PER_PIECE = 20_000

LEVEL_1_NAMESPACE = "http://www.sbml.org/sbml/level1"
CORE_NAMESPACES = {
    ("2", "1"): "http://www.sbml.org/sbml/level2",
    **{("2", version): f"http://www.sbml.org/sbml/level2/version{version}" for version in "2345"},
    **{
        ("3", version): f"http://www.sbml.org/sbml/level3/version{version}/core" for version in "12"
    },
}
PACKAGE = re.compile(r"http://www\.sbml\.org/sbml/level3/version\d+/(\w+)/version\d+")
# These leave the meaning alone whatever a file declares. Distrib's draws are refused in formulas.
HARMLESS_PACKAGES = {"layout", "render", "groups", "fbc", "distrib", "l3v2extendedmath"}
REMARKS = {"notes", "annotation", "annotation-xml", "listOfUnitDefinitions"}

DECLARATION = re.compile(r"\s*+(<\?xml\s[^>]*+>)?")
START_TAG = re.compile(rb"""<([^\s>/]++)(?:[^>"']++|"[^"]*+"|'[^']*+')*+>""")


class Piece(NamedTuple):
    """A whole SBML document, whose model has some of the entries of the file's lists."""

    blank_lines: int  # before it, these give its entries the line numbers that they had
    data: bytes
    elements: int
    depth: int  # of their nesting


def screen(text: str) -> list[Piece]:
    start = DECLARATION.match(text)
    assert start is not None
    # The text is decoded already, so the encoding that it declares no longer holds.
    body = "\n" * start[0].count("\n") + text[start.end() :]
    return Screen(body.encode(errors="replace")).run()


class Screen:
    def __init__(self, data: bytes) -> None:
        self.data = data
        self.pieces: list[Piece] = []
        self.edits: list[tuple[int, int, bytes]] = []  # a start, a stop, and what to put there
        self.blank_lines = self.elements = self.depth = 0
        self.position = 0  # where the present piece starts
        self.lines_in_token = 0  # of the comments dropped from the open cn or ci
        self.open: list[int] = []  # where each open element starts
        self.skipped_depth = 0  # counts the open elements within a skipped one, and that one
        self.skipped_from: int | None = None
        self.math = MathChecker(self.refuse)
        self.required_package: str | None = None
        self.parser = expat.ParserCreate(namespace_separator=" ")
        self.parser.StartDoctypeDeclHandler = self.doctype
        self.parser.StartNamespaceDeclHandler = self.namespace
        self.parser.StartElementHandler = self.start
        self.parser.EndElementHandler = self.end
        self.parser.CharacterDataHandler = self.text
        self.parser.buffer_text = True
        self.parser.CommentHandler = self.comment
        self.parser.ProcessingInstructionHandler = self.instruction
        self.namespaces: list[str | None] = []  # declared by the coming tag

    def run(self) -> list[Piece]:
        try:
            for start in range(0, len(self.data), CHUNK_BYTES):
                self.parser.Parse(self.data[start : start + CHUNK_BYTES], False)
                if start - self.parser.CurrentByteIndex > MAX_TOKEN_BYTES:
                    self.refuse(f"a tag or comment is over {MAX_TOKEN_BYTES // 2**20} MiB long")
            self.parser.Parse(b"", True)
        except expat.ExpatError as error:
            reason = expat.ErrorString(error.code)
            raise ValueError(f"line {error.lineno}: this is not valid XML: {reason}") from None
        if self.required_package is not None:
            raise ValueError(self.required_package)
        self.end_piece(len(self.data), [])
        return self.pieces

    def end_piece(self, stop: int, end_tags: list[bytes]) -> None:
        parts, span = [], itemgetter(0, 1)
        for start, end, new in sorted([*self.edits, (stop, stop, b"".join(end_tags))], key=span):
            if start >= self.position:  # or else it lies within the last edit
                parts += [self.data[self.position : start], new]
                self.position = end
        self.pieces.append(Piece(self.blank_lines, b"".join(parts), self.elements, self.depth))
        self.elements = self.depth = 0

    def cut(self) -> None:
        """Closes the open elements before the present tag, and opens them again in a new piece."""
        tags = [tag for start in self.open if (tag := START_TAG.match(self.data, start))]
        self.end_piece(self.parser.CurrentByteIndex, [b"</%b>" % tag[1] for tag in tags[::-1]])
        self.edits = [(self.position, self.position, tag[0].replace(b"\n", b" ")) for tag in tags]
        self.blank_lines = self.parser.CurrentLineNumber - 1

    def refuse(self, reason: str) -> NoReturn:
        raise ValueError(f"line {self.parser.CurrentLineNumber}: {reason}")

    def drop(self, start: int, stop: int) -> None:
        lines = self.data.count(b"\n", start, stop)
        if self.math.open and self.math.open[-1].tag in TOKENS:
            self.lines_in_token += lines  # put here, they could split a number or a name
            lines = 0
        self.edits.append((start, stop, b"\n" * lines))

    def write_as_call(self, operator: str, start: int, stop: int) -> None:
        """From `start` to `stop` there is only the operator, and what would be dropped."""
        tag = START_TAG.match(self.data, start)
        assert tag is not None
        name = tag[1].removesuffix(operator.encode()) + b"ci"  # with the same prefix
        attributes = self.data[tag.end(1) : tag.end()].rstrip(b"/>")
        lines = b"\n" * self.data.count(b"\n", tag.end(), stop)
        call = b"<%b%b>%b</%b>" % (name, attributes, CHAINS[operator].encode(), name)
        self.edits.append((start, stop, call + lines))

    def drop_skipped(self) -> None:
        """Expat tells only where a tag starts, so a skipped element ends at the next tag."""
        if self.skipped_from is not None:
            self.drop(self.skipped_from, self.parser.CurrentByteIndex)
            self.skipped_from = None

    def drop_through(self, ending: bytes, opening: bytes) -> None:
        if self.skipped_from is None:
            start = self.parser.CurrentByteIndex
            self.drop(start, self.data.index(ending, start + len(opening)) + len(ending))

    def comment(self, _: str) -> None:
        self.drop_through(b"-->", opening=b"<!--")

    def instruction(self, *_: str) -> None:
        self.drop_through(b"?>", opening=b"<?")

    def doctype(self, _: str, system: str | None, public: str | None, has_subset: bool) -> None:
        if system or public or has_subset:
            self.refuse("a DOCTYPE that defines entities or names a file is not supported")

    def namespace(self, _: str | None, uri: str | None) -> None:
        self.namespaces.append(uri)

    def start(self, name: str, attributes: dict[str, str]) -> None:
        namespaces, self.namespaces = self.namespaces, []
        if len(self.open) + self.skipped_depth >= MAX_DEPTH:
            self.refuse(f"elements are nested over {MAX_DEPTH:,} deep")
        if self.skipped_depth:
            self.skipped_depth += 1
            return
        self.drop_skipped()
        uri, _, tag = name.rpartition(" ")
        if len(attributes) + len(namespaces) > MAX_ATTRIBUTES:
            self.refuse(f"{tag[:60]} has over {MAX_ATTRIBUTES} attributes")
        if len(name) + sum(map(len, [*attributes, *attributes.values()])) > MAX_TAG_BYTES:
            self.refuse(f"the tag {tag[:60]} is over {MAX_TAG_BYTES // 2**10} KiB long")
        if not self.open:
            self.check_level(uri, tag, attributes, namespaces)
            self.find_required_package(attributes)
        elif tag in REMARKS or self.is_skipped_package(uri, tag, attributes):
            self.skipped_depth, self.skipped_from = 1, self.parser.CurrentByteIndex
            return
        if len(self.open) == 3 and self.elements >= ELEMENTS_PER_PIECE:  # in sbml, model and a list
            self.cut()
        if tag == "math" or self.math.open:
            self.math.start(tag, attributes, self.parser.CurrentByteIndex)
        # libSBML drops this attribute from level 3 version 2, which no longer has it.
        elif tag == "reaction" and attributes.get("fast", "").strip() in ("true", "1"):
            self.refuse(f"reaction {attributes.get('id')!r}: fast reactions are not supported")
        self.open.append(self.parser.CurrentByteIndex)
        self.elements += 1
        self.depth = max(self.depth, len(self.open))

    def check_level(
        self, namespace: str, tag: str, attributes: dict[str, str], declared: list[str | None]
    ) -> None:
        if tag != "sbml":
            self.refuse(f"this is not SBML: it starts with the element {tag[:60]!r}")
        if (level := attributes.get("level", "").strip()) not in ("2", "3"):
            self.refuse(f"SBML level {level!r} is not supported: convert it to level 2 or 3")
        # On a mismatch libSBML throws an exception that ends the process.
        version = attributes.get("version", "").strip()
        if CORE_NAMESPACES.get((level, version)) != namespace:
            self.refuse(f"SBML has no level {level} version {version!r} with xmlns {namespace!r}")
        for other in declared:
            if other != namespace and other in (LEVEL_1_NAMESPACE, *CORE_NAMESPACES.values()):
                self.refuse(f"sbml also declares {other!r}, which is another level or version")

    def find_required_package(self, attributes: dict[str, str]) -> None:
        for name, value in attributes.items():
            uri, _, attribute = name.rpartition(" ")
            match = PACKAGE.fullmatch(uri)
            package = match[1] if match else uri
            is_required = attribute == "required" and value.strip() in ("true", "1")
            if is_required and package not in {*HARMLESS_PACKAGES, "comp"}:
                # This waits until the end, since naming one of its elements says more.
                line = self.parser.CurrentLineNumber
                self.required_package = f"line {line}: the package {package!r} is not supported"

    def is_skipped_package(self, uri: str, tag: str, attributes: dict[str, str]) -> bool:
        match = PACKAGE.fullmatch(uri)
        if match is None:
            return False
        package = match[1]
        # Ports only offer a model's parts to other models.
        if package in HARMLESS_PACKAGES or (package, tag) == ("comp", "listOfPorts"):
            return True
        if package != "comp" and self.required_package is None:
            return True
        if not tag.startswith("listOf"):
            ids = [value for key, value in attributes.items() if key in ("id", f"{uri} id")]
            element = " ".join([f"{package}:{tag}", *map(repr, ids)])
            self.refuse(f"{element}: the package {package!r} is not supported")
        return False

    def text(self, text: str) -> None:
        if self.math.open and not self.skipped_depth:
            self.math.open[-1].text.append(text)

    def end(self, _: str) -> None:
        if self.skipped_depth:
            self.skipped_depth -= 1
            return
        self.drop_skipped()
        self.open.pop()
        if self.lines_in_token and self.math.open[-1].tag in TOKENS:
            here = self.parser.CurrentByteIndex
            self.edits.append((here, here, b"\n" * self.lines_in_token))
            self.lines_in_token = 0
        if self.math.open and (element := self.math.end()).is_long_chain():
            self.write_as_call(element.children[0], *element.starts[:2])
