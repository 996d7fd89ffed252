"""What happens at each event, and in what order.

At one instant, schedules change, services end, jobs give up, the jobs that finished move on, and
jobs come from outside, in that order. All that is random about a visit is drawn when it begins, so
a change of servers or discipline leaves each entry's stream of customers as it was.
"""

from libc.math cimport INFINITY, NAN, isnan

from dyngen._core.native cimport likely, unlikely, xoshiro_next
from dyngen._structures.alias_table cimport alias_pick
from dyngen.simulation._queueing.engine.general.clocks cimport (
    ABANDONMENT,
    ARRIVAL,
    CHANGE,
    NO_PLACE,
    SERVICE_END,
    Clock,
    Event,
    cancel_clock,
    event_of,
    set_clock,
    slot_of,
    time_of,
)
from dyngen.simulation._queueing.engine.general.jobs cimport (
    NO_JOB,
    Job,
    free_slot,
    is_empty,
    is_full,
    keep_deadline,
    kept_deadline,
    link_after,
    link_last,
    merge_heaps,
    take_slot,
    unlink_job,
)
from dyngen.simulation._queueing.engine.general.records cimport (
    ABANDONED,
    LOST,
    SERVED,
    Outcome,
    Record,
)
from dyngen.simulation._queueing.engine.general.system cimport (
    ARRIVAL_RATE,
    GAP,
    PATIENCE,
    PREEMPTIVE,
    PS,
    SERVERS,
    SERVICE,
    Cell,
    Station,
    Timetable,
    draw,
    moving_head,
    serving_head,
    time_after,
    timetable_slot,
)


cdef enum:
    STEPS_FOR_AN_EVENT = 4
    INSTANT_VISITS_FOR_A_SLOT = 64


cdef Stop run_until(System *system, double horizon, int64_t *budget) noexcept nogil:
    """Make the events up to and at `horizon`. A stop comes between events, and changes nothing."""
    cdef Stop stop = GO_ON
    cdef Clock clock
    cdef Event event
    cdef int64_t steps = STEPS_FOR_AN_EVENT + system.kinds // 8
    while stop == GO_ON and budget[0] > 0:
        budget[0] -= steps
        clock = system.clocks.heap[0]
        event = event_of(clock)
        if unlikely(system.room_for_records == 0):
            return RECORDS_ARE_FULL
        if not is_empty(system.pool.jobs, moving_head(system)) and (
            time_of(clock) > system.now or event == ARRIVAL or system.events_left == 0
        ):
            stop = move_job(system)
            continue
        if unlikely(time_of(clock) > horizon):
            system.now = horizon
            return HORIZON_IS_REACHED
        system.now = time_of(clock)
        if unlikely(event == CHANGE):
            if not count_change(system):
                return NO_EVENT_IS_LEFT
            budget[0] -= make_change(system, slot_of(clock) - timetable_slot(system, 0))
        elif unlikely(system.events_left == 0):
            return NO_EVENT_IS_LEFT
        elif event == ARRIVAL:
            stop = admit_job(system, slot_of(clock))
        elif event == SERVICE_END:
            stop = end_service(system, slot_of(clock))
        else:
            abandon(system, slot_of(clock))
    return stop


# The events


cdef inline Stop admit_job(System *system, int32_t index) noexcept nogil:
    cdef Cell *cell = &system.cells[index]
    system.stopped_cell = index
    if unlikely(cell.sources[<int>GAP].left == 0 or lacks_values(cell)):
        return BLOCK_IS_EMPTY
    if unlikely(is_full(&system.pool)):
        return POOL_IS_FULL
    cdef int32_t slot = take_slot(&system.pool)
    system.pool.jobs[slot].number, system.clocks.places[slot] = system.next_number, NO_PLACE
    system.next_number += 1
    system.events_left -= 1
    system.instant_visits = 0
    cdef double time = time_after(system.now, draw(&cell.sources[<int>GAP]), cell.arrival_rate)
    set_arrival_at(system, index, time)
    begin_visit(system, slot, index)
    cell.tied_arrivals = cell.tied_arrivals + 1 if time == system.now else 0
    return ENDLESS_ARRIVALS if unlikely(cell.tied_arrivals > MOST_AT_ONE_INSTANT) else GO_ON


