"""The event loops, and the course of a run: loading the jobs, the warm-up, the batches.

The *direct* loop serves every model. It draws the time to the next event from the total rate, and
its station from a sampler or, in a tiny network, by a scan. For one kind of job, "auto" has two
faster loops: `moves.pxd` has the cheapest trials, but in light traffic most of them fail, and
`busy.pxd` takes over.

The process is Markov, so a change of loop or a trial dropped at the end of a period alters no
distribution. The choice is reviewed at set counts of trials, never at pauses, so a seed fixes the
result.
"""

cimport cython
cimport numpy as cnp
from libc.stdint cimport INT32_MAX, INT64_MAX, int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memset

from dyngen._core.chunks cimport Chunks, costly_chunks_of, next_chunk
from dyngen._core.native cimport (
    Xoshiro, multiply_wide, sum_round, unlikely, xoshiro_next, xoshiro_seed
)
from dyngen._core.stream cimport STUCK
from dyngen.samplers._base cimport MutableSampler, Weight
from dyngen.simulation._exponential cimport next_exponential
from dyngen.simulation._queueing.busy cimport (
    BusyServers, Group, list_busy_servers, run_ahead, run_one_by_one
)
from dyngen.simulation._queueing.course cimport (
    GO_ON,
    NEEDS_LINES_SAVED,
    NEEDS_NODES,
    NEEDS_SAMPLER,
    NO_EVENT_IS_LEFT,
    PERIOD_IS_OVER,
    Course,
    Stop,
)
from dyngen.simulation._queueing.moves cimport Move, MoveTable, run_moves
from dyngen.simulation._queueing.periods cimport Averages, Scatter, end_period
from dyngen.simulation._queueing.stations cimport (
    NO_NODE,
    Cell,
    Network,
    Node,
    RouteTable,
    Service,
    Station,
    add_up_demand,
    enter,
    enter_mixed,
    follow_route,
    has_spare_node,
    leave,
    leave_mixed,
    point_below,
    rate_of,
    start_service,
)
from dyngen.simulation._runner cimport FAILED, FINISHED, PAUSED, TRUNCATED, Runner, Status

import numpy as np

from dyngen._core.memory import memory_limit
from dyngen.simulation._memory import scratch
from dyngen.simulation._queueing.methods import SamplerMaker

cnp.import_array()

cdef enum:
    WARMUP = -1  # as a period
    FIRST_NODES = 1024
    STEPS_PER_DIRECT_EVENT = 8
    STEPS_PER_TRIAL = 2
    LEAST_TRIALS_BETWEEN_REVIEWS = 1024

    # These are from measurement.
    MOST_SCANNED_STATIONS = 32
    LEAST_LARGE_STATIONS = 4096  # from here on, drawing busy servers ahead pays

# The moves' trials for each event at which the loop over busy servers costs the same.
cdef double BREAK_EVEN_EFFORT = 3.5


cdef enum Loop:
    DIRECT
    MOVES
    BUSY


cdef inline void *data_of(cnp.ndarray array) noexcept:
    return cnp.PyArray_DATA(array)


