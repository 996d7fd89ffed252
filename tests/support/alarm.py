"""Presses Ctrl-C after a moment, wherever the main thread then is."""

import signal
from contextlib import contextmanager


@contextmanager
def ctrl_c_soon(seconds=0.02):
    previous = signal.signal(signal.SIGALRM, signal.default_int_handler)
    signal.setitimer(signal.ITIMER_REAL, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)