cdef Stop move_job(System *system) noexcept nogil:
    cdef int32_t slot = system.pool.jobs[moving_head(system)].following
    cdef Job *job = &system.pool.jobs[slot]
    cdef int32_t index = job.target * system.kinds + system.cells[job.cell].kind
    if unlikely(lacks_values(&system.cells[index])):
        system.stopped_cell = index
        return BLOCK_IS_EMPTY
    unlink_job(system.pool.jobs, slot)
    begin_visit(system, slot, index)
    return GO_ON


cdef inline Stop end_service(System *system, int32_t slot) noexcept nogil:
    cdef Job *job = &system.pool.jobs[slot]
    cdef Cell *cell = &system.cells[job.cell]
    cdef Station *station = &system.stations[cell.station]
    system.events_left -= 1
    leave_server(system, slot, cell, station)
    if station.discipline == PS:
        station.first_to_end = merge_heaps(system.pool.jobs, job.left, job.right)
        time_sharing(system, station)
    else:
        cancel_clock(&system.clocks, slot)
        if station.waiting:
            start_waiting_jobs(system, cell.station)
    end_visit(system, job, cell, SERVED)
    if job.target == system.station_count:
        free_slot(&system.pool, slot)
        return GO_ON
    link_last(system.pool.jobs, moving_head(system), slot)
    return count_instant_visit(system, job.cell) if unlikely(job.arrival == system.now) else GO_ON


cdef void abandon(System *system, int32_t slot) noexcept nogil:
    cdef Job *job = &system.pool.jobs[slot]
    cdef Cell *cell = &system.cells[job.cell]
    system.events_left -= 1
    cancel_clock(&system.clocks, slot)
    leave_line(system, slot, cell, &system.stations[cell.station])
    end_visit(system, job, cell, ABANDONED)
    free_slot(&system.pool, slot)


cdef Stop count_instant_visit(System *system, int32_t cell) noexcept nogil:
    if system.instant != system.now:
        system.instant, system.instant_visits = system.now, 0
    system.instant_visits += 1
    system.stopped_cell = cell
    cdef int64_t most = MOST_AT_ONE_INSTANT + INSTANT_VISITS_FOR_A_SLOT * <int64_t>system.pool.used
    return ENDLESS_VISITS if system.instant_visits > most else GO_ON


# Visits


cdef inline bint lacks_values(const Cell *cell) noexcept nogil:
    return cell.sources[<int>SERVICE].left == 0 or cell.sources[<int>PATIENCE].left == 0


cdef inline void begin_visit(System *system, int32_t slot, int32_t index) noexcept nogil:
    cdef Job *job = &system.pool.jobs[slot]
    cdef Cell *cell = &system.cells[index]
    cdef Station *station = &system.stations[cell.station]
    job.cell, job.arrival, job.start = index, system.now, NAN
    job.work = draw(&cell.sources[<int>SERVICE])
    job.due = system.now + draw(&cell.sources[<int>PATIENCE])
    job.target = draw_target(system, cell)
    if station.waiting + station.serving >= station.capacity:
        end_visit(system, job, cell, LOST)
        free_slot(&system.pool, slot)
    elif station.serving < station.most_serving:
        join_server(system, slot, cell, station)
        if station.discipline == PS:
            time_sharing(system, station)
    else:
        join_line(system, slot, system.pool.jobs[cell.line].previous)
        if station.discipline == PREEMPTIVE:
            fill_servers(system, cell.station)


cdef inline int32_t draw_target(System *system, Cell *cell) noexcept nogil:
    cdef Py_ssize_t route, first = cell.first_route
    if cell.routes <= 1:
        return system.targets[first] if likely(cell.routes) else cell.station
    while True:
        route = alias_pick(
            system.coarse + first, system.fine + first, cell.routes, xoshiro_next(&cell.routing)
        )
        if likely(route < cell.routes):
            return system.targets[first + route]


cdef inline void end_visit(
    System *system, const Job *job, Cell *cell, Outcome outcome
) noexcept nogil:
    cell.outcomes[<int>outcome] += 1
    if system.is_recording:
        system.next_record[0] = Record(
            job.number, job.arrival, job.start, system.now, cell.kind, cell.station, outcome
        )
        system.next_record += 1
        system.room_for_records -= 1