@cython.final
cdef class QueueingRunner(Runner):
    cdef Network network
    cdef MoveTable moves  # with no moves if the direct loop is used
    cdef BusyServers busy

    # The direct loop's choice of station
    cdef bint scans
    cdef double rates[MOST_SCANNED_STATIONS]
    cdef bint is_current  # whether the busy servers, `rates` or the sampler agree with the network
    cdef object maker
    cdef MutableSampler sampler
    cdef object bounds_array
    cdef const double *bounds
    cdef int64_t rebuilds

    # The run
    cdef double warmup
    cdef double duration
    cdef int64_t batches
    cdef int64_t period
    cdef double measured
    cdef Course course
    cdef Loop loop
    cdef Course at_review

    # Its start
    cdef object start
    cdef const int64_t[:, ::1] initial
    cdef const uint8_t[::1] is_lined
    cdef bint has_lines
    cdef Py_ssize_t start_row
    cdef Py_ssize_t stations_loaded
    cdef const int32_t *line

    # Its outputs
    cdef Averages *averages
    cdef Scatter *scatter
    cdef int64_t *counts
    cdef double[::1] duration_by_row
    cdef int64_t[::1] batches_by_row
    cdef int64_t[::1] trials_by_row
    cdef bint saves_lines

    # What the pointers point into
    cdef list owned
    cdef dict outputs
    cdef object nodes

    cdef object error

    def __init__(self, job):
        model, table = job.prepared.model, job.prepared.tables
        self.owned = [table]
        self.warmup, self.duration, self.batches = job.warmup, job.duration, job.batches
        self.start = job.start
        self.initial, self.is_lined = job.start.counts, job.start.is_lined.view(np.uint8)
        self.has_lines = job.start.lines is not None

        cdef Network *network = &self.network
        network.stations, network.kinds = model.stations, model.kinds
        cdef Py_ssize_t cells = network.stations * network.kinds
        network.cells = <Cell *>self.allocate((cells + 2) * sizeof(Cell))
        network.services = <Service *>data_of(table.services)
        network.routes = RouteTable(
            <uint32_t *>data_of(table.coarse),
            <uint32_t *>data_of(table.fine),
            <int32_t *>data_of(table.targets),
        )
        if network.kinds > 1:
            network.mixed = <Station *>self.allocate(network.stations * sizeof(Station))
            network.in_service = <int64_t *>self.allocate(cells * sizeof(int64_t))
            network.served_kinds = <int32_t *>self.allocate(cells * sizeof(int32_t))

        if job.method == "auto" and table.uniformised is not None:
            self.adopt_uniformised(table.uniformised)
        elif job.method == "auto" and network.stations <= MOST_SCANNED_STATIONS:
            self.scans = True
        else:
            self.maker = SamplerMaker(model, job.method, network.services[cells].rate)

    cdef void *allocate(self, size_t size) except NULL:
        self.owned.append(scratch(size, np.uint8))
        return data_of(self.owned[len(self.owned) - 1])

    cdef int adopt_uniformised(self, object table) except -1:
        self.moves = MoveTable(
            <uint32_t *>data_of(table.coarse),
            <uint32_t *>data_of(table.fine),
            <Move *>data_of(table.moves),
            <uint8_t *>data_of(table.servers),
            len(table.coarse),
            table.rate,
            table.servers.max() > 1,
        )
        self.busy.group_count = len(table.group_bounds)
        self.busy.sum_of_bounds = table.group_bounds[1:].sum()
        for i, (bound, servers) in enumerate(zip(table.group_bounds, table.group_servers)):
            self.busy.groups[i] = Group(
                bound, 0, <int32_t *>self.allocate((servers + 1) * sizeof(int32_t))
            )
        return 0

    cdef int _bind(self, dict outputs) except -1:
        self.outputs = outputs
        self.averages = <Averages *>data_of(outputs["averages"])
        self.scatter = <Scatter *>data_of(outputs["scatter"]) if "scatter" in outputs else NULL
        self.counts = <int64_t *>data_of(outputs["counts"])
        self.duration_by_row = outputs["duration"]
        self.batches_by_row = outputs["batches"]
        self.trials_by_row = outputs["trials"]
        self.saves_lines = "lines" in outputs
        return 0

    cdef void _start(self, Py_ssize_t row) noexcept nogil:
        cdef Network *network = &self.network
        cdef Py_ssize_t cells = network.stations * network.kinds
        memset(network.cells, 0, (cells + 2) * sizeof(Cell))
        network.cells[cells].count = INT64_MAX // 2  # the outside
        if network.kinds > 1:
            memset(network.mixed, 0, network.stations * sizeof(Station))
            memset(network.in_service, 0, cells * sizeof(int64_t))
            network.free_node = network.last_used_node = NO_NODE
        self.budget -= cells
        self.start_row = self.first_run + row if self.initial.shape[0] > 1 else 0
        self.stations_loaded = 0
        if self.has_lines:
            with gil:
                self.line = <int32_t *>data_of(self.start.lines[self.start_row])

        self.period = WARMUP if self.warmup > 0 else 0
        cdef double end = self.warmup if self.warmup > 0 else self.duration / self.batches
        self.course = Course(0, end, self.max_events, 0)
        self.at_review = self.course
        self.measured = self.rebuilds = 0
        self.is_current, self.bounds = False, NULL
        self.loop = BUSY if self.moves.count > 0 else DIRECT

    cdef Status _advance(self, Py_ssize_t row) noexcept nogil:
        cdef Stop stop
        while self.budget > 0:
            stop = take_step(self)
            if stop == PERIOD_IS_OVER:
                finish_period(self, row, self.course.end)
                if self.period == self.batches:
                    return FINISHED if finish_run(self, row, False) else FAILED
            elif stop == NO_EVENT_IS_LEFT:
                finish_period(self, row, self.course.clock)
                return TRUNCATED if finish_run(self, row, True) else FAILED
            elif stop != GO_ON and not supply(self, stop):
                return FAILED
        return PAUSED

    cdef double _fraction_done(self) noexcept:
        cdef double behind = 0 if self.period == WARMUP else self.warmup + self.measured
        return min((behind + self.course.clock) / (self.warmup + self.duration), 1.0)

    cdef int _raise(self) except -1:
        error, self.error = self.error, None
        raise error


