# The loop that serves every model. It draws the time to the next event from the total rate, and its
# station from a sampler or, in a tiny network, by a scan.
#
# `is_mixed` and `scans` are constants, so each use is compiled apart.

from libc.stdint cimport int64_t, uint32_t, uint64_t

from dyngen._core.native cimport Xoshiro, unlikely, xoshiro_next
from dyngen._core.stream cimport STUCK
from dyngen.samplers._base cimport Weight
from dyngen.samplers._mutable cimport MutableSampler
from dyngen._core.exponential cimport next_exponential
from dyngen.simulation._queueing.engine.course cimport (
    GO_ON, NEEDS_NODES, NEEDS_SAMPLER, NO_EVENT_IS_LEFT, PERIOD_IS_OVER, Course, Stop
)
from dyngen.simulation._queueing.engine.stations cimport (
    Network,
    Service,
    enter,
    enter_mixed,
    follow_route,
    has_spare_node,
    leave,
    leave_mixed,
    point_below,
    rate_of,
)
from dyngen.simulation._queueing.engine.whole_rates cimport is_accepted, is_too_coarse, set_in_units


cdef enum:
    STEPS_PER_EVENT = 8
    MOST_SCANNED_STATIONS = 32  # from measurement


cdef struct Direct:
    # The runner's
    Network *network
    Course *course
    Xoshiro *state
    int64_t *budget

    bint scans
    bint is_current  # whether `rates` or the sampler agree with the network
    double rates[MOST_SCANNED_STATIONS]
    const double *bounds  # the sampler's, or NULL
    double unit  # of the sampler's weights if they are integers, or else 0

    # For method="partitioned", whose run so far is the pilot run for its next partition
    int64_t *departures  # by station, or NULL
    int64_t pilot_events_left


cdef inline Stop run_direct(Direct *loop, MutableSampler sampler) noexcept nogil:
    cdef bint is_mixed = loop.network.kinds > 1
    cdef Py_ssize_t place
    if not loop.is_current:
        if not loop.scans:
            return NEEDS_SAMPLER
        for place in range(loop.network.stations):
            loop.rates[place] = rate_of(loop.network, place, is_mixed)
        loop.is_current = True
    if loop.scans:
        if is_mixed:
            return make_events(loop, sampler, True, True)
        return make_events(loop, sampler, False, True)
    if is_mixed:
        return make_events(loop, sampler, True, False)
    return make_events(loop, sampler, False, False)


cdef inline Stop make_events(
    Direct *loop, MutableSampler sampler, bint is_mixed, bint scans
) noexcept nogil:
    cdef Network *network = loop.network
    cdef Course *course = loop.course
    cdef double sums[MOST_SCANNED_STATIONS]
    cdef double total, time, factor  # which is 1, since rates are far from overflow
    cdef Py_ssize_t place, stations = network.stations
    cdef uint64_t trials = 1
    cdef const Service *outside = &network.services[stations * network.kinds]
    while loop.budget[0] > 0 and loop.is_current:
        if is_mixed and unlikely(not has_spare_node(network)):
            return NEEDS_NODES
        if scans:
            total = 0
            for place in range(stations):
                total += loop.rates[place]
                sums[place] = total
            total += outside.rate
        else:
            total = sampler._finite_total(&factor)
            if loop.unit:
                if unlikely(is_too_coarse(sampler, total, loop.unit)):
                    return NEEDS_SAMPLER
                total *= loop.unit
        time = course.clock + next_exponential(loop.state) / total
        if not time < course.end:  # as it is, inf or NaN, if nothing can happen
            return PERIOD_IS_OVER
        course.clock = time
        if scans:
            place = scan(loop, sums, total)
        else:
            trials = sampler._trials
            place = draw(sampler)
            trials = sampler._trials - trials
        if unlikely(not make_event(loop, sampler, place, trials, is_mixed, scans)):
            return NO_EVENT_IS_LEFT
    return GO_ON