cdef void place_job(System *system, int32_t slot, bint is_in_service) noexcept nogil:
    """Add a job that a run starts with. `fill_servers` must follow."""
    cdef Cell *cell = &system.cells[system.pool.jobs[slot].cell]
    cdef Station *station = &system.stations[cell.station]
    system.pool.jobs[slot].target = draw_target(system, cell)
    if is_in_service and (station.discipline != PS or station.servers > 0):
        join_server(system, slot, cell, station)
    else:
        join_line(system, slot, system.pool.jobs[cell.line].previous)


cdef void set_arrival(System *system, int32_t cell, double gap) noexcept nogil:
    set_arrival_at(system, cell, time_after(system.now, gap, system.cells[cell].arrival_rate))


cdef inline void set_arrival_at(System *system, int32_t index, double time) noexcept nogil:
    cdef const Cell *cell = &system.cells[index]
    set_clock(&system.clocks, index, time, ARRIVAL, cell.kind * system.station_count + cell.station)


# Lines and servers. After a change at a PS station, `time_sharing` must follow.


cdef inline void join_line(System *system, int32_t slot, int32_t previous) noexcept nogil:
    cdef const Job *job = &system.pool.jobs[slot]
    cdef Cell *cell = &system.cells[job.cell]
    cdef Station *station = &system.stations[cell.station]
    tally(system, cell, station)
    cell.waiting += 1
    station.waiting += 1
    link_after(system.pool.jobs, previous, slot)
    set_clock(&system.clocks, slot, job.due, ABANDONMENT, job.number)


cdef inline void leave_line(
    System *system, int32_t slot, Cell *cell, Station *station
) noexcept nogil:
    tally(system, cell, station)
    cell.waiting -= 1
    station.waiting -= 1
    unlink_job(system.pool.jobs, slot)


cdef inline void join_server(
    System *system, int32_t slot, Cell *cell, Station *station
) noexcept nogil:
    cdef Job *job = &system.pool.jobs[slot]
    tally(system, cell, station)
    cell.serving += 1
    station.serving += 1
    link_last(system.pool.jobs, serving_head(system, job.cell), slot)
    if isnan(job.start):
        job.start = system.now
    if station.discipline == PS:
        cancel_clock(&system.clocks, slot)
        job.due = time_after(station.service_clock, job.work, cell.service_rate)
        share_with(system, station, slot)
    else:
        keep_deadline(job)
        job.due = time_after(system.now, job.work, cell.service_rate)
        set_clock(&system.clocks, slot, job.due, SERVICE_END, job.number)


cdef inline void leave_server(
    System *system, int32_t slot, Cell *cell, Station *station
) noexcept nogil:
    tally(system, cell, station)
    if unlikely(station.serving > station.servers):
        tally_duty(system, station)
    cell.serving -= 1
    station.serving -= 1
    unlink_job(system.pool.jobs, slot)


cdef void fill_servers(System *system, int32_t station) noexcept nogil:
    start_waiting_jobs(system, station)
    if system.stations[station].discipline == PS:
        time_sharing(system, &system.stations[station])


cdef inline void start_waiting_jobs(System *system, int32_t index) noexcept nogil:
    cdef Station *station = &system.stations[index]
    cdef Job *jobs = system.pool.jobs
    cdef int32_t slot, line = index * system.kinds
    cdef Cell *cell
    while station.waiting:
        if station.serving >= station.most_serving and station.discipline != PREEMPTIVE:
            return
        while is_empty(jobs, line):
            line += 1
        if station.serving >= station.most_serving and not make_way(system, station, line):
            return
        slot = jobs[line].following
        cell = &system.cells[jobs[slot].cell]
        leave_line(system, slot, cell, station)
        join_server(system, slot, cell, station)


