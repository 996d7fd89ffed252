"""One pass of expat over the text, before libSBML sees it.

It refuses what would make libSBML open a file, overflow the stack, take quadratic time or misread
a number without a word. It also removes the parts that have no bearing on a simulation, keeping
the line numbers.
"""

import re
from dataclasses import dataclass
from typing import NoReturn
from xml.parsers import expat

MAX_DEPTH = 1_000  # at which libSBML needs under 2 MB of stack
# libSBML makes a sum of n terms into a tree of depth n, so these count toward a formula's depth.
MAX_DEPTH_WITH_OPERANDS = 10_000
MAX_ATTRIBUTES = 100
MAX_TAG_BYTES = 2**16  # of a tag that libSBML reads
MAX_TOKEN_BYTES = 2**24  # of any tag or comment
CHUNK_BYTES = 2**20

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

INTEGER = r"\s*+[-+]?[0-9]++\s*+"
DECIMAL = r"\s*+[-+]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++)"
SEPARATOR = "<sep/>"
NUMBERS = {
    "real": re.compile(rf"{DECIMAL}(?:[eE][-+]?[0-9]++)?\s*+"),
    "integer": re.compile(r"\s*+[-+]?[0-9]++(?:\.0*+)?\s*+"),
    "e-notation": re.compile(rf"{DECIMAL}\s*+{SEPARATOR}{INTEGER}"),
    "rational": re.compile(rf"{INTEGER}{SEPARATOR}{INTEGER}"),
}
DECLARATION = re.compile(r"\s*+(<\?xml\s[^>]*+>)?")


def screen(text: str) -> str:
    start = DECLARATION.match(text)
    assert start is not None
    # The text is decoded already, and XML allows no blank line before the declaration.
    header = '<?xml version="1.0" encoding="UTF-8"?>' + "\n" * start[0].count("\n")
    return Screen((header + text[start.end() :]).encode(errors="replace")).run()


@dataclass(slots=True)
class OpenElement:
    tag: str
    is_math: bool
    children: int = 0
    height: int = 0  # of the highest child's tree in libSBML


class Screen:
    def __init__(self, data: bytes) -> None:
        self.data = data
        self.kept: list[bytes] = []
        self.position = 0  # all before it has been kept or dropped
        self.open: list[OpenElement] = []
        self.skipped_depth = 0  # counts the open elements within a skipped one, and that one
        self.skipped_from: int | None = None
        self.number_type = ""
        self.number_text: list[str] | None = None
        self.required_package: str | None = None
        self.parser = expat.ParserCreate(namespace_separator=" ")
        self.parser.StartDoctypeDeclHandler = self.doctype
        self.parser.StartNamespaceDeclHandler = self.namespace
        self.parser.StartElementHandler = self.start
        self.parser.EndElementHandler = self.end
        self.parser.CommentHandler = self.comment
        self.parser.ProcessingInstructionHandler = self.instruction
        self.namespaces: list[str | None] = []  # declared by the coming tag

    def run(self) -> str:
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
        return b"".join([*self.kept, self.data[self.position :]]).decode()

    def refuse(self, reason: str) -> NoReturn:
        raise ValueError(f"line {self.parser.CurrentLineNumber}: {reason}")

    def drop(self, start: int, stop: int) -> None:
        self.kept += [self.data[self.position : start], b"\n" * self.data.count(b"\n", start, stop)]
        self.position = stop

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
        is_math = tag == "math" or (bool(self.open) and self.open[-1].is_math)
        if is_math:
            self.start_math(tag, attributes)
        # libSBML drops this attribute from level 3 version 2, which no longer has it.
        elif tag == "reaction" and attributes.get("fast", "").strip() in ("true", "1"):
            self.refuse(f"reaction {attributes.get('id')!r}: fast reactions are not supported")
        self.open.append(OpenElement(tag, is_math))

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

    def start_math(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "cn":
            self.number_type = attributes.get("type", "real").strip()
            if self.number_type not in NUMBERS or attributes.get("base", "10").strip() != "10":
                self.refuse("cn: this type or base of number is not supported")
            self.number_text = []
            self.parser.CharacterDataHandler = self.number_text.append
        elif self.number_text is not None:
            self.number_text.append(f"<{tag}/>")
        elif tag in ("degree", "logbase") and self.open[-1].children != 1:
            self.refuse(f"{tag} must come straight after its operator")

    def end(self, _: str) -> None:
        if self.skipped_depth:
            self.skipped_depth -= 1
            return
        self.drop_skipped()
        element = self.open.pop()
        if element.tag == "cn" and self.number_text is not None:
            text = "".join(self.number_text)
            if not NUMBERS[self.number_type].fullmatch(text):
                self.refuse(f"cn: {text.strip()[:60]!r} is no number of type {self.number_type!r}")
            self.number_text = self.parser.CharacterDataHandler = None
        if self.open:
            parent = self.open[-1]
            parent.children += 1
            if element.is_math:
                parent.height = max(parent.height, element.height + element.children)
                if parent.height + parent.children > MAX_DEPTH_WITH_OPERANDS:
                    self.refuse(f"{parent.tag} has over {MAX_DEPTH_WITH_OPERANDS:,} operands")
