"""Delivers a signal in the middle of a long compiled call."""

import signal
from contextlib import contextmanager

TICK = 2e-4  # seconds; shorter than any chunk of a long loop, so that every chunk meets a signal


@contextmanager
def signal_within(call_site, action, once=True):
    """Run `action` from a signal handler, when the frame of `call_site` is the current one.

    A Python function that only makes one long compiled call is current throughout that call.
    """

    def handler(number, frame):
        if frame.f_code is call_site.__code__ and frame.f_lasti > 2:
            signal.setitimer(signal.ITIMER_REAL, 0)
            action()
            if not once:
                signal.setitimer(signal.ITIMER_REAL, TICK, TICK)

    previous = signal.signal(signal.SIGALRM, handler)
    signal.setitimer(signal.ITIMER_REAL, TICK, TICK)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)


def press_ctrl_c():
    raise KeyboardInterrupt


@contextmanager
def ctrl_c_soon(seconds=0.02):
    """Press Ctrl-C after a moment, wherever the main thread then is."""
    previous = signal.signal(signal.SIGALRM, signal.default_int_handler)
    signal.setitimer(signal.ITIMER_REAL, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)
