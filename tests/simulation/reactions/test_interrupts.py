"""Ctrl-C gets through wherever it comes, and the model is as it was."""

import inspect
import sys

from dyngen import ReactionNetwork, Schedule


def make_model():
    model = ReactionNetwork({"A": 5, "B": 0}, parameters={"k": Schedule([0, 1], [1, 2])})
    model.add_reaction("A", "B", "k")
    model.add_reaction([], "A", propensity="4 / (1 + B)")
    model.add_event("time >= 1", {"B": 0})
    return model


def simulate_with_ctrl_c(model, tried):
    """Interrupts the first call of a Python function that is not yet in `tried`, if any."""

    def interrupt(frame, event, _):
        place = frame.f_code, frame.f_back.f_code, frame.f_back.f_lineno
        is_generator = frame.f_code.co_flags & inspect.CO_GENERATOR  # closing one looks like a call
        if event == "call" and not is_generator and place not in tried:
            tried[place] = None
            raise KeyboardInterrupt

    sys.setprofile(interrupt)
    try:
        model.simulate([2], rng=1)
    finally:
        sys.setprofile(None)


def test_ctrl_c_in_any_call_of_preparing():
    """NumPy discards errors when it looks for methods on an operand, as on a member of an enum."""
    expected = make_model().simulate([2], rng=1).counts.tolist()
    tried, caught = {}, 0
    while True:
        model = make_model()
        try:
            simulate_with_ctrl_c(model, tried)
            break
        except KeyboardInterrupt:
            caught += 1
        assert model.simulate([2], rng=1).counts.tolist() == expected
    assert len(tried) == caught > 100, list(tried)[-1]
