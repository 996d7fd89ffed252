"""A species' name comes back as it was given."""

import datetime
import enum

import numpy as np
import pytest

from dyngen import ReactionNetwork

Plain = enum.Enum("Plain", ["A", "B"])
Whole = enum.IntEnum("Whole", ["A", "B"])
Text = enum.StrEnum("Text", ["A", "B"])

NAMES = pytest.mark.parametrize(
    "names",
    [
        [1, 2.5],
        [2**53 + 1, 0.5],
        [-1, 2**63],
        [1, 2j],
        [None, "A"],
        [None, 1],
        [True, 2],
        [False, True],
        [("A", 1), ("A", 2)],
        [("A", 1), "A", ()],
        [frozenset([1, 2]), b"A"],
        [np.float32(0.1), np.int8(1)],
        [datetime.datetime(2000, 1, 1), datetime.datetime(2000, 1, 2)],
        ["_bound", "", "free"],
        list(Plain),
        list(Whole),
        list(Text),
    ],
    ids=repr,
)


def simulate(names, **arguments):
    """Each species keeps its position as its count."""
    return ReactionNetwork({name: i for i, name in enumerate(names)}).simulate([0, 1], **arguments)


def typed(names):
    return [(type(name), name) for name in names]


@NAMES
@pytest.mark.parametrize("runs", [None, 2])
def test_results_and_frames_keep_the_names(names, runs):
    result = simulate(names, runs=runs)
    frame = result.to_frame()
    assert typed(result) == typed(result.species) == typed(frame.columns) == typed(names)
    for count, name in enumerate(names):
        assert set(result[name].flat) == set(frame[name]) == {count}


@NAMES
def test_a_legend_shows_every_name(names, pyplot):
    legend = simulate(names).plot().get_legend()
    assert [text.get_text() for text in legend.get_texts()] == [str(name) for name in names]


def test_a_legend_keeps_what_the_axes_had(pyplot):
    ax = pyplot.subplots()[1]
    ax.plot([0, 1], label="measured")
    legend = simulate(["A", "B"], runs=2).plot(ax=ax).get_legend()
    assert [text.get_text() for text in legend.get_texts()] == ["measured", "A", "B"]


def test_a_species_chosen_by_an_equal_value_keeps_the_models_name():
    result = simulate([Whole.A, Text.B, 3], species=[3.0, "b", 1, True])
    assert typed(result) == typed([3, Text.B, Whole.A])
    assert result.counts[0].tolist() == [2, 1, 0]


@pytest.mark.parametrize(("names", "kind"), [([3, 1], "i"), ([0.5, 1.5], "f")])
def test_numbers_of_one_type_make_numeric_columns(names, kind):
    assert simulate(names).to_frame().columns.dtype.kind == kind


def test_a_species_named_time_is_not_taken_for_the_clock():
    model = ReactionNetwork({"time": 3, "A": 0})
    model.add_reaction([], "A", propensity="`time` - 3")
    assert model.reactions[0][2] == "`time` - 3"
    assert model.simulate([9]).counts.tolist() == [[3, 0]]
    with pytest.raises(ValueError, match="hides the clock"):
        model.simulate([9], stop="time >= 5")
