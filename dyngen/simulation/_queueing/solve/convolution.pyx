"""Buzen's convolution for closed networks with several classes and servers.

A *series* has a term for each population up to the network's. With x = sum(demand[k] * z[k]) and
y = x / c, a station with c servers has the series

    F = 1 + x + ... + x**(c - 2) / (c - 2)! + x**(c - 1) / (c - 1)! / (1 - y),

and the product G of all stations' series holds the normalising constants. The derivative of F is

    F + y * x**(c - 1) / c! / (1 - y)**2,

in which the first part counts jobs in service and the second those that wait. Nothing here is
subtracted, so unlike mean value analysis it stays accurate with many busy servers.
"""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport frexp, ldexp
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy

from dyngen._core.long_loops cimport CHUNK_WORK, Chunks, costly_chunks_of, is_short, next_chunk
from dyngen._core.native cimport from_bits, to_bits

import numpy as np


# fraction * 2**exponent, since the terms go far beyond float64. The fraction is 0, or near 1.
cdef struct Wide:
    double fraction
    int64_t exponent


cdef enum:
    MOST_KINDS = 64  # each one at least doubles the terms

cdef int64_t EXPONENT_OF_ZERO = -(<int64_t>1 << 60)
cdef Wide ZERO = Wide(0, EXPONENT_OF_ZERO)


cdef inline Wide widen(double value) noexcept nogil:
    cdef int exponent
    cdef double fraction = frexp(value, &exponent)
    return Wide(fraction, exponent) if value else ZERO


cdef inline Wide times(Wide a, Wide b) noexcept nogil:
    return Wide(a.fraction * b.fraction, a.exponent + b.exponent)


cdef inline Wide plus(Wide a, Wide b) noexcept nogil:
    cdef int64_t exponent = max(a.exponent, b.exponent)
    return Wide(
        a.fraction * half_to_the(exponent - a.exponent)
        + b.fraction * half_to_the(exponent - b.exponent),
        exponent,
    )


cdef inline double half_to_the(int64_t power) noexcept nogil:
    return from_bits(<uint64_t>(1023 - min(power, 512)) << 52)


cdef inline Wide normalised(Wide value) noexcept nogil:
    if value.fraction == 0:
        return ZERO
    cdef int64_t shift = <int64_t>(to_bits(value.fraction) >> 52) - 1023
    return Wide(value.fraction * half_to_the(shift), value.exponent + shift)


cdef inline double ratio(Wide a, Wide b) noexcept nogil:
    return ldexp(a.fraction / b.fraction, <int>max(min(a.exponent - b.exponent, 4096), -4096))


cdef struct Sweep:
    Wide *terms
    const Wide *added
    bint is_upward
    Wide factors[MOST_KINDS]
    int64_t counts[MOST_KINDS]  # the population of the present term


@cython.final
cdef class Series:
    cdef object memory
    cdef Wide *terms

    def __init__(self, Py_ssize_t size):
        cdef int64_t[:, ::1] view = np.empty((size, 2), np.int64)
        self.memory = view
        self.terms = <Wide *>&view[0, 0]


