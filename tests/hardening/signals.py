"""Delivers a signal at a chosen point inside a call, the same one every time."""

import _thread
import operator
import signal
from collections import Counter
from contextvars import copy_context
from functools import partial

import dyngen

MOST_POINTS = 9

make_pending = partial(_thread.interrupt_main, signal.SIGTERM)


class Reminder:
    """A handler returns one to leave its signal pending, which it would otherwise answer itself."""

    __del__ = staticmethod(make_pending)


def call_with_signals(call, action):
    """Make a call, and run `action(point)` from a handler each time that it looks for signals.

    A point is a line of Python code, with the number of signals that were answered there before.
    """
    results, seen, is_over = [], Counter(), False

    def handler(number, frame):
        if is_over or len(results) == 2:
            return None
        place = frame.f_code, frame.f_lineno
        seen[place] += 1
        action((place, seen[place]))
        return Reminder()

    previous = signal.signal(signal.SIGTERM, handler)
    try:
        # No bytecode runs between the end of the call and the storing of its result. The context
        # is a copy because an interrupted `numpy.errstate` may not be undone.
        results.extend(map(operator.call, [make_pending, partial(copy_context().run, call)]))
    finally:
        is_over = True
        signal.signal(signal.SIGTERM, previous)
    return results[1]


def points_in(call):
    """An even spread of the points at which dyngen looks for signals in a call, and its result."""
    points = []
    result = call_with_signals(call, points.append)
    # Compiled code has no frame of its own, so its points are those of its caller.
    ours = [p for p in points if p[0][0].co_filename.startswith((__file__, *dyngen.__path__))]
    if len(ours) > MOST_POINTS:
        ours = [ours[i * (len(ours) - 1) // (MOST_POINTS - 1)] for i in range(MOST_POINTS)]
    return ours, result


def with_signal_at(chosen, call, action):
    """Python looks for signals less often in code that it has warmed up, so one may be missed."""
    return partial(call_with_signals, call, lambda point: point == chosen and action())
