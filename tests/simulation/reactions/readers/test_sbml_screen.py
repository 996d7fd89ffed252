"""What is done to an SBML file before libSBML reads it must not change its meaning."""

import io
import re

import pytest

from dyngen import ReactionNetwork
from dyngen.simulation._reactions.readers.sbml import screen
from tests.simulation.reactions.readers.models import (
    event,
    from_sbml,
    function,
    line_of,
    parameter,
    propensities,
    reaction,
    rule,
    sbml,
    species,
)
from tests.support.processes import run_python

MATHML = "http://www.w3.org/1998/Math/MathML"
LONG_SUM = "<apply><plus/>" + "<ci>A</ci><cn>0.1</cn>" * 60 + "</apply>"
PARTS = [
    function("f", "lambda(x, 2 * x)"),
    species("A", 10),
    species("B", 4),
    parameter("k", 3),
    parameter("r"),
    rule("r", LONG_SUM),
    reaction("A", "B", "k * f(A) * 1e-3"),
    reaction("B", "", "r * B", key="S"),
    event("time >= 1", {"A": "log(2, r)"}, delay="k"),
]


def read(text):
    return ReactionNetwork.from_sbml(io.StringIO(text))


def with_prefixes(text):
    """libSBML allows SBML's own elements a prefix only in level 3."""
    core = "s:" if 'level="3"' in text else ""
    parts = re.split("(<math .*?</math>)", text)
    parts[::2] = [re.sub(r"<(/?)(?=\w)", rf"<\1{core}", part) for part in parts[::2]]
    parts[1::2] = [re.sub(r"<(/?)(?=\w)", r"<\1m:", part) for part in parts[1::2]]
    text = "".join(parts).replace(f' xmlns="{MATHML}"', "")
    return text.replace("xmlns=", f'xmlns:m="{MATHML}" xmlns{":s" if core else ""}=')


def after_each_tag(addition):
    return lambda text: re.sub(r"(?<!\?)>", ">" + addition, text)


def in_each_list(addition):
    return lambda text: re.sub(r"<listOf\w+>", r"\g<0>" + addition, text)


SPELLINGS = {
    "prefixes": with_prefixes,
    "comments": after_each_tag("<!-- <é>\n -->"),
    "instructions": after_each_tag("<?app <a>\n?>"),
    "line breaks in tags": lambda text: re.sub(r"(?<!\?)(/?>)", r"\n\1", text),
    "line breaks between tags": after_each_tag("\n"),
    "end tags": lambda text: re.sub(r"<(?!sep)(\w+)/>", r"<\1>\n<!--\n--></\1>", text),
    "CDATA": lambda text: re.sub(r"<(c[in])>([^<]+)", r"<\1><![CDATA[\2]]>", text),
    "annotations": in_each_list("<annotation><![CDATA[</model>\né]]><model/></annotation>\n"),
    "marks in attributes": lambda text: re.sub(r"<(model|listOf\w+)", "<\\1 name='\"/>\né'", text),
    "a doctype": lambda text: text.replace("<sbml", "<!DOCTYPE sbml>\n<sbml"),
    "a split number": lambda text: text.replace("0.1<", "0.<!--\n-->1<"),
    "a split name": lambda text: text.replace("<ci> k </ci>", "<ci>k<?app\n?>k</ci>").replace(
        'id="k"', 'id="kk"'
    ),
}


@pytest.mark.parametrize("spell", SPELLINGS.values(), ids=SPELLINGS)
@pytest.mark.parametrize("piece", [1, screen.ELEMENTS_PER_PIECE])
@pytest.mark.parametrize("level", [(2, 4), (3, 2)], ids=str)
def test_another_spelling_keeps_the_model_and_its_lines(spell, piece, level, monkeypatch):
    expected = repr(from_sbml(*PARTS, level=level).__getstate__())
    monkeypatch.setattr(screen, "ELEMENTS_PER_PIECE", piece)
    model = read(spell(sbml(*PARTS, level=level)))
    assert repr(model.__getstate__()).replace("'kk'", "'k'") == expected
    text = spell(sbml(*PARTS, event("true", {"nothing": "1"}, key="F"), level=level))
    line = line_of(text, 'variable="nothing"')
    with pytest.raises(ValueError, match=f"line {line}: eventAssignment 'nothing'"):
        read(text)


@pytest.mark.parametrize("count", [3, 99, 100, 1000])
def test_a_sum_or_product_of_any_length_is_worked_out_from_the_left(count):
    values = [1 + 1 / (3 + i) for i in range(count)]
    total, product = 0, 1
    for value in values:
        total, product = total + value, product * value
    operands = "".join(f"<cn>{value}</cn>" for value in values)
    laws = [
        reaction("", "A", f"<apply><{key}/>{operands}</apply>", key) for key in ("plus", "times")
    ]
    assert propensities(from_sbml(species("A", 1), *laws)) == [total, product]


SMALL_STACK = """
import sys, threading, dyngen, dyngen.simulation._reactions.readers.sbml
def read():
    print(len(dyngen.ReactionNetwork.from_sbml(sys.argv[1]).reactions), threading.stack_size())
threading.stack_size(2**17)
threading.Thread(target=read).start()
"""
DEEP = {
    "nested": "<apply><minus/>" * 990 + "<ci>A</ci>" + "</apply>" * 990,
    "long": "<apply><times/>" + "<cn>1</cn>" * 9990 + "</apply>",
    "both": "<apply><plus/>" * 100 + "<ci>A</ci>" + ("<cn>0</cn>" * 90 + "</apply>") * 100,
}


@pytest.mark.measures_memory
@pytest.mark.parametrize("law", DEEP.values(), ids=DEEP)
def test_a_thread_with_a_small_stack_reads_the_deepest_formulas(law, tmp_path):
    path = tmp_path / "model.xml"
    path.write_text(sbml(species("A", 1), reaction("", "A", law)))
    assert run_python("-c", SMALL_STACK, path).stdout == "1 131072\n"
