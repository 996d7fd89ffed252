# The choice among the three loops for one kind of job. `moves.pxd` has the cheapest trials, but in
# light traffic most of them fail. Then `schedule.pxd` takes over, or `busy.pxd` if many servers are
# busy.
#
# The process is Markov, so a change of loop or a trial dropped at the end of a period alters no
# distribution. The choice is reviewed at set counts of trials, never at pauses, so a seed fixes the
# result.

from libc.stdint cimport int64_t

from dyngen._core.native cimport Xoshiro
from dyngen.simulation._queueing.engine.busy cimport BusyServers, count_listed, list_busy_servers, run_busy
from dyngen.simulation._queueing.engine.course cimport Course, Stop
from dyngen.simulation._queueing.engine.moves cimport MoveTable, run_moves
from dyngen.simulation._queueing.engine.schedule cimport (
    MOST_ADDED_PER_CALL, Schedule, run_schedule, schedule_busy_servers, shift_schedule
)
from dyngen.simulation._queueing.engine.stations cimport Network, jobs_in_service, rate_of
from dyngen._core.word_buffer cimport Words


cdef enum:
    LEAST_TRIALS_BETWEEN_REVIEWS = 1024
    # These two are from measurement.
    BREAK_EVEN_EFFORT = 4  # the moves' trials that cost as much as an event in another loop
    MOST_SCHEDULED = 512
    HEAP_CAPACITY = MOST_SCHEDULED + MOST_ADDED_PER_CALL


cdef enum Loop:
    MOVES
    SCHEDULE
    BUSY


cdef struct OneKind:
    # The runner's
    Network *network
    Course *course
    Words *stock
    Xoshiro *state

    MoveTable moves
    Schedule schedule
    BusyServers busy
    Loop loop
    Course at_review


cdef inline void begin_loops(OneKind *loops) noexcept nogil:
    cdef double rate = 0
    cdef Py_ssize_t place
    for place in range(loops.network.stations + 1):
        rate += rate_of(loops.network, place, False)
    loops.loop, loops.at_review = MOVES, loops.course[0]
    if loops.moves.rate > <double>BREAK_EVEN_EFFORT * rate:
        choose_light_loop(loops)


cdef inline void choose_light_loop(OneKind *loops) noexcept nogil:
    """In O(stations)."""
    cdef int64_t busy = 0
    cdef Py_ssize_t place
    for place in range(loops.network.stations + 1):
        busy += jobs_in_service(loops.network, place, False)
    if busy > MOST_SCHEDULED:
        loops.loop = BUSY
        list_busy_servers(&loops.busy, loops.network)
    else:
        loops.loop = SCHEDULE
        schedule_busy_servers(
            &loops.schedule, loops.network, loops.course.clock, loops.stock, loops.state
        )


cdef inline bint review(OneKind *loops) noexcept nogil:
    """Go by what would have been faster of late, with margins against dithering.

    Returns whether a loop for light traffic is to be chosen.
    """
    cdef Course now = loops.course[0], then = loops.at_review
    cdef double break_even = <double>BREAK_EVEN_EFFORT * (then.events_left - now.events_left)
    loops.at_review = now
    if loops.loop == MOVES:
        return now.trials - then.trials > 1.125 * break_even
    if (now.clock - then.clock) * loops.moves.rate < 0.875 * break_even:
        loops.loop = MOVES
    return loops.loop == BUSY and 2 * count_listed(&loops.busy) < MOST_SCHEDULED


cdef inline Stop run_loops(OneKind *loops) noexcept nogil:
    """Some hundreds of trials at most."""
    cdef int64_t trials = loops.course.trials - loops.at_review.trials
    cdef bint is_due = trials >= LEAST_TRIALS_BETWEEN_REVIEWS + loops.network.stations
    cdef bint is_full = loops.loop == SCHEDULE and loops.schedule.heap.size > MOST_SCHEDULED
    if is_full or is_due and review(loops):
        choose_light_loop(loops)
    if loops.loop == MOVES:
        return run_moves(&loops.moves, loops.network, loops.course, loops.stock, loops.state)
    if loops.loop == SCHEDULE:
        return run_schedule(&loops.schedule, loops.network, loops.course, loops.stock, loops.state)
    return run_busy(&loops.busy, loops.network[0], loops.course, loops.stock, loops.state)


cdef inline void shift_loops(OneKind *loops, double length) noexcept nogil:
    """Count time from the end of a period of this length."""
    loops.at_review.clock -= length
    if loops.loop == SCHEDULE:
        shift_schedule(&loops.schedule, length)
