# Scheduled departures in a network of one kind, while few servers are busy.
#
# A service's end is drawn as it starts, so no trial fails and the next event is known early.
# Arrivals from outside are one stream beside the heap. The heap's size is bounded, and with it the
# cost of an event.

from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint64_t

from dyngen._core.native cimport Xoshiro, likely, prefetch, unlikely
from dyngen._core.exponential cimport exponential_of
from dyngen.simulation._queueing.engine.course cimport (
    GO_ON, NO_EVENT_IS_LEFT, PERIOD_IS_OVER, Course, Stop
)
from dyngen.simulation._queueing.engine.heap cimport (
    Departure, Heap, pop, prefetch_departures, push, replace_top
)
from dyngen.simulation._queueing.engine.stations cimport (
    NO_TARGET, Network, Service, enter, follow_route, jobs_in_service, leave, target_of
)
from dyngen._core.word_buffer cimport STOCK, Words, stock_up, take_words


cdef enum:
    WORDS_PER_EVENT = 3  # for the route, the source's next service and the target's
    MOST_ADDED_PER_CALL = STOCK
    LEAST_LARGE_STATIONS = 4096  # from here on, prefetching pays


cdef struct Schedule:
    Heap heap
    Departure arrival  # with the station that it goes to


cdef inline Departure plan(
    const Network *network, Py_ssize_t place, double now, uint64_t word, Xoshiro *state
) noexcept nogil:
    cdef double time = now + exponential_of(word, state) / network.services[place].rate
    return Departure(time if likely(time < INFINITY) else INFINITY, place)  # never NaN


cdef inline Py_ssize_t route(
    const Network *network, Py_ssize_t place, uint64_t word, Xoshiro *state
) noexcept nogil:
    cdef const Service *service = &network.services[place]
    cdef Py_ssize_t target = target_of(network.routes, service, word)
    return follow_route(network.routes, service, state) if unlikely(target == NO_TARGET) else target


cdef inline Departure plan_arrival(
    const Network *network, double now, const uint64_t *words, Xoshiro *state
) noexcept nogil:
    cdef Py_ssize_t target = route(network, network.stations, words[0], state)
    prefetch(network.cells + target)
    prefetch(network.services + target)
    return Departure(plan(network, network.stations, now, words[1], state).time, target)


cdef inline void schedule_busy_servers(
    Schedule *schedule, const Network *network, double now, Words *stock, Xoshiro *state
) noexcept nogil:
    """Afresh, which is as good as going on, since service has no memory."""
    cdef Py_ssize_t i
    for i in range(schedule.heap.size):
        schedule.heap.entries[i].time = INFINITY
    schedule.heap.size = 0
    for i in range(network.stations):
        for _ in range(jobs_in_service(network, i, False)):
            push(&schedule.heap, plan(network, i, now, take_words(stock, 1)[0], state))
    schedule.arrival = Departure(INFINITY, 0)
    if network.services[network.stations].rate > 0:
        schedule.arrival = plan_arrival(network, now, take_words(stock, 2), state)


cdef inline void shift_schedule(Schedule *schedule, double length) noexcept nogil:
    """Count time from the end of a period of this length."""
    cdef Py_ssize_t i
    for i in range(schedule.heap.size):
        schedule.heap.entries[i].time -= length
    schedule.arrival.time -= length


cdef inline bint starts_service(
    const Network *network, Py_ssize_t place, double now
) noexcept nogil:
    """Take in a job, and return whether a server was free."""
    cdef bint starts = network.cells[place].count < network.services[place].servers
    enter(&network.cells[place], network.services[place].servers, now)
    return starts


cdef inline void depart(
    Heap *heap, const Network *network, const uint64_t *words, Xoshiro *state, bint is_large
) noexcept nogil:
    cdef double now = heap.entries[0].time
    cdef Py_ssize_t source = heap.entries[0].station
    cdef Py_ssize_t target = route(network, source, words[0], state)
    cdef int64_t servers = network.services[source].servers
    cdef bint goes_on = network.cells[source].count > servers
    leave(&network.cells[source], servers, now)
    if is_large:
        prefetch(network.cells + target)
        prefetch(network.services + target)
    if goes_on:
        replace_top(heap, plan(network, source, now, words[1], state), False)
    elif is_large or target == network.stations:  # if large, this hides the wait for the target
        pop(heap, False)
    else:
        if starts_service(network, target, now):
            replace_top(heap, plan(network, target, now, words[2], state), False)
        else:
            pop(heap, False)
        return
    if is_large:
        prefetch_departures(network, heap)
    if target != network.stations and starts_service(network, target, now):
        push(heap, plan(network, target, now, words[2], state))


cdef inline Stop make_departures(
    Schedule *schedule, Network network, Course *course, Words *stock, Xoshiro *state, bint is_large
) noexcept nogil:
    cdef Py_ssize_t target, count = stock_up(stock, WORDS_PER_EVENT) // WORDS_PER_EVENT
    cdef const uint64_t *words = stock.next
    cdef const uint64_t *last = words + WORDS_PER_EVENT * count
    cdef int64_t left = course.events_left
    cdef Heap heap = schedule.heap
    cdef Departure arrival = schedule.arrival
    cdef double now = course.clock
    cdef Stop stop = GO_ON
    while words != last:
        now = min(arrival.time, heap.entries[0].time)
        if unlikely(now >= course.end) or unlikely(left == 0):
            stop = PERIOD_IS_OVER if now >= course.end else NO_EVENT_IS_LEFT
            break
        left -= 1
        if arrival.time < heap.entries[0].time:
            target, arrival = arrival.station, plan_arrival(&network, now, words, state)
            if starts_service(&network, target, now):
                push(&heap, plan(&network, target, now, words[2], state))
        else:
            depart(&heap, &network, words, state, is_large)
        words += WORDS_PER_EVENT
    course[0] = Course(now, course.end, left, course.trials + (course.events_left - left))
    stock.next, schedule[0] = words, Schedule(heap, arrival)
    return stop


cdef inline Stop run_schedule(
    Schedule *schedule, const Network *network, Course *course, Words *stock, Xoshiro *state
) noexcept nogil:
    if network.stations >= LEAST_LARGE_STATIONS:
        return make_departures(schedule, network[0], course, stock, state, True)
    return make_departures(schedule, network[0], course, stock, state, False)
