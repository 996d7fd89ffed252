"""Delivers a signal in the middle of a long compiled call."""

import signal
import threading
from contextlib import contextmanager

import pytest

TICK = 2e-4  # seconds; shorter than any chunk of a long loop, so that every chunk meets a signal


@contextmanager
def alarms(handler, first, then=0):
    """Skips the test on Windows, which has no timer that signals while the GIL is held."""
    if not hasattr(signal, "setitimer"):
        pytest.skip("needs setitimer")
    previous = signal.signal(signal.SIGALRM, handler)
    signal.setitimer(signal.ITIMER_REAL, first, then)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        # A last alarm may still be on its way through another thread, and must find a handler.
        signal.signal(signal.SIGALRM, previous if callable(previous) else lambda *_: None)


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

    return alarms(handler, TICK, TICK)


def press_ctrl_c():
    raise KeyboardInterrupt


def ctrl_c_soon(seconds=0.02):
    """Press Ctrl-C after a moment, wherever the main thread then is."""
    return alarms(signal.default_int_handler, seconds)


@contextmanager
def answering_ctrl_c():
    """A process that was started in the background ignores it."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)


def send_ctrl_c():
    """From another thread, as the keyboard would: on Windows it does not end a wait on a lock."""
    if hasattr(signal, "pthread_kill"):
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
    else:
        signal.raise_signal(signal.SIGINT)


@contextmanager
def ctrl_c_from_a_thread(seconds=0.1):
    """The thread gets its turn only if the GIL is released."""
    timer = threading.Timer(seconds, send_ctrl_c)
    with answering_ctrl_c():
        timer.start()
        try:
            yield
        finally:
            timer.cancel()
            timer.join()
