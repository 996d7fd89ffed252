"""The event loop for every exponential network: Gillespie's direct method.

It draws the time to the next event from the total rate. It draws the event's station from a
sampler or, in a tiny network, by a scan, which spares each run the making of a sampler.

For method="frequency" the sampler holds integers. A weight is then the rate in *units*, rounded
up, and a unit is a power of two. Trials come at the rate of the weights, and each succeeds with the
probability rate / weight, so the rounding alters no distribution.
"""

cimport cython
from libc.math cimport ceil, frexp, ldexp
from libc.stdint cimport int64_t, uint32_t, uint64_t

from dyngen._core.exponential cimport next_exponential
from dyngen._core.native cimport unlikely, xoshiro_next, xoshiro_seed
from dyngen._core.stream cimport STUCK, next_chance
from dyngen.samplers._base cimport Weight
from dyngen.samplers._mutable cimport MutableSampler
from dyngen.simulation._queueing.engine.runner cimport (
    GO_ON, NEEDS_PYTHON, NEEDS_ROOM, NO_EVENT_IS_LEFT, PERIOD_IS_OVER, EventLoop, Stop
)
from dyngen.simulation._queueing.engine.stations cimport Network, follow_route, point_below

import numpy as np

from dyngen.simulation._memory import scratch
from dyngen.simulation._queueing.engine.methods import SamplerMaker

cdef enum:
    STEPS_PER_EVENT = 8
    MOST_SCANNED_STATIONS = 32  # from measurement

    # The departures after which method="partitioned" first goes by the stations' mean rates
    LEAST_PILOT_EVENTS = 1024
    PILOT_EVENTS_PER_STATION = 16

    # The total weight in units, just after a unit is chosen and at most
    FRESH_TOTAL_BITS = 52
    MOST_TOTAL_BITS = 62
    LEAST_EXPONENT = -1074  # every float64 is a whole number of such units


@cython.final
cdef class DirectLoop(EventLoop):
    cdef double arrival_rate
    cdef bint scans
    cdef double rates[MOST_SCANNED_STATIONS]  # for a scan

    cdef object maker
    cdef MutableSampler sampler
    cdef bint is_stale  # a new sampler is needed
    cdef int64_t rebuilds
    cdef const double[::1] bounds  # the sampler's, or None
    cdef double unit  # of the sampler's weights if they are integers, or else 0

    # For method="partitioned", whose run so far is the pilot run for its next partition
    cdef int64_t[::1] departures  # by station, or None
    cdef int64_t pilot_events_left

    def __init__(self, stations, model, tables, method):
        EventLoop.__init__(self, stations)
        self.arrival_rate = tables.arrival_rate
        self.scans = method == "auto" and model.stations <= MOST_SCANNED_STATIONS
        self.maker = None if self.scans else SamplerMaker(model, method, self.arrival_rate)
        self.departures = scratch(model.stations, np.int64) if method == "partitioned" else None
        self.bounds = None

    cdef void begin(self) noexcept nogil:
        cdef Py_ssize_t place
        self.is_stale, self.rebuilds, self.pilot_events_left = not self.scans, 0, 0
        for place in range(self.stations.network.stations):
            if self.scans:
                self.rates[place] = self.stations.rate_of(place)
            elif self.departures is not None:
                self.departures[place] = 0

    cdef Stop run(self) noexcept nogil:
        # The flag is a constant in each call, so that each case is compiled apart.
        return make_events(self, True) if self.scans else make_events(self, False)

    cdef int call_python(self, double time, int64_t events) except -1:
        """Make a sampler of the present rates."""
        cdef Py_ssize_t i, stations = self.stations.network.stations
        cdef double[::1] rates = np.empty(stations)
        for i in range(stations):
            rates[i] = self.stations.rate_of(i)
        if self.maker.method == "frequency":
            self.sampler = self.make_integer_sampler(np.append(rates.base, self.arrival_rate))
        else:
            outgrown = self.bounds.base if self.rebuilds and self.bounds is not None else None
            self.sampler, self.bounds = self.maker.make(
                rates.base, outgrown, self.rebuilds, self.pilot_rates(time, events)
            )
        cdef uint64_t seed[4]
        for i in range(4):
            seed[i] = xoshiro_next(self.state)
        xoshiro_seed(&self.sampler._stream.own, seed)
        self.rebuilds += 1
        self.is_stale = False
        return 0

    cdef object make_integer_sampler(self, double[::1] rates):
        cdef int exponent
        cdef Py_ssize_t i
        frexp(rates.base.sum(), &exponent)
        self.unit = ldexp(1, max(exponent - <int>FRESH_TOTAL_BITS, <int>LEAST_EXPONENT))
        for i in range(rates.shape[0]):
            rates[i] = in_units(rates[i], self.unit)
        return self.maker.make_whole(rates.base.astype(np.int64))

    cdef object pilot_rates(self, double time, int64_t events):
        """The stations' mean rates so far, if wanted and known. Each pilot doubles the run."""
        if self.departures is None:
            return None
        if self.pilot_events_left <= 0:
            self.pilot_events_left = max(
                events, LEAST_PILOT_EVENTS + PILOT_EVENTS_PER_STATION * self.departures.shape[0]
            )
        with np.errstate(all="ignore"):
            return self.departures.base / time if time > 0 else None


