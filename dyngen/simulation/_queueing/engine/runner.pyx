"""The course of a run: loading the jobs, the warm-up, the batches, and the memory for them.

The events themselves are made by `direct.pxd`, or for one kind of job under "auto", by
`one_kind.pxd`.
"""

cimport cython
cimport numpy as cnp
from cpython.time cimport monotonic
from libc.stdint cimport INT32_MAX, INT64_MAX, int32_t, int64_t, uint8_t, uint64_t, uintptr_t
from libc.string cimport memset

from dyngen._core.chunks cimport Chunks, costly_chunks_of, next_chunk
from dyngen._core.native cimport xoshiro_next, xoshiro_seed
from dyngen.samplers._mutable cimport MutableSampler
from dyngen.simulation._queueing.engine.busy cimport Group
from dyngen.simulation._queueing.engine.course cimport (
    GO_ON,
    NEEDS_LINES_SAVED,
    NEEDS_NODES,
    NEEDS_SAMPLER,
    NO_EVENT_IS_LEFT,
    PERIOD_IS_OVER,
    Course,
    Stop,
)
from dyngen.simulation._queueing.engine.direct cimport MOST_SCANNED_STATIONS, Direct, run_direct
from dyngen.simulation._queueing.engine.heap cimport SPARE_ENTRIES, Departure, empty_heap
from dyngen.simulation._queueing.engine.loading cimport Loader, load_jobs, write_line
from dyngen.simulation._queueing.engine.moves cimport Column, MoveTable
from dyngen.simulation._queueing.engine.one_kind cimport (
    HEAP_CAPACITY, OneKind, begin_loops, run_loops, shift_loops
)
from dyngen.simulation._queueing.engine.periods cimport Averages, Scatter, end_period
from dyngen.simulation._queueing.engine.stations cimport (
    NO_NODE, Cell, Network, Node, Route, Service, Station, rate_of
)
from dyngen.simulation._queueing.engine.whole_rates cimport in_units, unit_for
from dyngen.simulation._runner cimport FINISHED, PAUSED, TRUNCATED, Runner, Status

import numpy as np

from dyngen._core.memory import memory_limit
from dyngen.simulation._memory import scratch
from dyngen.simulation._queueing.engine.methods import SamplerMaker

cnp.import_array()

cdef enum:
    WARMUP = -1  # as a period
    FIRST_NODES = 1024
    STEPS_PER_TRIAL = 2
    # The departures after which the stations are first partitioned by their mean rates
    LEAST_PILOT_EVENTS = 1024
    PILOT_EVENTS_PER_STATION = 16

cdef double SECONDS_OF_SHORT_PAUSES = 0.02


cdef inline void *data_of(cnp.ndarray array) noexcept:
    return cnp.PyArray_DATA(array)


