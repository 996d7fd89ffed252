# Uniformisation over the busy servers of a network of one kind, for light traffic.
#
# These are flat groups in their simplest form. A server's rate never changes, so neither does its
# group, where every rate is at least half the bound. A group lists its busy servers' stations, and
# the server that leaves is always the one just drawn. A trial that fails takes time like any other,
# so no total of the true rates is needed. Group 0 is the outside, which is always busy.
#
# A trial adds at most one server to a group. So with that much room in the envelope, a block of
# proposals can be drawn ahead, and what they will probably read can be prefetched.

from libc.stdint cimport int32_t, int64_t, uint64_t

from dyngen._core.native cimport Xoshiro, multiply_wide, prefetch, unlikely, xoshiro_next
from dyngen.samplers._blocks.alias cimport alias_pick
from dyngen.simulation._exponential cimport next_exponential
from dyngen.simulation._queueing.course cimport (
    GO_ON, NO_EVENT_IS_LEFT, PERIOD_IS_OVER, Course, Stop
)
from dyngen.simulation._queueing.stations cimport (
    Cell, Network, Service, enter, jobs_in_service, leave, point_below
)


cdef enum:
    MOST_GROUPS = 24
    MOST_AHEAD = 48
    TRIALS_PER_CALL = 128


cdef struct Group:
    double bound
    int64_t count
    int32_t *stations  # with room for one more than all its servers


cdef struct BusyServers:
    Py_ssize_t group_count
    double sum_of_bounds  # but for the outside's
    Group groups[MOST_GROUPS]


cdef struct Trial:
    double time
    double height  # uniform below the group's bound
    Group *group
    int64_t slot
    uint64_t route_word


cdef inline void list_busy_servers(BusyServers *busy, const Network *network) noexcept nogil:
    cdef Py_ssize_t i
    cdef Group *group
    for i in range(busy.group_count):
        busy.groups[i].count = 0
    for i in range(network.stations + 1):
        group = &busy.groups[network.services[i].group]
        for _ in range(jobs_in_service(network, i, False)):
            group.stations[group.count] = <int32_t>i
            group.count += 1


cdef inline double lay_out(const BusyServers *busy, int64_t room, double *starts) noexcept nogil:
    """Return the envelope's rate."""
    cdef double total = busy.groups[0].bound
    cdef Py_ssize_t i
    starts[0] = 0
    for i in range(1, busy.group_count):
        starts[i] = total
        total += (busy.groups[i].count + room) * busy.groups[i].bound
    return total


cdef inline Trial draw_trial(
    BusyServers *busy, const double *starts, double total, double time, Xoshiro *state
) noexcept nogil:
    cdef double point = point_below(total, state)
    cdef Py_ssize_t i, chosen = 0
    for i in range(1, busy.group_count):
        chosen += starts[i] <= point
    cdef Group *group = &busy.groups[chosen]
    cdef double place = (point - starts[chosen]) / group.bound
    cdef int64_t slot = <int64_t>place
    return Trial(time, (place - slot) * group.bound, group, slot, xoshiro_next(state))


cdef inline Py_ssize_t target_of(
    const Network *network, const Service *service, uint64_t word
) noexcept nogil:
    """A cell, or -1 for what the alias table leaves over."""
    cdef Py_ssize_t first = service.first_route
    cdef Py_ssize_t outcome = alias_pick(
        network.routes.coarse + first, network.routes.fine + first, service.routes, word
    )
    return -1 if unlikely(outcome == service.routes) else network.routes.targets[first + outcome]


cdef inline bint make_trial(
    BusyServers *busy, Network *network, const Trial *trial, Course *course
) noexcept nogil:
    """False if it succeeds with no event left."""
    cdef Group *group = trial.group
    course.clock = trial.time
    course.trials += 1
    if trial.slot >= group.count:
        return True
    cdef Py_ssize_t place = group.stations[trial.slot]
    cdef const Service *service = &network.services[place]
    cdef Py_ssize_t target = target_of(network, service, trial.route_word)
    if trial.height >= service.rate or unlikely(target < 0):
        return True
    if unlikely(course.events_left == 0):
        course.trials -= 1
        return False
    course.events_left -= 1

    cdef Cell *cell = &network.cells[place]
    cdef int64_t falls_idle = cell.count <= service.servers
    leave(cell, service.servers, trial.time, True)
    group.count -= falls_idle
    cdef int64_t successor = trial.slot + falls_idle * (group.count - trial.slot)
    group.stations[trial.slot] = group.stations[successor]

    cell, service = &network.cells[target], &network.services[target]
    group = &busy.groups[service.group]
    group.stations[group.count] = <int32_t>target
    group.count += cell.count < service.servers
    enter(cell, service.servers, trial.time, True)
    return True


cdef inline Stop run_one_by_one(
    BusyServers *busy, Network *network, Course *course, Xoshiro *state
) noexcept nogil:
    cdef double starts[MOST_GROUPS]
    cdef double total, time
    cdef Trial trial
    for _ in range(<int>TRIALS_PER_CALL):
        total = lay_out(busy, 0, starts)
        time = course.clock + next_exponential(state) / total
        if not time < course.end:  # as it is, inf or NaN, if nothing can happen
            return PERIOD_IS_OVER
        trial = draw_trial(busy, starts, total, time, state)
        if not make_trial(busy, network, &trial, course):
            return NO_EVENT_IS_LEFT
    return GO_ON


cdef inline void prefetch_for(
    const Network *network, const Trial *trials, Py_ssize_t count
) noexcept nogil:
    """Each pass reads what the one before has asked for."""
    cdef const Service *sources[MOST_AHEAD]
    cdef uint64_t words[MOST_AHEAD]
    cdef Py_ssize_t i, place, likely_count = 0
    for i in range(count):
        place = trials[i].group.stations[min(trials[i].slot, trials[i].group.count)]
        prefetch(network.cells + place)
        prefetch(network.services + place)
        sources[likely_count], words[likely_count] = network.services + place, trials[i].route_word
        likely_count += trials[i].slot < trials[i].group.count
    cdef uint64_t fraction
    for i in range(likely_count):
        place = sources[i].first_route + multiply_wide(words[i], sources[i].routes, &fraction)
        prefetch(network.routes.coarse + place)
        prefetch(network.routes.targets + place)
    for i in range(likely_count):
        place = target_of(network, sources[i], words[i])
        prefetch(network.cells + place)
        prefetch(network.services + place)


cdef inline Stop run_ahead(
    BusyServers *busy, Network *network, Course *course, Xoshiro *state
) noexcept nogil:
    """One block, short enough that its room adds at most a quarter to the envelope."""
    cdef double starts[MOST_GROUPS]
    cdef Trial trials[MOST_AHEAD]
    cdef double affordable = lay_out(busy, 0, starts) / (4 * busy.sum_of_bounds)
    if not affordable >= 3:
        return run_one_by_one(busy, network, course, state)
    cdef Py_ssize_t i, due = 0, count = <Py_ssize_t>min(affordable + 1, <double>MOST_AHEAD)
    cdef double total = lay_out(busy, count - 1, starts), time = course.clock
    while due < count:
        time += next_exponential(state) / total
        if not time < course.end:
            break
        trials[due] = draw_trial(busy, starts, total, time, state)
        prefetch(trials[due].group.stations + trials[due].slot)
        due += 1
    prefetch_for(network, trials, due)
    for i in range(due):
        if not make_trial(busy, network, &trials[i], course):
            return NO_EVENT_IS_LEFT
    return GO_ON if due == count else PERIOD_IS_OVER
