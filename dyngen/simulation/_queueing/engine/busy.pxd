# Uniformisation over the busy servers of a large network of one kind, for light traffic.
#
# These are flat groups in their simplest form. A server's rate never changes, so neither does its
# group, where every rate is at least half the bound. A group lists its busy servers' stations, and
# the server that leaves is always the one just drawn. A trial that fails takes time like any other,
# so no total of the true rates is needed. Group 0 is the outside, which is always busy.
#
# A trial adds at most one server to a group. So with that much room in the envelope, a block of
# proposals can be drawn ahead, and what they will probably read can be prefetched.

from libc.stdint cimport int32_t, int64_t, uint64_t

from dyngen._core.native cimport Xoshiro, multiply_wide, prefetch, unlikely
from dyngen._core.exponential cimport exponential_of, uniform_from
from dyngen.simulation._queueing.engine.course cimport (
    GO_ON, NO_EVENT_IS_LEFT, PERIOD_IS_OVER, Course, Stop
)
from dyngen.simulation._queueing.engine.stations cimport (
    NO_TARGET,
    Cell,
    Network,
    Service,
    either,
    enter,
    jobs_in_service,
    leave,
    point_below,
    target_of,
)
from dyngen._core.word_buffer cimport Words, stock_up


cdef enum:
    MOST_GROUPS = 24
    MOST_AHEAD = 64
    WORDS_PER_TRIAL = 4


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


cdef inline int64_t count_listed(const BusyServers *busy) noexcept nogil:
    cdef int64_t count = 0
    cdef Py_ssize_t i
    for i in range(busy.group_count):
        count += busy.groups[i].count
    return count


cdef inline double lay_out(const BusyServers *busy, int64_t room, double *starts) noexcept nogil:
    """Return the envelope's rate."""
    cdef double total = busy.groups[0].bound
    cdef Py_ssize_t i
    for i in range(1, busy.group_count):
        starts[i] = total
        total += (busy.groups[i].count + room) * busy.groups[i].bound
    return total


cdef inline Trial draw_trial(
    BusyServers *busy, const double *starts, double total, int64_t room, double time,
    const uint64_t *words,
) noexcept nogil:
    cdef double point = point_below(total, words[1])
    cdef Py_ssize_t i, chosen = 0
    for i in range(1, busy.group_count):
        chosen += starts[i] <= point
    cdef Group *group = &busy.groups[chosen]
    cdef uint64_t fraction, slots = group.count + either(chosen != 0, room, 0)
    cdef int64_t slot = multiply_wide(words[2], slots, &fraction)
    return Trial(time, uniform_from(fraction) * group.bound, group, slot, words[3])


cdef inline bint make_trial(
    BusyServers *busy, const Network *network, const Trial *trial, int64_t *events_left
) noexcept nogil:
    """False if it succeeds with no event left."""
    cdef Group *group = trial.group
    if trial.slot >= group.count:
        return True
    cdef Py_ssize_t place = group.stations[trial.slot]
    cdef const Service *service = &network.services[place]
    if trial.height >= service.rate:
        return True
    cdef Py_ssize_t target = target_of(network.routes, service, trial.route_word)
    if unlikely(target == NO_TARGET):
        return True
    if unlikely(events_left[0] == 0):
        return False
    events_left[0] -= 1

    cdef Cell *cell = &network.cells[place]
    cdef int64_t falls_idle = cell.count <= service.servers
    leave(cell, service.servers, trial.time)
    group.count -= falls_idle
    group.stations[trial.slot] = either(falls_idle, group.stations[group.count], place)

    cell, service = &network.cells[target], &network.services[target]
    group = &busy.groups[service.group]
    group.stations[group.count] = <int32_t>target
    group.count += cell.count < service.servers
    enter(cell, service.servers, trial.time)
    return True


cdef inline void prefetch_for(
    const Network *network, const Trial *trials, Py_ssize_t count
) noexcept nogil:
    """Each pass reads what the one before has asked for, and drops the trials likely to fail."""
    cdef const Trial *likely[MOST_AHEAD]
    cdef Py_ssize_t places[MOST_AHEAD]
    cdef const Service *service
    cdef Py_ssize_t i, place, listed = 0, fast = 0
    cdef uint64_t fraction
    for i in range(count):
        place = trials[i].group.stations[min(trials[i].slot, trials[i].group.count)]
        prefetch(network.services + place)
        likely[listed], places[listed] = trials + i, place
        listed += trials[i].slot < trials[i].group.count
    for i in range(listed):
        service = network.services + places[i]
        place = multiply_wide(likely[i].route_word, service.routes, &fraction)
        prefetch(network.routes + service.first_route + place)
        likely[fast], places[fast] = likely[i], places[i]
        fast += likely[i].height < service.rate
    for i in range(fast):
        service = network.services + places[i]
        place = max(target_of(network.routes, service, likely[i].route_word), 0)
        prefetch(network.cells + places[i])
        prefetch(network.cells + place)
        prefetch(network.services + place)


cdef inline Stop run_busy(
    BusyServers *busy, Network network, Course *course, Words *stock, Xoshiro *state
) noexcept nogil:
    """One block, short enough that its room adds at most a quarter to the envelope."""
    cdef double starts[MOST_GROUPS]
    cdef Trial trials[MOST_AHEAD]
    cdef double affordable = lay_out(busy, 0, starts) / (4 * busy.sum_of_bounds)
    cdef Py_ssize_t i, due = 0, count = stock_up(stock, WORDS_PER_TRIAL) // WORDS_PER_TRIAL
    count = min(count, <Py_ssize_t>MOST_AHEAD)
    if affordable < count - 1:
        count = <Py_ssize_t>affordable + 1
    cdef const uint64_t *words = stock.next
    stock.next += WORDS_PER_TRIAL * count
    cdef double total = lay_out(busy, count - 1, starts), time = course.clock
    while due < count:
        time += exponential_of(words[0], state) / total
        if not time < course.end:  # as it is, inf or NaN, if nothing can happen
            break
        trials[due] = draw_trial(busy, starts, total, count - 1, time, words)
        prefetch(trials[due].group.stations + trials[due].slot)
        words += WORDS_PER_TRIAL
        due += 1
    prefetch_for(&network, trials, due)
    for i in range(due):
        if unlikely(not make_trial(busy, &network, &trials[i], &course.events_left)):
            course.clock = trials[i].time
            course.trials += i
            return NO_EVENT_IS_LEFT
    course.clock = time
    course.trials += due
    return GO_ON if due == count else PERIOD_IS_OVER