cdef Stop take_step(QueueingRunner self) noexcept nogil:
    if self.stations_loaded < self.network.stations:
        return load_jobs(self)
    if self.loop != DIRECT:
        return run_uniformised(self)
    if self.scans:
        if self.network.kinds > 1:
            return run_direct(self, True, True)
        return run_direct(self, False, True)
    if not self.is_current:
        return NEEDS_SAMPLER
    if self.network.kinds > 1:
        return run_direct(self, True, False)
    return run_direct(self, False, False)


cdef Stop run_uniformised(QueueingRunner self) noexcept nogil:
    cdef Network *network = &self.network
    cdef Course course = self.course
    cdef Stop stop
    # A change of loop costs O(stations).
    if course.trials - self.at_review.trials >= LEAST_TRIALS_BETWEEN_REVIEWS + network.stations:
        review(self)
    if self.loop == MOVES:
        stop = run_moves(&self.moves, network.cells, &course, &self.stream.own)
    else:
        if not self.is_current:
            list_busy_servers(&self.busy, network)
            self.is_current = True
        if network.stations >= LEAST_LARGE_STATIONS:
            stop = run_ahead(&self.busy, network, &course, &self.stream.own)
        else:
            stop = run_one_by_one(&self.busy, network, &course, &self.stream.own)
    self.budget -= STEPS_PER_TRIAL * (course.trials - self.course.trials)
    self.course = course
    return stop


cdef void review(QueueingRunner self) noexcept nogil:
    """Choose the loop that would have been faster of late, with a margin against dithering."""
    cdef Course *now = &self.course
    cdef double break_even = BREAK_EVEN_EFFORT * (self.at_review.events_left - now.events_left)
    if self.loop == MOVES:
        if now.trials - self.at_review.trials > 1.125 * break_even:
            self.loop, self.is_current = BUSY, False
    elif (now.clock - self.at_review.clock) * self.moves.rate < 0.875 * break_even:
        self.loop = MOVES
    self.at_review = self.course


# The direct loop. `is_mixed` and `scans` are constants, so each use is compiled apart.


cdef inline Stop run_direct(QueueingRunner self, bint is_mixed, bint scans) noexcept nogil:
    cdef Network *network = &self.network
    cdef Xoshiro *state = &self.stream.own
    cdef double sums[MOST_SCANNED_STATIONS]
    cdef double total, time
    cdef Py_ssize_t place, kind = 0, stations = network.stations
    cdef uint32_t kinds = <uint32_t>network.kinds
    cdef const Service *outside = &network.services[stations * network.kinds]
    if scans and not self.is_current:
        for place in range(stations):
            self.rates[place] = rate_of(network, place, is_mixed)
        self.is_current = True

    while self.budget > 0 and self.is_current:
        if is_mixed and unlikely(not has_spare_node(network)):
            return NEEDS_NODES
        if scans:
            total = 0
            for place in range(stations):
                total += self.rates[place]
                sums[place] = total
            total += outside.rate
        else:
            total = sum_round(&self.sampler._sum, 0)
        time = self.course.clock + next_exponential(state) / total
        if not time < self.course.end:  # as it is, inf or NaN, if nothing can happen
            return PERIOD_IS_OVER
        self.course.clock = time
        if unlikely(self.course.events_left == 0):
            return NO_EVENT_IS_LEFT
        self.course.events_left -= 1
        self.budget -= STEPS_PER_DIRECT_EVENT
        place = scan(self, sums, total) if scans else draw(self)

        if place >= stations:
            place = follow_route(&network.routes, outside.first_route, outside.routes, state)
            if is_mixed:
                place, kind = <uint32_t>place // kinds, <uint32_t>place % kinds
        else:
            place = depart(self, place, &kind, is_mixed, scans)
        if place != stations:
            arrive(self, place, kind, is_mixed, scans)
    return GO_ON