cdef inline Py_ssize_t draw(MutableSampler sampler) noexcept nogil:
    """In O(stations) at worst, from the sampler's own stream, which it can then read ahead in."""
    cdef Py_ssize_t outcome = STUCK
    while outcome == STUCK:  # with a chance below 2**-380, and the stream has then moved on
        outcome = sampler._draw(&sampler._stream)
    return outcome


cdef inline Py_ssize_t scan(Direct *loop, const double *sums, double total) noexcept nogil:
    cdef double point = point_below(total, xoshiro_next(loop.state))
    cdef Py_ssize_t i, place = 0
    for i in range(loop.network.stations):
        place += sums[i] <= point
    return place


cdef inline bint make_event(
    Direct *loop, MutableSampler sampler, Py_ssize_t place, int64_t trials, bint is_mixed,
    bint scans,
) noexcept nogil:
    """At a station or, beyond them, the outside. False if it is due with no event left."""
    cdef Network *network = loop.network
    cdef Py_ssize_t kind = 0, stations = network.stations
    cdef uint32_t kinds = <uint32_t>network.kinds
    cdef const Service *outside = &network.services[stations * network.kinds]
    cdef double rate
    loop.budget[0] -= STEPS_PER_EVENT + trials
    if not scans and loop.unit:
        rate = outside.rate if place >= stations else rate_of(network, place, is_mixed)
        if not is_accepted(sampler, rate, loop.unit):
            loop.course.trials += trials
            return True
    if unlikely(loop.course.events_left == 0):
        return False
    loop.course.events_left -= 1
    loop.course.trials += trials

    if place >= stations:
        place = follow_route(network.routes, outside, loop.state)
        if is_mixed:
            place, kind = <uint32_t>place // kinds, <uint32_t>place % kinds
    else:
        if not scans and loop.departures != NULL:
            loop.departures[place] += 1
            loop.pilot_events_left -= 1
            loop.is_current = loop.pilot_events_left > 0
        place = depart(loop, sampler, place, &kind, is_mixed, scans)
    if place != stations:
        arrive(loop, sampler, place, kind, is_mixed, scans)
    return True


cdef inline Py_ssize_t depart(
    Direct *loop, MutableSampler sampler, Py_ssize_t place, Py_ssize_t *kind, bint is_mixed,
    bint scans,
) noexcept nogil:
    """Return where the job goes."""
    cdef Network *network = loop.network
    cdef const Service *service = &network.services[place]
    cdef double before = rate_of(network, place, is_mixed)
    if is_mixed:
        kind[0] = leave_mixed(network, place, loop.course.clock, loop.state)
        service = &network.services[place * network.kinds + kind[0]]
    else:
        leave(&network.cells[place], service.servers, loop.course.clock)
    cdef Py_ssize_t target = follow_route(network.routes, service, loop.state)
    update_rate(loop, sampler, place, before, is_mixed, scans)
    return target


cdef inline void arrive(
    Direct *loop, MutableSampler sampler, Py_ssize_t place, Py_ssize_t kind, bint is_mixed,
    bint scans,
) noexcept nogil:
    cdef Network *network = loop.network
    cdef double before = rate_of(network, place, is_mixed)
    if is_mixed:
        enter_mixed(network, place, kind, loop.course.clock)
    else:
        enter(&network.cells[place], network.services[place].servers, loop.course.clock)
    update_rate(loop, sampler, place, before, is_mixed, scans)


cdef inline void update_rate(
    Direct *loop, MutableSampler sampler, Py_ssize_t place, double before, bint is_mixed, bint scans
) noexcept nogil:
    cdef Weight rate
    rate.real = rate_of(loop.network, place, is_mixed)
    if is_mixed:
        loop.budget[0] -= loop.network.mixed[place].kinds_in_service >> 1
    if scans:
        loop.rates[place] = rate.real
    elif rate.real != before:
        if unlikely(loop.bounds != NULL and rate.real > loop.bounds[place]):
            loop.is_current = False
        elif not loop.unit:
            sampler._set(place, rate)
        elif unlikely(not set_in_units(sampler, place, rate.real, loop.unit)):
            loop.is_current = False
