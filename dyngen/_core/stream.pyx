"""Seeding, borrowing, saving and splitting streams of random words."""

cimport cython
from cpython.pycapsule cimport PyCapsule_GetPointer

from dyngen._core.native cimport xoshiro_seed

import pickle

import numpy as np


cdef object GENERATOR = None  # numpy.random.Generator, once used: importing it takes a while

# A loop passes the same Generator at every call, and its look-ups would cost more than a draw.
cdef BorrowedStream latest = None
cdef object try_latest_lock, release_latest_lock


@cython.final
cdef class BorrowedStream:
    cdef int acquire(self) except -1:
        # A wait reads the clock even if the lock is free.
        if self is not latest or try_latest_lock(False) is not True:
            self.lock.acquire()
        return 0

    cdef int release(self) except -1:
        if self is latest:
            release_latest_lock()
        else:
            self.lock.release()
        return 0


cdef BorrowedStream open_stream(object rng):
    """The stream of anything that `numpy.random.default_rng` takes."""
    global GENERATOR
    GENERATOR = np.random.Generator
    cdef BorrowedStream borrowed = BorrowedStream.__new__(BorrowedStream)
    try:
        # The capsule owns nothing, so the bit generator is kept beside it.
        borrowed.bit_generator = np.random.default_rng(rng).bit_generator
    except (TypeError, ValueError) as error:
        kind = TypeError if isinstance(error, TypeError) else ValueError
        raise kind(
            f"rng must be None, a non-negative seed or a NumPy generator, not {rng!r}"
        ) from error
    borrowed.lock = borrowed.bit_generator.lock
    borrowed.stream.borrowed = <bitgen_t *>PyCapsule_GetPointer(
        borrowed.bit_generator.capsule, "BitGenerator"
    )
    if borrowed.stream.borrowed.next_uint64 == NULL:
        raise TypeError(f"rng has a bit generator that was never initialised: {rng!r}")
    return borrowed


cdef BorrowedStream borrow_stream(object rng):
    """As `open_stream`, for a call that is made in loops: the latest Generator's is kept."""
    global latest, try_latest_lock, release_latest_lock
    if type(rng) is not GENERATOR:
        return open_stream(rng)
    bit_generator = rng.bit_generator
    if latest is not None and latest.bit_generator is bit_generator:
        return latest
    cdef BorrowedStream borrowed = open_stream(rng)
    methods = borrowed.lock.acquire, borrowed.lock.release
    former = latest, try_latest_lock, release_latest_lock  # no finaliser may run in between
    latest = borrowed
    try_latest_lock, release_latest_lock = methods
    del former
    return borrowed


@cython.final
cdef class Rewind:
    """Rewind(bit_generator)\n--\n
    A context in which an exception puts the generator back, unless it is None or hides its state.
    """

    cdef object bit_generator, before, after

    def __init__(self, bit_generator):
        self.bit_generator = bit_generator

    cdef object state(self):
        try:
            return None if self.bit_generator is None else self.bit_generator.state
        except (AttributeError, NotImplementedError):
            return None

    def __enter__(self):
        self.before = self.state()
        return self

    def stop_drawing(self):
        """Any later draws are another thread's, and then the generator is left where it is."""
        self.after = self.state()

    def __exit__(self, kind, error, traceback):
        if kind is None or self.before is None:
            return
        if self.after is None or pickle.dumps(self.after) == pickle.dumps(self.state()):
            self.bit_generator.state = self.before


cdef int seed_stream(Stream *stream, BorrowedStream source) except -1:
    cdef uint64_t seed[4]
    cdef int i
    with source.lock:
        for i in range(4):
            seed[i] = next_word(&source.stream)
    xoshiro_seed(&stream.own, seed)
    return 0


cdef int seed_child_stream(Stream *child, const Stream *parent, uint64_t number) except -1:
    """Hash the parent's state and the child's number, which leaves the parent as it is."""
    sequence = np.random.SeedSequence(save_stream(parent), spawn_key=(number,))
    cdef uint64_t seed[4]
    seed = sequence.generate_state(4, np.uint64).tolist()
    xoshiro_seed(&child.own, seed)
    return 0


cdef tuple save_stream(const Stream *stream):
    return stream.own.words[0], stream.own.words[1], stream.own.words[2], stream.own.words[3]


cdef int load_stream(Stream *stream, object words) except -1:
    if not (
        type(words) is tuple
        and len(words) == 4
        and all(type(word) is int and word >> 64 == 0 for word in words)
        and any(words)
    ):
        raise ValueError("a stream must be four 64-bit words, not all zero")
    stream.own.words = words
    return 0


cdef int raise_stuck() except -1:
    raise ValueError("rng does not give random bits: thousands of trials in a row have failed")