cdef inline Py_ssize_t scan(QueueingRunner self, const double *sums, double total) noexcept nogil:
    cdef double point = point_below(total, &self.stream.own)
    cdef Py_ssize_t i, place = 0
    for i in range(self.network.stations):
        place += sums[i] <= point
    self.course.trials += 1
    return place


cdef inline Py_ssize_t draw(QueueingRunner self) noexcept nogil:
    # From the sampler's own stream, which it can then read ahead in.
    cdef Py_ssize_t outcome = STUCK
    self.sampler._trials = 0
    while outcome == STUCK:
        outcome = self.sampler._draw(&self.sampler._stream)
    self.course.trials += self.sampler._trials
    self.budget -= self.sampler._trials
    return outcome


cdef inline Py_ssize_t depart(
    QueueingRunner self, Py_ssize_t place, Py_ssize_t *kind, bint is_mixed, bint scans
) noexcept nogil:
    """Return where the job goes."""
    cdef Network *network = &self.network
    cdef const Service *service = &network.services[place]
    cdef double before = rate_of(network, place, is_mixed)
    if is_mixed:
        kind[0] = leave_mixed(network, place, self.course.clock, &self.stream.own)
        service = &network.services[place * network.kinds + kind[0]]
    else:
        leave(&network.cells[place], service.servers, self.course.clock, True)
    cdef Py_ssize_t target = follow_route(
        &network.routes, service.first_route, service.routes, &self.stream.own
    )
    update_rate(self, place, before, is_mixed, scans)
    return target


cdef inline void arrive(
    QueueingRunner self, Py_ssize_t place, Py_ssize_t kind, bint is_mixed, bint scans
) noexcept nogil:
    cdef Network *network = &self.network
    cdef double before = rate_of(network, place, is_mixed)
    if is_mixed:
        enter_mixed(network, place, kind, self.course.clock)
    else:
        enter(&network.cells[place], network.services[place].servers, self.course.clock, True)
    update_rate(self, place, before, is_mixed, scans)


cdef inline void update_rate(
    QueueingRunner self, Py_ssize_t place, double before, bint is_mixed, bint scans
) noexcept nogil:
    cdef Weight rate
    rate.real = rate_of(&self.network, place, is_mixed)
    if scans:
        self.rates[place] = rate.real
    elif rate.real != before:
        if unlikely(self.bounds != NULL and rate.real > self.bounds[place]):
            self.is_current = False
        else:
            self.sampler._set(place, rate)


# What takes the GIL, O(log(events)) times in a run.


cdef bint supply(QueueingRunner self, Stop need) noexcept with gil:
    try:
        if need == NEEDS_NODES:
            add_nodes(self)
        elif need == NEEDS_SAMPLER:
            make_sampler(self)
        else:
            save_lines(self)
    except BaseException as error:
        self.error = error
        return False
    return True


cdef int add_nodes(QueueingRunner self) except -1:
    cdef int64_t last = min(max(2 * <int64_t>self.network.last_node, FIRST_NODES), INT32_MAX)
    # Beyond its memory, the system may kill the process rather than refuse.
    if last == self.network.last_node or last > 2**20 and 3 * last * sizeof(Node) > memory_limit():
        raise MemoryError(
            f"{self.network.last_node:,} jobs are waiting at FCFS stations, and there is no room "
            "to keep the order of more; stop sooner, as with max_events"
        )
    nodes = scratch((last + 1) * sizeof(Node), np.uint8)
    if self.nodes is not None:
        nodes[:len(self.nodes)] = self.nodes
    self.nodes = nodes
    self.network.nodes, self.network.last_node = <Node *>data_of(nodes), <int32_t>last
    return 0


cdef int make_sampler(QueueingRunner self) except -1:
    cdef double[::1] rates = np.empty(self.network.stations)
    cdef Py_ssize_t i
    for i in range(self.network.stations):
        rates[i] = rate_of(&self.network, i, self.network.kinds > 1)
    outgrown = None if self.bounds == NULL else self.bounds_array
    self.sampler, self.bounds_array = self.maker.make(rates.base, outgrown, self.rebuilds)
    self.bounds = NULL if self.bounds_array is None else <double *>data_of(self.bounds_array)
    cdef uint64_t seed[4]
    for i in range(4):
        seed[i] = xoshiro_next(&self.stream.own)
    xoshiro_seed(&self.sampler._stream.own, seed)
    self.rebuilds += 1
    self.is_current = True
    self.budget -= 1024 + 4 * self.network.stations
    return 0


# The start and the end


