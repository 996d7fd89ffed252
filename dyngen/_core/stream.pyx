"""Seeding, borrowing, saving and splitting streams of random words."""

cimport cython
from cpython.pycapsule cimport PyCapsule_GetPointer

from dyngen._core.native cimport xoshiro_seed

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


cdef object as_generator(object rng):
    global GENERATOR
    GENERATOR = np.random.Generator
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        kind = TypeError if isinstance(error, TypeError) else ValueError
        raise kind(
            f"rng must be None, a non-negative seed or a NumPy generator, not {rng!r}"
        ) from error


cdef BorrowedStream borrow_stream(object rng):
    global latest, try_latest_lock, release_latest_lock
    if type(rng) is not GENERATOR:
        return open_stream(as_generator(rng).bit_generator, rng)
    bit_generator = rng.bit_generator
    if latest is not None and latest.bit_generator is bit_generator:
        return latest
    cdef BorrowedStream borrowed = open_stream(bit_generator, rng)
    methods = borrowed.lock.acquire, borrowed.lock.release
    former = latest, try_latest_lock, release_latest_lock  # no finaliser may run in between
    latest = borrowed
    try_latest_lock, release_latest_lock = methods
    del former
    return borrowed


cdef BorrowedStream open_stream(object bit_generator, object rng):
    cdef BorrowedStream borrowed = BorrowedStream.__new__(BorrowedStream)
    borrowed.bit_generator = bit_generator  # the capsule owns nothing, so this is kept beside it
    borrowed.lock = borrowed.bit_generator.lock
    borrowed.stream.borrowed = <bitgen_t *>PyCapsule_GetPointer(
        borrowed.bit_generator.capsule, "BitGenerator"
    )
    if borrowed.stream.borrowed.next_uint64 == NULL:
        raise TypeError(f"rng has a bit generator that was never initialised: {rng!r}")
    return borrowed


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
        and all([type(word) is int and word >> 64 == 0 for word in words])
        and any(words)
    ):
        raise ValueError("a stream must be four 64-bit words, not all zero")
    stream.own.words = words
    return 0


cdef int raise_stuck() except -1:
    raise ValueError("rng does not give random bits: thousands of trials in a row have failed")