cdef inline Stop make_events(DirectLoop self, bint scans) noexcept nogil:
    cdef double sums[MOST_SCANNED_STATIONS]
    cdef double total, time, point, factor  # which is 1, since rates are far from overflow
    cdef Py_ssize_t i, place, stations = self.stations.network.stations
    cdef uint64_t trials = 1
    while self.budget[0] > 0:
        if unlikely(self.stations.is_full):
            return NEEDS_ROOM
        if unlikely(self.is_stale):
            return NEEDS_PYTHON

        if scans:
            total = 0
            for i in range(stations):
                total += self.rates[i]
                sums[i] = total
            total += self.arrival_rate
        else:
            total = self.sampler._finite_total(&factor)
            if self.unit:
                if unlikely(is_unit_too_large(self, total)):
                    return NEEDS_PYTHON
                total *= self.unit
        time = self.progress.clock + next_exponential(self.state) / total
        if not time < self.progress.end:  # it is inf or NaN if nothing can happen
            return PERIOD_IS_OVER
        self.progress.clock = time

        if scans:
            place, point = 0, point_below(total, xoshiro_next(self.state))
            for i in range(stations):
                place += sums[i] <= point
        else:
            place, trials = STUCK, self.sampler._trials
            while place == STUCK:  # with a chance below 2**-380, and the stream has then moved on
                place = self.sampler._draw(&self.sampler._stream)  # O(stations) at worst
            trials = self.sampler._trials - trials
        self.budget[0] -= STEPS_PER_EVENT + trials

        if scans or not self.unit or is_accepted(self, place):
            if unlikely(self.progress.events_left == 0):
                return NO_EVENT_IS_LEFT
            self.progress.events_left -= 1
            move_job(self, place, time, scans)
        self.progress.trials += trials
    return GO_ON


cdef inline void move_job(
    DirectLoop self, Py_ssize_t source, double time, bint scans
) noexcept nogil:
    """From a station or, if `source` is beyond the stations, from the outside."""
    cdef const Network *network = &self.stations.network
    cdef Py_ssize_t target, kind, stations = network.stations
    cdef uint32_t cell, kinds = <uint32_t>network.kinds
    if source >= stations:
        cell = follow_route(network, stations * kinds, xoshiro_next(self.state), self.state)
        target, kind = cell // kinds, cell % kinds
    else:
        if not scans and self.departures is not None:
            self.departures[source] += 1
            self.pilot_events_left -= 1
            self.is_stale = self.pilot_events_left <= 0
        if self.stations.depart(source, &kind, time) or scans:
            update_rate(self, source, scans)
        target = follow_route(network, source * kinds + kind, xoshiro_next(self.state), self.state)
    if target != stations and (self.stations.arrive(target, kind, time) or scans):
        update_rate(self, target, scans)


cdef inline void update_rate(DirectLoop self, Py_ssize_t place, bint scans) noexcept nogil:
    cdef double factor, units, rate = self.stations.rate_of(place)
    cdef Weight weight
    if scans:
        self.rates[place] = rate
    elif unlikely(self.bounds is not None and rate > self.bounds[place]):
        self.is_stale = True
    elif not self.unit:
        weight.real = rate
        self.sampler._set(place, weight)
    else:
        units = in_units(rate, self.unit)
        if unlikely(units + self.sampler._finite_total(&factor) > ldexp(1, MOST_TOTAL_BITS)):
            self.is_stale = True
        else:
            weight.whole = <int64_t>units
            self.sampler._set(place, weight)


cdef inline double in_units(double rate, double unit) noexcept nogil:
    """At least 1 for a positive rate, even if the quotient underflows."""
    return max(ceil(rate / unit), <double>(rate > 0))


cdef inline bint is_unit_too_large(DirectLoop self, double total_units) noexcept nogil:
    """Whether rounding up could make half of the trials fail."""
    return total_units < 2.0 * self.sampler._positive and self.unit > ldexp(1, LEAST_EXPONENT)


cdef inline bint is_accepted(DirectLoop self, Py_ssize_t place) noexcept nogil:
    cdef bint is_station = place < self.stations.network.stations
    cdef double rate = self.stations.rate_of(place) if is_station else self.arrival_rate
    return next_chance(&self.sampler._stream, rate / self.unit / in_units(rate, self.unit))