@cython.final
cdef class Convolution:
    cdef Py_ssize_t kinds
    cdef Py_ssize_t size
    cdef int64_t population[MOST_KINDS]
    cdef int64_t strides[MOST_KINDS]  # from a term to the one with another job of a kind
    cdef const double[:, ::1] demands
    cdef const int64_t[::1] servers
    cdef double[:, ::1] waiting
    cdef Wide constant  # the last term of G
    cdef Series spare
    cdef int64_t steps_since_pause

    cdef Series copy_of(self, Series source, Series target):
        target = Series(self.size) if target is None else target
        memcpy(target.terms, source.terms, self.size * sizeof(Wide))
        return target

    cdef Series delay_series(self, const double[::1] demands):
        """exp(x), which stands for all the stations where no job waits."""
        cdef Series series = Series(self.size)
        cdef Wide *terms = series.terms
        cdef Wide demand, factor
        cdef Py_ssize_t kind, i, stride
        cdef Chunks chunks
        terms[0] = Wide(1, 0)
        for kind in range(self.kinds):
            stride, demand = self.strides[kind], widen(demands[kind])
            chunks = costly_chunks_of(stride * self.population[kind], 1)
            while next_chunk(&chunks):
                with nogil:
                    for i in range(chunks.start, chunks.stop):
                        factor = Wide(demand.fraction / (i // stride + 1), demand.exponent)
                        terms[i + stride] = normalised(times(terms[i], factor))
        return series

    cdef int sweep(
        self, Series series, Series addend, Py_ssize_t station, double divisor, bint is_upward
    ) except -1:
        """Set `series` to `addend + series * x / divisor`, term by term; None adds nothing.

        Going down reads only old terms. Going up reads new ones, which sums a geometric series.
        """
        cdef Sweep sweep
        cdef Py_ssize_t kind
        sweep.terms, sweep.added = series.terms, NULL if addend is None else addend.terms
        sweep.is_upward = is_upward
        for kind in range(self.kinds):
            sweep.factors[kind] = times(widen(self.demands[station, kind]), widen(1 / divisor))
            sweep.counts[kind] = 0 if is_upward else self.population[kind]
        # Many short sweeps add up to a long call, so only some of them keep the GIL.
        self.steps_since_pause += self.size * self.kinds + 32
        if is_short(self.size * self.kinds) and self.steps_since_pause < CHUNK_WORK:
            self.sweep_terms(&sweep, 0, self.size)
            return 0
        self.steps_since_pause = 0
        cdef Chunks chunks = costly_chunks_of(self.size, self.kinds)
        while next_chunk(&chunks):
            with nogil:
                self.sweep_terms(&sweep, chunks.start, chunks.stop)
        return PyErr_CheckSignals()

    cdef void sweep_terms(self, Sweep *sweep, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Wide *terms = sweep.terms
        cdef Wide term
        cdef Py_ssize_t kind, step, i
        for step in range(start, stop):
            i = step if sweep.is_upward else self.size - 1 - step
            term = ZERO if sweep.added == NULL else sweep.added[i]
            for kind in range(self.kinds):
                if sweep.counts[kind]:
                    term = plus(term, times(sweep.factors[kind], terms[i - self.strides[kind]]))
            terms[i] = normalised(term)
            for kind in range(self.kinds):
                sweep.counts[kind] += 1 if sweep.is_upward else -1
                if 0 <= sweep.counts[kind] <= self.population[kind]:
                    break
                sweep.counts[kind] = 0 if sweep.is_upward else self.population[kind]

    cdef int multiply_in(self, Series series, const int64_t[::1] stations) except -1:
        """Multiply by each station's F, by Horner's rule."""
        cdef Py_ssize_t i, station
        cdef int64_t power
        for i in range(stations.shape[0]):
            station = stations[i]
            if self.servers[station] > 1:
                self.copy_of(series, self.spare)
            self.sweep(series, series, station, self.servers[station], True)
            for power in range(self.servers[station] - 1, 0, -1):
                self.sweep(series, self.spare, station, power, False)
        return 0

    cdef int count_waiting(self, Series source, Py_ssize_t station) except -1:
        """`source` is the product of all other stations' series; for one server, of all."""
        cdef Series series = self.copy_of(source, self.spare)
        cdef int64_t power, servers = self.servers[station]
        cdef Py_ssize_t kind
        for _ in range(1 if servers == 1 else 2):
            self.sweep(series, series, station, servers, True)
        for power in range(1, servers + 1):
            self.sweep(series, None, station, power, False)
        for kind in range(self.kinds):
            self.waiting[station, kind] = self.one_fewer(
                series, kind, times(widen(self.demands[station, kind]), widen(1.0 / servers))
            )
        return 0

    cdef int count_waiting_among(self, Series others, object stations) except -1:
        """Get each station's complement by halving, since dividing G by F would subtract."""
        if len(stations) == 1:
            return self.count_waiting(others, stations[0])
        first, second = np.array_split(stations, 2)
        cdef Series with_second = self.copy_of(others, None)
        self.multiply_in(with_second, second)
        self.count_waiting_among(with_second, first)
        with_second = None
        self.multiply_in(others, first)
        return self.count_waiting_among(others, second)

    cdef double one_fewer(self, Series series, Py_ssize_t kind, Wide factor) noexcept:
        """The term with one job fewer than the population, times `factor`, over the constant."""
        return ratio(times(series.terms[self.size - 1 - self.strides[kind]], factor), self.constant)


def convolve(population, delay_demands, demands, servers):
    """Return each kind's cycles in unit time, and the mean number waiting by station and kind.

    Every kind has jobs, and a positive demand somewhere. `demands` is (stations, kinds).
    """
    cdef Convolution work = Convolution()
    cdef Py_ssize_t kind, station
    waiting = np.zeros(demands.shape)
    work.demands, work.servers, work.waiting = demands, servers, waiting
    work.kinds, work.size = len(population), 1
    for kind in range(work.kinds):
        work.population[kind], work.strides[kind] = population[kind], work.size
        work.size *= work.population[kind] + 1
    work.spare = Series(work.size)

    single, several = np.flatnonzero(servers == 1), np.flatnonzero(servers > 1)
    cdef Series simple = work.delay_series(delay_demands)
    work.multiply_in(simple, single)
    cdef Series whole = work.copy_of(simple, None)
    work.multiply_in(whole, several)
    work.constant = whole.terms[work.size - 1]
    cycles = np.empty(work.kinds)
    for kind in range(work.kinds):
        cycles[kind] = work.one_fewer(whole, kind, Wide(1, 0))
    for station in single:
        work.count_waiting(whole, station)
    whole = None
    if len(several):
        work.count_waiting_among(simple, several)
    return cycles, waiting