cdef bint make_way(System *system, Station *station, int32_t cell) noexcept nogil:
    """Interrupt a job for one that waits in this cell, if that frees a server that is on duty."""
    if station.serving > station.servers:
        return False
    cdef int32_t slot, other = (system.cells[cell].station + 1) * system.kinds - 1
    while other > cell and system.cells[other].serving == 0:
        other -= 1
    if other == cell:
        return False
    slot = system.pool.jobs[serving_head(system, other)].previous
    if system.pool.jobs[slot].due <= system.now:  # it is about to end
        return False
    interrupt(system, slot)
    return True


cdef void interrupt(System *system, int32_t slot) noexcept nogil:
    """Send a job back to the front of its line, with endless patience if it has had any service."""
    cdef Job *job = &system.pool.jobs[slot]
    cdef Cell *cell = &system.cells[job.cell]
    leave_server(system, slot, cell, &system.stations[cell.station])
    if job.start == system.now and system.stations[cell.station].discipline != PS:
        job.start, job.due = NAN, kept_deadline(job)
    else:
        job.work, job.due = work_left(system, slot), INFINITY
    join_line(system, slot, cell.line)


cdef double work_left(System *system, int32_t slot) noexcept nogil:
    """Of a job in service, whose cell is tallied up to now."""
    cdef const Job *job = &system.pool.jobs[slot]
    cdef const Cell *cell = &system.cells[job.cell]
    if job.due == INFINITY:
        return job.work
    return max(job.due - service_clock(system, cell), 0.0) * cell.service_rate


cdef inline double service_clock(const System *system, const Cell *cell) noexcept nogil:
    cdef const Station *station = &system.stations[cell.station]
    return station.service_clock if station.discipline == PS else system.now


# Processor sharing


cdef inline void share_with(System *system, Station *station, int32_t slot) noexcept nogil:
    system.pool.jobs[slot].left = system.pool.jobs[slot].right = NO_JOB
    station.first_to_end = merge_heaps(system.pool.jobs, station.first_to_end, slot)


cdef void time_sharing(System *system, Station *station) noexcept nogil:
    """Share out the servers, and set the clock of the job that ends first."""
    cdef int32_t slot = station.first_to_end
    if station.timed_job != NO_JOB and station.timed_job != slot:
        cancel_clock(&system.clocks, station.timed_job)
    station.timed_job = slot
    if slot == NO_JOB:
        station.share, station.service_clock, station.first_end = 0, 0, INFINITY
        return
    cdef double left = system.pool.jobs[slot].due - station.service_clock
    station.share = min(station.servers / station.serving, 1.0)
    station.first_end = time_after(system.now, left, station.share) if left > 0 else system.now
    set_clock(&system.clocks, slot, station.first_end, SERVICE_END, system.pool.jobs[slot].number)


cdef void run_service_clock(System *system, Station *station) noexcept nogil:
    station.service_clock += (system.now - station.service_clock_set_at) * station.share
    station.service_clock_set_at = system.now
    if station.first_end <= system.now:  # rounding must not leave that job a trace of work
        station.service_clock = max(station.service_clock, system.pool.jobs[station.timed_job].due)
        station.first_end = INFINITY


cdef int64_t share_afresh(System *system, int32_t index) noexcept nogil:
    """Rebuild a tallied station's skew heap. Without servers, its unfinished jobs wait."""
    cdef Station *station = &system.stations[index]
    cdef Job *jobs = system.pool.jobs
    cdef int32_t cell, slot, previous
    station.first_to_end = NO_JOB
    for cell in range(index * system.kinds, (index + 1) * system.kinds):
        slot = jobs[serving_head(system, cell)].previous
        while slot != serving_head(system, cell):
            previous = jobs[slot].previous
            if station.servers == 0 and jobs[slot].due > station.service_clock:
                interrupt(system, slot)
            else:
                share_with(system, station, slot)
            slot = previous
    time_sharing(system, station)
    return station.serving + station.waiting


# Schedules


cdef inline double next_change(const Timetable *timetable) noexcept nogil:
    """On the schedule's own time."""
    if timetable.cycle == 0:
        return timetable.times[timetable.step]
    return timetable.cycle * timetable.period + timetable.times[timetable.step]


