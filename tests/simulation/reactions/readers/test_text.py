"""Files as users save them."""

import codecs
import gzip
import io

import pytest

from dyngen import ReactionNetwork
from dyngen.simulation._reactions.readers import text as text_module
from tests.simulation.reactions.readers.models import net, propensities, reaction, sbml, species
from tests.support.processes import run_python

REMARK = "Schl\u00f6gl, 5 \u00b5M \x85 more"
FILES = {
    "net": (ReactionNetwork.from_net, f"# {REMARK}\n" + net(species="A 3", reactions="1 0 2")),
    "sbml": (
        ReactionNetwork.from_sbml,
        sbml(species("A", 3, name=REMARK), reaction("A", "", "2 * A"), extra=f"<!--{REMARK}-->"),
    ),
}
each_format = pytest.mark.parametrize(("read", "text"), FILES.values(), ids=FILES)

SAVED = {
    "utf-8": str.encode,
    "utf-8 with a mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 big-endian": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-le"),
    "utf-32": lambda text: text.encode("utf-32"),
    "latin-1": lambda text: text.encode("latin-1"),
    "latin-1 declared": lambda text: text.replace("UTF-8", "ISO-8859-1").encode("latin-1"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "blank lines": lambda text: ("\n \n" + text + "\n\n").encode(),
    "gzip": lambda text: gzip.compress(text.encode("utf-16")),
}


def assert_is_the_model(model):
    assert (dict(model.species), propensities(model)) == ({"A": 3}, [6])


@each_format
@pytest.mark.parametrize("save", SAVED.values(), ids=SAVED)
def test_every_way_to_save_and_open_gives_one_model(read, text, save, tmp_path):
    path = tmp_path / "mod\u00e8le \u4e00"
    path.write_bytes(save(text))
    assert_is_the_model(read(path))
    assert_is_the_model(read(str(path)))
    for mode in ("rb", "r"):
        with path.open(mode) as file:
            assert_is_the_model(read(file))
            assert not file.closed


@each_format
def test_an_open_file_is_read_from_where_it_stands(read, text, tmp_path):
    path = tmp_path / "model"
    path.write_text("a title\n" + text, "utf-8")
    with path.open(encoding="utf-8") as file:
        file.readline()
        assert_is_the_model(read(file))
    assert_is_the_model(read(io.StringIO("\ufeff" + text)))


@each_format
def test_lines_are_counted_as_in_the_file(read, text, tmp_path):
    path = tmp_path / "broken"
    path.write_bytes(("\n\n" + text + "junk").replace("\n", "\r\n").encode("utf-16"))
    with pytest.raises(ValueError, match=f"broken: line {text.count(chr(10)) + 3}: "):
        read(path)


@each_format
@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "line 1: "),
        (b"\n\x00\x01\x02", "line 2: .* not a text file"),
        (b"PK\x03\x04", "zip archive"),
        (gzip.compress(b"a" * 100, mtime=0)[:-9], "gzip data is damaged"),
        ("a\nb".encode("utf-16")[:-1], "line 2: this is not valid utf-16"),
    ],
    ids=["empty", "binary", "zip", "gzip", "utf-16"],
)
def test_what_is_no_model_file(read, text, data, message):
    with pytest.raises(ValueError, match=message):
        read(io.BytesIO(data))


@each_format
def test_what_is_no_file(read, text, tmp_path):
    with pytest.raises(FileNotFoundError):
        read(tmp_path / "missing")
    for wrong in (0, None, text, text.encode()):
        with pytest.raises(TypeError, match="a path or an open file"):
            read(wrong)


@each_format
def test_reading_stops_at_the_size_limit(read, text, monkeypatch):
    monkeypatch.setattr(text_module, "MAX_BYTES", 2**20)
    file = io.BytesIO(b" " * 2**23)
    for each in (file, io.BytesIO(gzip.compress(file.getvalue(), 1))):
        with pytest.raises(ValueError, match="the limit is 1 MiB"):
            read(each)
    assert file.tell() <= 2**21


def test_only_sbml_needs_the_extra():
    code = f"""
import io, sys
sys.modules["libsbml"] = None
import dyngen
print(dyngen.ReactionNetwork.from_net(io.StringIO({FILES["net"][1]!a})).species["A"])
dyngen.ReactionNetwork.from_sbml("model.xml")
"""
    process = run_python("-c", code)
    assert process.stdout == "3\n"
    assert process.stderr.strip().endswith("comes with the extra dyngen[sbml]")