@cython.final
cdef class QueueingRunner(Runner):
    cdef Network network
    cdef OneKind *loops  # NULL if the direct loop is used

    # The direct loop
    cdef Direct direct
    cdef object maker
    cdef MutableSampler sampler
    cdef object bounds
    cdef int64_t rebuilds
    cdef bint has_whole_weights

    # The run
    cdef double warmup
    cdef double duration
    cdef int64_t batches
    cdef int64_t period
    cdef double measured
    cdef Course course
    cdef Stop need  # what the run has paused for, or GO_ON
    cdef Status ending  # PAUSED until the run is over

    # Its start
    cdef object start
    cdef const int64_t[:, ::1] initial
    cdef const uint8_t[::1] is_lined
    cdef uintptr_t[::1] lines_by_row  # addresses, or 0
    cdef Loader loader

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

    def __init__(self, job):
        model, table = job.prepared.model, job.prepared.tables
        self.owned = [table]
        self.warmup, self.duration, self.batches = job.warmup, job.duration, job.batches
        self.start = job.start
        self.initial, self.is_lined = job.start.counts, job.start.is_lined.view(np.uint8)
        self.need = GO_ON

        cdef Network *network = &self.network
        network.stations, network.kinds = model.stations, model.kinds
        cdef Py_ssize_t cells = network.stations * network.kinds
        network.cells = <Cell *>self.allocate((cells + 2) * sizeof(Cell))
        network.services = <Service *>data_of(table.services)
        network.routes, network.is_pooled = <Route *>data_of(table.routes), table.is_pooled
        if network.kinds > 1:
            network.mixed = <Station *>self.allocate(network.stations * sizeof(Station))
            network.in_service = <int64_t *>self.allocate(cells * sizeof(int64_t))
            network.served_kinds = <int32_t *>self.allocate(cells * sizeof(int32_t))

        self.direct.network, self.direct.course = network, &self.course
        self.direct.state, self.direct.budget = &self.stream.own, &self.budget
        if job.method == "auto" and table.uniformised is not None:
            self.adopt_uniformised(table.uniformised)
        elif job.method == "auto" and network.stations <= MOST_SCANNED_STATIONS:
            self.direct.scans = True
        else:
            self.maker = SamplerMaker(model, job.method, network.services[cells].rate)
            self.has_whole_weights = job.method == "frequency"
            if job.method == "partitioned":
                self.direct.departures = <int64_t *>self.allocate(model.stations * sizeof(int64_t))

    def work(self):
        # Not `with gil` from within the run, which deadlocks in a Python 3.11 sub-interpreter.
        # Short runs each need something, and would pay dearly for a return to the caller.
        cdef double deadline = monotonic() + SECONDS_OF_SHORT_PAUSES
        while Runner.work(self):
            if self.need == GO_ON:
                return True
            supply(self)
            if monotonic() > deadline:
                return True
        return False

    cdef void *allocate(self, size_t size) except NULL:
        self.owned.append(scratch(size, np.uint8))
        return data_of(self.owned[len(self.owned) - 1])

    cdef int adopt_uniformised(self, object table) except -1:
        cdef OneKind *loops = <OneKind *>self.allocate(sizeof(OneKind))
        self.loops, loops.network, loops.course = loops, &self.network, &self.course
        loops.stock, loops.state = &self.words, &self.stream.own
        loops.moves = MoveTable(
            <Column *>data_of(table.columns),
            <uint64_t *>data_of(table.thresholds),
            <uint8_t *>data_of(table.servers),
            len(table.thresholds),
            table.rate,
        )
        cdef Py_ssize_t capacity = min(table.group_servers.sum(), <Py_ssize_t>HEAP_CAPACITY)
        loops.schedule.heap = empty_heap(
            <Departure *>self.allocate((capacity + SPARE_ENTRIES) * sizeof(Departure)), capacity
        )
        loops.busy.group_count = len(table.group_bounds)
        loops.busy.sum_of_bounds = table.group_bounds[1:].sum()
        for i, (bound, servers) in enumerate(zip(table.group_bounds, table.group_servers)):
            loops.busy.groups[i] = Group(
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
        self.lines_by_row = np.zeros(len(outputs["counts"]), np.uintp)
        cdef Py_ssize_t row
        lines = self.start.lines
        for row in range(0 if lines is None else len(self.lines_by_row)):
            line = lines[self.first_run + row if len(lines) > 1 else 0]
            self.lines_by_row[row] = <uintptr_t>data_of(line)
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
        cdef Py_ssize_t start_row = self.first_run + row if self.initial.shape[0] > 1 else 0
        self.loader = Loader(
            &self.initial[start_row, 0], &self.is_lined[0], <int32_t *>self.lines_by_row[row], 0
        )

        self.period = WARMUP if self.warmup > 0 else 0
        cdef double end = self.warmup if self.warmup > 0 else self.duration / self.batches
        self.course = Course(0, end, self.max_events, 0)
        self.measured = self.rebuilds = 0
        self.direct.is_current, self.direct.bounds = False, NULL
        self.ending, self.direct.pilot_events_left = PAUSED, 0
        if self.direct.departures != NULL:
            memset(self.direct.departures, 0, network.stations * sizeof(int64_t))

    cdef Status _advance(self, Py_ssize_t row) noexcept nogil:
        cdef Stop stop
        while self.budget > 0 and self.need == GO_ON and self.ending == PAUSED:
            stop = take_step(self)
            if stop == PERIOD_IS_OVER:
                finish_period(self, row, self.course.end)
                if self.period == self.batches:
                    finish_run(self, row, FINISHED)
            elif stop == NO_EVENT_IS_LEFT:
                finish_period(self, row, self.course.clock)
                finish_run(self, row, TRUNCATED)
            else:
                self.need = stop
        return self.ending if self.need == GO_ON else PAUSED

    cdef double _fraction_done(self) noexcept:
        return min(time_reached(self) / (self.warmup + self.duration), 1.0)


cdef double time_reached(QueueingRunner self) noexcept nogil:
    return self.course.clock + (0 if self.period == WARMUP else self.warmup + self.measured)


cdef Stop take_step(QueueingRunner self) noexcept nogil:
    cdef Network *network = &self.network
    cdef int64_t trials = self.course.trials
    cdef Stop stop
    if self.loader.stations_loaded < network.stations:
        stop = load_jobs(&self.loader, network, &self.stream.own, &self.budget)
        if self.loops != NULL:  # with one kind, one call loads all
            begin_loops(self.loops)
    elif self.loops != NULL:
        stop = run_loops(self.loops)
        self.budget -= STEPS_PER_TRIAL * (self.course.trials - trials)
    else:
        stop = run_direct(&self.direct, self.sampler)
    return stop


# What a run pauses for, since it takes the GIL


cdef int supply(QueueingRunner self) except -1:
    cdef Stop need = self.need
    self.need = GO_ON
    if need == NEEDS_NODES:
        return add_nodes(self)
    return make_sampler(self) if need == NEEDS_SAMPLER else save_lines(self)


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


cdef object make_whole_sampler(QueueingRunner self, rates):
    cdef double[::1] weights = np.append(rates, self.maker.arrival_rate)
    cdef Py_ssize_t i
    self.direct.unit = unit_for(weights.base.sum())
    for i in range(weights.shape[0]):
        weights[i] = in_units(weights[i], self.direct.unit)
    return self.maker.make_whole(weights.base.astype(np.int64))


cdef object pilot_rates(QueueingRunner self):
    """The stations' mean rates so far, if they are wanted and known. Each pilot doubles the run."""
    if self.direct.departures == NULL:
        return None
    if self.direct.pilot_events_left <= 0:
        self.direct.pilot_events_left = max(
            self.max_events - self.course.events_left,
            LEAST_PILOT_EVENTS + PILOT_EVENTS_PER_STATION * self.network.stations,
        )
    cdef double time = time_reached(self)
    if time == 0:
        return None
    cdef double[::1] means = np.empty(self.network.stations)
    cdef Py_ssize_t i
    for i in range(self.network.stations):
        means[i] = self.direct.departures[i] / time
    return means.base


cdef int make_sampler(QueueingRunner self) except -1:
    cdef double[::1] rates = np.empty(self.network.stations)
    cdef Py_ssize_t i
    for i in range(self.network.stations):
        rates[i] = rate_of(&self.network, i, self.network.kinds > 1)
    if self.has_whole_weights:
        self.sampler = make_whole_sampler(self, rates.base)
    else:
        outgrown = None if self.direct.bounds == NULL else self.bounds
        self.sampler, self.bounds = self.maker.make(
            rates.base, outgrown, self.rebuilds, pilot_rates(self)
        )
    self.direct.bounds = NULL if self.bounds is None else <double *>data_of(self.bounds)
    cdef uint64_t seed[4]
    for i in range(4):
        seed[i] = xoshiro_next(&self.stream.own)
    xoshiro_seed(&self.sampler._stream.own, seed)
    self.rebuilds += 1
    self.direct.is_current = True
    return 0


# The ends of periods and runs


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
    if self.loops != NULL:
        shift_loops(self.loops, length)
    self.course.clock = 0
    self.period += 1
    self.course.end = self.duration / self.batches


cdef void finish_run(QueueingRunner self, Py_ssize_t row, Status ending) noexcept nogil:
    cdef Py_ssize_t i, cells = self.network.stations * self.network.kinds
    for i in range(cells):
        self.counts[row * cells + i] = self.network.cells[i].count
    self.duration_by_row[row] = self.measured if ending == TRUNCATED else self.duration
    self.events = self.max_events - self.course.events_left
    self.trials_by_row[row] = self.course.trials
    self.ending = ending
    if self.saves_lines:
        self.need = NEEDS_LINES_SAVED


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
    return 0