cdef void start_timetable(System *system, int32_t number) noexcept nogil:
    """Apply the value at `schedule_offset`, which is less than 2**52 periods."""
    cdef Timetable *timetable = &system.timetables[number]
    cdef int64_t half, span = timetable.length
    timetable.cycle, timetable.step = <int64_t>(system.schedule_offset / timetable.period) + 1, 0
    while next_change(timetable) > system.schedule_offset:
        timetable.cycle -= 1
    while span > 1:  # bisection, for the last change that is due
        half = span // 2
        timetable.step += half
        if next_change(timetable) > system.schedule_offset:
            timetable.step -= half
        span -= half
    make_change(system, number)


cdef bint count_change(System *system) noexcept nogil:
    """Return whether the run may make it."""
    if system.events_left != system.events_left_at_last_change:
        system.events_left_at_last_change, system.changes_in_a_row = system.events_left, 0
    system.changes_in_a_row += 1
    return system.changes_in_a_row <= system.most_changes_in_a_row


cdef int64_t make_change(System *system, int32_t number) noexcept nogil:
    """Set the clock of the next change too, and return the steps of work done."""
    cdef Timetable *timetable = &system.timetables[number]
    cdef double value = timetable.values[timetable.step]
    timetable.step += 1
    if timetable.step == timetable.length:
        timetable.cycle, timetable.step = timetable.cycle + 1, 0
    cdef int32_t index = <int32_t>timetable.index
    cdef double time = max(next_change(timetable) - system.schedule_offset, system.now)
    set_clock(&system.clocks, timetable_slot(system, number), time, CHANGE, number)
    if timetable.quantity == ARRIVAL_RATE:
        system.cells[index].arrival_rate = value
        set_arrival(system, index, draw(&system.cells[index].sources[<int>GAP]))
        return 1
    if timetable.quantity == SERVERS:
        set_servers(system, index, value)
        return system.kinds + system.stations[index].serving + system.stations[index].waiting
    return set_service_rate(system, index, value)


cdef void set_servers(System *system, int32_t index, double servers) noexcept nogil:
    cdef Station *station = &system.stations[index]
    tally_station(system, index)
    station.servers = servers
    station.most_serving = INFINITY if station.discipline == PS and servers > 0 else servers
    if station.discipline == PS and servers == 0:
        share_afresh(system, index)
    else:
        fill_servers(system, index)


cdef int64_t set_service_rate(System *system, int32_t index, double rate) noexcept nogil:
    cdef Cell *cell = &system.cells[index]
    cdef Station *station = &system.stations[cell.station]
    cdef Job *jobs = system.pool.jobs
    cdef int32_t slot = jobs[serving_head(system, index)].following
    tally(system, cell, station)
    while slot != serving_head(system, index):
        jobs[slot].work = work_left(system, slot)
        jobs[slot].due = time_after(service_clock(system, cell), jobs[slot].work, rate)
        if station.discipline != PS:
            set_clock(&system.clocks, slot, jobs[slot].due, SERVICE_END, jobs[slot].number)
        slot = jobs[slot].following
    cell.service_rate = rate
    return share_afresh(system, cell.station) if station.discipline == PS else cell.serving


# Time averages


cdef inline void tally(System *system, Cell *cell, Station *station) noexcept nogil:
    """Bring a cell's sums up to now, before its counts change."""
    cdef double length = system.now - cell.tallied_at
    cell.tallied_at = system.now
    cell.waiting_area += cell.waiting * length
    cell.serving_area += cell.serving * length
    if station.discipline == PS:
        run_service_clock(system, station)
        cell.load_area += cell.serving * (station.service_clock - cell.tallied_service_clock)
        cell.tallied_service_clock = station.service_clock


cdef void tally_duty(System *system, Station *station) noexcept nogil:
    """A server that is finishing a job after its shift is still on duty."""
    cdef double on_duty = station.servers
    if station.discipline != PS:
        on_duty = max(on_duty, <double>station.serving)
    if system.now > station.duty_tallied_at:
        station.duty_area += on_duty * (system.now - station.duty_tallied_at)
    station.duty_tallied_at = system.now


cdef void tally_station(System *system, int32_t station) noexcept nogil:
    cdef int32_t cell
    tally_duty(system, &system.stations[station])
    for cell in range(station * system.kinds, (station + 1) * system.kinds):
        tally(system, &system.cells[cell], &system.stations[station])
