"""Code that runs within a call, from an argument or a signal handler, may use anything."""

from contextlib import suppress
from functools import partial

import numpy as np

from tests.hardening.calls import CALLS, LONG, Call, as_bytes, for_calls
from tests.hardening.mischief import REFUSALS, meddle_with, recast
from tests.hardening.signals import points_in, with_signal_at
from tests.hardening.soundness import assert_sound

SHORT = 40


def stand_in(name, value, action):
    """An object that runs `action` when it is first converted, by the special method `name`."""
    pending = [action]

    def convert(self, *_, **__):
        while pending:
            pending.pop()()
        return iter(value) if name == "__iter__" else value

    return type("StandIn", (), {name: convert, "__eq__": lambda self, other: value == other})()


def number(value, action):
    return stand_in("__index__" if type(value) is int else "__float__", value, action)


def with_last_number(array, action):
    return [*array.tolist()[:-1], number(array.item(-1), action)]


DISGUISES = {
    int: [number],
    float: [number],
    np.ndarray: [partial(stand_in, "__array__"), partial(stand_in, "__iter__"), with_last_number],
}


def disguised_calls(name, make_action):
    """The call with each argument in turn running an action, and a list that records if it has."""
    for key, value in CALLS[name](SHORT).keywords.items():
        for disguise in DISGUISES.get(type(value), []):
            call, runs = CALLS[name](SHORT), []
            action = make_action(call)
            call.keywords[key] = disguise(
                call.keywords[key], lambda runs=runs, action=action: runs.append(action())
            )
            yield call, runs


def answer_or_error(call):
    try:
        return call.answer()
    except REFUSALS as error:
        return type(error), call.state()


def has_subject(call):
    return call.subject is not None


@for_calls(has_subject)
def test_a_change_made_by_an_argument_counts_as_made_before_the_call(name):
    plain = CALLS[name](SHORT)
    before = plain.state()
    meddle_with(plain.subject)
    expected = answer_or_error(plain)
    for call, runs in disguised_calls(name, lambda call: partial(meddle_with, call.subject)):
        found = answer_or_error(call)
        assert found == (expected if runs else (TypeError, before))


@for_calls(Call.arrays)
def test_an_argument_that_recasts_the_arrays(name):
    for call, _ in disguised_calls(name, lambda call: partial(recast, call.arrays())):
        with suppress(*REFUSALS):
            assert_sound(call())
        assert_sound(call.subject)


@for_calls(has_subject)
def test_a_signal_handler_that_changes_the_object(name):
    plain = CALLS[name](LONG)
    points, result = points_in(plain)
    answer = as_bytes(result), plain.state()
    for point in {*points[:1], *points[-1:]}:
        call, refusals = CALLS[name](LONG), []

        def meddle(subject=call.subject, refusals=refusals):
            try:
                meddle_with(subject)
            except RuntimeError as error:
                refusals.append(str(error))

        result = None
        with suppress(*REFUSALS):
            result = with_signal_at(point, call, meddle)()
        if refusals:
            assert "own calls" in refusals[0]
            assert (as_bytes(result), call.state()) == answer
        assert_sound(result)
        assert_sound(call.subject)
