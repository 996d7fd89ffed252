"""Large models cost time and memory in proportion to their size, or are refused at once."""

import io
import pickle

import libsbml
import pytest

from dyngen import ReactionNetwork, Schedule
from dyngen.simulation._reactions.readers.sbml import screen
from tests.simulation.reactions.readers.models import (
    equations,
    event,
    from_net,
    function,
    parameter,
    propensities,
    reaction,
    rule,
    sbml,
    species,
)
from tests.support.memory import peak_memory_below
from tests.support.processes import run_python


def test_one_wide_event_does_not_widen_all_that_are_pending():
    names = [f"S{i}" for i in range(1000)]
    model = ReactionNetwork(dict.fromkeys(names, 0))
    model.add_event("time >= 1", dict(zip(names, range(1000), strict=True)), delay=2)
    for name in names:
        model.add_event("time >= 1", {name: 7}, delay=1)
    model.simulate([0])
    with peak_memory_below(2**21):
        result = model.simulate([2, 3], runs=2)
    assert result.counts.tolist() == [[[7] * 1000, list(range(1000))]] * 2


def test_events_that_a_run_leaves_pending_do_not_reach_the_next():
    model = ReactionNetwork({"A": 0, "B": 0})
    model.add_event("time % 1 >= 0.5", {"A": "floor(time)", "B": "B + 1"}, delay=40)
    model.add_event("time % 1 >= 0.25", {"B": 5}, delay=60)
    assert model.simulate([50], runs=3).counts.tolist() == [[[9, 1]]] * 3


def test_many_laws_that_read_a_long_observable_are_refused_before_they_are_compiled():
    model = ReactionNetwork({f"S{i}": 1 for i in range(2500)})
    model.add_observable("total", " + ".join(model.species))
    for name in model.species:
        model.add_reaction(name, [], propensity=f"{name} / total")
    with pytest.raises(ValueError, match="too large: they have 12,507,499 numbers"):
        model.simulate([1])


def test_a_long_chain_of_changing_parameters_is_refused_before_it_is_compiled():
    model = from_net(
        parameters="p0 1;" + ";".join(f"p{i + 1} p{i} + 1" for i in range(3000)),
        species="A() 1",
        reactions=";".join(f"1 0 p{i}" for i in range(3000)),
    )
    steps = Schedule([0, 1], [1, 2])
    with pytest.raises(ValueError, match=r"add over 1,000,000 .* The longest is 'p3000'"):
        model.simulate([1], parameters={"p0": steps})
    assert model.simulate([1], parameters={"p0": steps, "p5": 1}, rng=1).counts.tolist() == [[0]]


def test_reactions_that_share_a_law_share_its_copy():
    model = ReactionNetwork({"A": 1})
    for law in [Schedule([0, 1], [1, 2]), "A + 1"] * 2:
        model.add_reaction("A", [], propensity=law)
    laws = [law for *_, law in pickle.loads(pickle.dumps(model)).reactions]
    assert list(map(id, laws[:2])) == list(map(id, laws[2:]))


def test_libsbml_reads_a_large_file_in_short_calls(monkeypatch):
    parts = [function("f", "lambda(x, 2 * x)"), parameter("k", 3), parameter("r"), rule("r", "k")]
    for i in range(30):
        parts += [species(f"S{i}", i), event("time >= 1", {f"S{i}": "r"}, key=f"E{i}")]
        parts += [reaction([f'<speciesReference species="S{i}"/>'], "", f"f(S{i})", key=f"R{i}")]
    text = sbml(*parts, name="a > b\n", conversionFactor="k")
    whole = ReactionNetwork.from_sbml(io.StringIO(text))
    sizes, read = [], libsbml.readSBMLFromString
    monkeypatch.setattr(screen, "ELEMENTS_PER_PIECE", 20)
    monkeypatch.setattr(libsbml, "readSBMLFromString", lambda s: sizes.append(len(s)) or read(s))
    cut = ReactionNetwork.from_sbml(io.StringIO(text))
    assert max(sizes) < len(text) / 10
    assert (equations(cut)[-1], propensities(cut)[-1]) == ("3 S29 -> nothing", 58)
    assert cut.__getstate__() == whole.__getstate__()


CAPPED_READING = """
import pathlib, resource, sys, dyngen, dyngen.simulation._reactions.readers.sbml
read = dyngen.ReactionNetwork.from_sbml
pages = int(pathlib.Path("/proc/self/statm").read_text().split()[0])
resource.setrlimit(resource.RLIMIT_AS, (pages * resource.getpagesize() + 2**22, -1))
try:
    read(sys.argv[1])
except MemoryError:
    print("refused")
"""


@pytest.mark.measures_memory
def test_too_little_memory_for_libsbml_is_an_error(tmp_path):
    path = tmp_path / "model.xml"
    path.write_text(sbml(*[parameter(f"k{i}", 1) for i in range(8000)]))
    assert run_python("-c", CAPPED_READING, path).stdout == "refused\n"
