"""Reading, tabulating, plotting and pickling a result."""

import pickle

import numpy as np
import pytest

from dyngen.simulation import ReactionResult
from tests.support.processes import run_python
from tests.support.reactions import network

TIMES = [0.0, 0.5, 1.0, 4.0]


def simulate(**arguments):
    model = network({"A": 50, "B": 0, "C": 3}, (["A"], ["B"], 1))
    return model.simulate(TIMES, rng=1, **arguments)


@pytest.mark.parametrize(("runs", "shape"), [(None, (4,)), (1, (1, 4)), (5, (5, 4))])
def test_shapes(runs, shape):
    result = simulate(runs=runs)
    assert (result["A"].shape, result["A"].dtype) == (shape, np.int64)
    assert (result.counts.shape, np.shape(result.end_time)) == ((*shape, 3), shape[:-1])
    assert (result["A"] + result["B"] == 50).all()
    assert result.events == result["B"][..., -1].sum()


def test_species_picks_and_orders_what_is_recorded():
    result = simulate(species=["C", "A"])
    assert result.species == tuple(result) == ("C", "A")
    assert np.array_equal(result.counts, simulate().counts[:, [2, 0]])
    assert "B" not in result
    with pytest.raises(KeyError, match="'B' is not among the recorded species"):
        result["B"]


def test_repr():
    expected = "<ReactionResult: 3 species at 4 times, 2 runs, 14 events, truncated>"
    assert repr(simulate(runs=2, max_events=7)) == expected


def test_frames():
    one, many = simulate(), simulate(runs=3)
    assert one.to_frame()["B"].to_dict() == dict(zip(TIMES, one["B"], strict=True))
    frame = many.to_frame()
    assert (frame.index.names, list(frame)) == (["run", "time"], ["A", "B", "C"])
    assert frame.loc[(2, 0.5), "A"] == many["A"][2, 1]
    frame.iloc[0, 0] = -1
    assert many["A"][0, 0] == 50


def test_one_run_is_plotted_as_a_path(pyplot):
    result = simulate()
    ax = result.plot()
    assert [line.get_label() for line in ax.lines] == ["A", "B", "C"]
    assert np.array_equal(ax.lines[1].get_xydata(), np.c_[TIMES, result["B"]])
    assert not ax.collections


def test_many_runs_are_plotted_as_a_mean_and_a_band(pyplot):
    result, ax = simulate(runs=200), pyplot.subplots()[1]
    assert result.plot("A", level=0.5, ax=ax) is ax
    (line,), (band,) = ax.lines, ax.collections
    assert np.array_equal(line.get_ydata(), result["A"].mean(axis=0))
    edges = {y for x, y in band.get_paths()[0].vertices if x == 1}
    assert edges == set(np.quantile(result["A"][:, 2], [0.25, 0.75]))
    with pytest.raises(ValueError, match="level must"):
        result.plot(level=90)


def test_a_plot_leaves_out_what_was_not_simulated(pyplot):
    assert simulate(runs=5, max_events=2).plot().lines[0].get_xdata().tolist() == [0]


def test_a_pickle_keeps_everything_and_is_checked():
    result = simulate(runs=2, max_events=7)
    result.note = "first try"
    loaded = pickle.loads(pickle.dumps(result))
    np.testing.assert_equal(vars(loaded), vars(result))
    state, blank = result.__getstate__(), ReactionResult.__new__(ReactionResult)
    with pytest.raises(ValueError, match="upgrade dyngen"):
        blank.__setstate__(state | {"format": 3})
    with pytest.raises(ValueError, match=r"damaged: .*events cannot be a str"):
        blank.__setstate__(state | {"events": "text"})
    del state["counts"]
    with pytest.raises(ValueError, match=r"damaged: KeyError\('counts'\)"):
        blank.__setstate__(state)


def test_extras_are_needed_only_on_use():
    script = """if True:
        import sys
        sys.modules.update(pandas=None, matplotlib=None, tqdm=None, scipy=None)
        import dyngen
        model = dyngen.ReactionNetwork({"A": 1})
        result = model.simulate([1])
        for call in (result.to_frame, result.plot, lambda: model.simulate([1], progress=True)):
            try:
                call()
            except ImportError as error:
                print(str(error).split()[-1])
    """
    extras = run_python("-c", script).stdout.split()
    assert extras == ["dyngen[pandas]", "dyngen[plot]", "dyngen[progress]"]