cdef Stop load_jobs(QueueingRunner self) noexcept nogil:
    cdef Network *network = &self.network
    cdef Py_ssize_t place, kind
    cdef const int64_t *wanted
    cdef int64_t total
    while self.stations_loaded < network.stations:
        place = self.stations_loaded
        wanted = &self.initial[self.start_row, place * network.kinds]
        if network.kinds == 1:
            network.cells[place].count = wanted[0]
        elif not network.services[place * network.kinds].is_ordered:
            load_shared(network, place, wanted)
        else:
            total = 0
            for kind in range(network.kinds):
                total += wanted[kind]
            while network.mixed[place].count < total:
                if self.budget <= 0:
                    return GO_ON
                if not has_spare_node(network):
                    return NEEDS_NODES
                enter_mixed(network, place, next_in_line(self, place, wanted, total), 0)
                self.budget -= 1 + network.kinds // 8
        self.stations_loaded += 1
    return GO_ON


cdef void load_shared(Network *network, Py_ssize_t place, const int64_t *wanted) noexcept nogil:
    cdef Py_ssize_t kind
    for kind in range(network.kinds):
        if wanted[kind]:
            network.cells[place * network.kinds + kind].count = wanted[kind]
            network.mixed[place].count += wanted[kind]
            start_service(network, place, kind, wanted[kind])
    add_up_demand(network, place)


cdef Py_ssize_t next_in_line(
    QueueingRunner self, Py_ssize_t place, const int64_t *wanted, int64_t total
) noexcept nogil:
    """The kind of the next job of a given line, or else of any that is not yet there."""
    if self.is_lined[place]:
        self.line += 1
        return (self.line - 1)[0]
    cdef const Cell *cells = &self.network.cells[place * self.network.kinds]
    cdef uint64_t fraction
    cdef int64_t job = multiply_wide(
        xoshiro_next(&self.stream.own), total - self.network.mixed[place].count, &fraction
    )
    cdef Py_ssize_t kind = 0
    while job >= wanted[kind] - cells[kind].count:
        job -= wanted[kind] - cells[kind].count
        kind += 1
    return kind


cdef void finish_period(QueueingRunner self, Py_ssize_t row, double length) noexcept nogil:
    cdef Py_ssize_t cells = self.network.stations * self.network.kinds
    cdef Scatter *scatter = NULL if self.scatter == NULL else self.scatter + row * cells
    if self.period == WARMUP or length == 0:
        end_period(&self.network, length, 0, NULL, NULL)
    else:
        end_period(&self.network, length, self.measured, self.averages + row * cells, scatter)
        self.measured += length
        self.batches_by_row[row] += 1
    self.budget -= cells
    self.at_review.clock -= length
    self.course.clock = 0
    self.period += 1
    self.course.end = self.duration / self.batches


cdef bint finish_run(QueueingRunner self, Py_ssize_t row, bint is_truncated) noexcept nogil:
    cdef Py_ssize_t i, cells = self.network.stations * self.network.kinds
    for i in range(cells):
        self.counts[row * cells + i] = self.network.cells[i].count
    self.duration_by_row[row] = self.measured if is_truncated else self.duration
    self.events = self.max_events - self.course.events_left
    self.trials_by_row[row] = self.course.trials
    return not self.saves_lines or supply(self, NEEDS_LINES_SAVED)


cdef int save_lines(QueueingRunner self) except -1:
    cdef Network *network = &self.network
    cdef Py_ssize_t place, jobs = 0
    for place in range(network.stations):
        if network.services[place * network.kinds].is_ordered:
            jobs += network.mixed[place].count
    line = self.outputs["lines"][self.row] = np.empty(jobs, np.int32)
    cdef int32_t *end = <int32_t *>data_of(line)
    cdef Chunks chunks = costly_chunks_of(network.stations, network.kinds + jobs / network.stations)
    while next_chunk(&chunks):
        for place in range(chunks.start, chunks.stop):
            if network.services[place * network.kinds].is_ordered:
                end = write_line(network, place, end)
    self.budget -= 64 + jobs
    return 0


cdef int32_t *write_line(const Network *network, Py_ssize_t place, int32_t *end) noexcept nogil:
    cdef Py_ssize_t kind
    for kind in range(network.kinds):
        for _ in range(network.in_service[place * network.kinds + kind]):
            end[0] = <int32_t>kind
            end += 1
    cdef int32_t node = network.mixed[place].first_waiting
    while node != NO_NODE:
        end[0], node = network.nodes[node].kind, network.nodes[node].following
        end += 1
    return end
