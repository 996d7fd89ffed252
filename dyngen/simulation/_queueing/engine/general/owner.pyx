"""Owns one thread's `System`: its memory, its state at the start of a run, and its snapshot."""

cimport cython
cimport numpy as cnp
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY, NAN, isnan
from libc.stdint cimport INT32_MAX, uint8_t, uint32_t, uint64_t
from libc.string cimport memset

from dyngen._core.long_loops cimport LONG_WORK, Chunks, chunks_of, next_chunk
from dyngen._core.native cimport xoshiro_seed
from dyngen.simulation._queueing.engine.general.clocks cimport (
    CLOCKS_BEFORE_TOP,
    NO_PLACE,
    SPARE_CLOCKS,
    Clock,
    no_clock,
    time_of,
)
from dyngen.simulation._queueing.engine.general.events cimport (
    fill_servers,
    place_job,
    set_arrival,
    set_servers,
    start_timetable,
    tally_station,
    work_left,
)
from dyngen.simulation._queueing.engine.general.jobs cimport (
    NO_JOB,
    Job,
    kept_deadline,
    take_slot,
)
from dyngen.simulation._queueing.engine.general.system cimport (
    BY_RATE,
    CONSTANT,
    GAP,
    LAW,
    PATIENCE,
    PRIORITY,
    PS,
    ROLES,
    SERVICE,
    Cell,
    Source,
    Station,
    Timetable,
    draw,
    serving_head,
    timetable_slot,
)

import numpy as np

from dyngen._core.memory import memory_limit
from dyngen.simulation._memory import SURELY_FITS, scratch
from dyngen.simulation._queueing.engine.general.laws import LawBlocks
from dyngen.simulation._queueing.engine.general.snapshots import SAVED_JOB

cnp.import_array()

cdef enum:
    FIRST_JOBS = 256
    BYTES_FOR_A_SLOT = sizeof(Job) + sizeof(Clock) + sizeof(int32_t)

cdef packed struct SavedJob:
    int64_t job
    int64_t job_class
    int64_t station
    double arrival
    double start
    double service
    double patience
    uint8_t is_in_service

# Every thread has a pool, and they all grow together if the network is unstable.
cdef int64_t slots_in_all_pools = 0


def check_room(jobs):
    """Beyond its memory, the system may kill the process rather than refuse."""
    # Taking a snapshot of a pool needs as much again.
    needed = (2 * jobs + slots_in_all_pools) * BYTES_FOR_A_SLOT
    if jobs > INT32_MAX or needed > SURELY_FITS and needed > memory_limit():
        raise MemoryError(
            f"there is no room for {jobs:,} jobs at once; if the network is unstable, stop sooner, "
            "as with max_events"
        )


@cython.final
cdef class SystemOwner:
    def __init__(self, tables):
        cdef System *system = &self.system
        self.tables, self.laws, self.owned = tables, LawBlocks(tables), []
        self.forms, self.means, self.rates = tables.forms, tables.means, tables.rates
        self.servers, self.capacity = tables.servers, tables.capacity
        self.disciplines, self.route_starts = tables.disciplines, tables.route_starts
        system.kinds, system.station_count = tables.model.kinds, tables.model.stations
        system.cell_count = system.kinds * system.station_count
        system.timetable_count = len(tables.schedules)
        system.targets = <int32_t *>self.keep(tables.targets)
        system.coarse = <uint32_t *>self.keep(tables.coarse)
        system.fine = <uint32_t *>self.keep(tables.fine)
        system.cells = <Cell *>self.keep(scratch(system.cell_count * sizeof(Cell), np.uint8))
        system.stations = <Station *>self.keep(
            scratch(system.station_count * sizeof(Station), np.uint8)
        )
        system.timetables = <Timetable *>self.keep(
            scratch(system.timetable_count * sizeof(Timetable), np.uint8)
        )
        for number, (quantity, index, schedule) in enumerate(tables.schedules):
            system.timetables[number] = Timetable(
                quantity,
                index,
                <double *>self.keep(np.ascontiguousarray(schedule.times)),
                <double *>self.keep(np.ascontiguousarray(schedule.values)),
                len(schedule.times),
                schedule.period or INFINITY,
                0,
                0,
            )
        self.grow(2 * <Py_ssize_t>system.cell_count + 1 + system.timetable_count + FIRST_JOBS)

    def __dealloc__(self):
        global slots_in_all_pools
        slots_in_all_pools -= self.system.pool.size

    cdef void *keep(self, object array) except? NULL:
        self.owned.append(array)
        return cnp.PyArray_DATA(<cnp.ndarray?>array)

    cdef int grow(self, Py_ssize_t jobs) except -1:
        """Make the pool this large."""
        global slots_in_all_pools
        cdef System *system = &self.system
        check_room(jobs)
        memory = (
            scratch(jobs * sizeof(Job), np.uint8),
            scratch((jobs + SPARE_CLOCKS) * sizeof(Clock), np.uint8),
            scratch(jobs, np.int32),
        )
        cdef Job *pool = <Job *>cnp.PyArray_DATA(memory[0])
        cdef Clock *heap = <Clock *>cnp.PyArray_DATA(memory[1]) + <Py_ssize_t>CLOCKS_BEFORE_TOP
        cdef int32_t *places = <int32_t *>cnp.PyArray_DATA(memory[2])
        cdef Py_ssize_t i, clocks = system.clocks.size
        cdef Chunks chunks = chunks_of(jobs + SPARE_CLOCKS - CLOCKS_BEFORE_TOP)
        while next_chunk(&chunks):
            with nogil:
                for i in range(chunks.start, chunks.stop):
                    heap[i] = system.clocks.heap[i] if i < clocks else no_clock()
                for i in range(chunks.start, min(chunks.stop, system.pool.used)):
                    pool[i], places[i] = system.pool.jobs[i], system.clocks.places[i]
        system.pool.jobs, system.clocks.heap, system.clocks.places = pool, heap, places
        slots_in_all_pools += jobs - system.pool.size
        self.pool_memory, system.pool.size = memory, <int32_t>jobs
        return 0

    cdef int refill(self, int32_t cell, int role) except -1:
        """Draw another block from a user's law, if the last is used up."""
        cdef Source *source = &self.system.cells[cell].sources[role]
        if source.left == 0:
            block = self.laws.next_block(cell, role, source.state.words)
            source.left = len(block)
            source.block_end = <double *>cnp.PyArray_DATA(block) + source.left
        return 0

    cdef int clear(self, const Xoshiro *key) except -1:
        """Leave no trace of earlier runs, and seed a stream for each entry from the run's key."""
        cdef System *system = &self.system
        cdef int32_t i, role
        cdef size_t place
        cdef Cell *cell
        self.laws.start_run()
        for place in range(system.clocks.size):
            system.clocks.heap[place] = no_clock()
        system.clocks.size = system.next_number = system.instant_visits = 0
        system.now = system.schedule_offset = system.instant = 0
        system.pool.free, system.pool.used = NO_JOB, timetable_slot(system, system.timetable_count)
        for i in range(system.pool.used):
            system.pool.jobs[i].previous = system.pool.jobs[i].following = i
            system.clocks.places[i] = NO_PLACE
        memset(system.cells, 0, system.cell_count * sizeof(Cell))
        for i in range(system.cell_count):
            cell = &system.cells[i]
            cell.station, cell.kind = i // system.kinds, i % system.kinds
            cell.line = i if self.disciplines[cell.station] >= PRIORITY else i - cell.kind
            cell.first_route = self.route_starts[2 * i]
            cell.routes = <int32_t>(self.route_starts[2 * i + 1] - cell.first_route)
            cell.arrival_rate = self.rates[i, <int>GAP]
            cell.service_rate = self.rates[i, <int>SERVICE]
            for role in range(<int>ROLES):
                cell.sources[role].form = self.forms[i, role]
                cell.sources[role].mean = self.means[i, role]
                cell.sources[role].left = self.forms[i, role] != LAW
                seed_entry(&cell.sources[role].state, key, cell, role)
            seed_entry(&cell.routing, key, cell, ROLES)
        memset(system.stations, 0, system.station_count * sizeof(Station))
        for i in range(system.station_count):
            system.stations[i].discipline = self.disciplines[i]
            system.stations[i].capacity, system.stations[i].first_end = self.capacity[i], INFINITY
            system.stations[i].first_to_end = system.stations[i].timed_job = NO_JOB
            set_servers(system, i, self.servers[i])
        return 0

    cdef int load(self, dict snapshot) except -1:
        """Start from a checked snapshot, after `clear`."""
        cdef System *system = &self.system
        cdef const double[::1] next_arrivals = snapshot["next_arrivals"]
        cdef int32_t i
        system.schedule_offset, system.next_number = snapshot["time"], snapshot["next_job"]
        for i in range(system.cell_count):
            set_arrival(system, i, self.saved_or_drawn(i, GAP, next_arrivals[i]))
        for i in range(system.timetable_count):
            if system.schedule_offset / system.timetables[i].period >= 2.0**52:
                raise ValueError(
                    f"initial is from time {system.schedule_offset}, which is too late for a "
                    f"schedule with the period {system.timetables[i].period}"
                )
            start_timetable(system, i)
        self.load_jobs(snapshot["jobs"])
        for i in range(system.station_count):
            fill_servers(system, i)
        return 0

    cdef int load_jobs(self, object jobs) except -1:
        cdef System *system = &self.system
        cdef const SavedJob *saved = <SavedJob *>cnp.PyArray_DATA(<cnp.ndarray?>jobs)
        cdef Py_ssize_t i, count = len(jobs)
        cdef int32_t slot
        cdef Job *job
        if system.pool.used + count > system.pool.size:
            # With some to spare, or the next few arrivals would have them all copied.
            self.grow(system.pool.used + count + count // 16 + FIRST_JOBS)
        for i in range(count):
            if i % LONG_WORK == LONG_WORK - 1:
                PyErr_CheckSignals()
            slot = take_slot(&system.pool)
            job, system.clocks.places[slot] = &system.pool.jobs[slot], NO_PLACE
            job.number, job.arrival, job.start = saved[i].job, saved[i].arrival, saved[i].start
            job.cell = <int32_t>(saved[i].station * system.kinds + saved[i].job_class)
            job.work, job.due = self.saved_or_drawn(job.cell, SERVICE, saved[i].service), INFINITY
            if isnan(job.start) or job.start == 0:  # it has had no service yet
                job.start = NAN
                job.due = 0.0 + self.saved_or_drawn(job.cell, PATIENCE, saved[i].patience)
            place_job(system, slot, saved[i].is_in_service)
        return 0

    cdef double saved_or_drawn(self, int32_t cell, int role, double saved) except -1:
        """What was left of a time, unless the entry has no memory, or is absent from this model."""
        cdef Source *source = &self.system.cells[cell].sources[role]
        cdef bint is_absent = source.form == CONSTANT and source.mean == INFINITY
        if saved < INFINITY and source.form != BY_RATE and not is_absent:
            return saved
        self.refill(cell, role)
        return draw(source)

    cdef dict snapshot(self):
        """See `snapshots.py`. No job is between stations."""
        cdef System *system = &self.system
        cdef int32_t i, cell, place
        cdef Py_ssize_t count = 0
        for i in range(system.station_count):
            tally_station(system, i)
            count += system.stations[i].serving + system.stations[i].waiting
        jobs, next_arrivals = np.empty(count, SAVED_JOB), np.empty(system.cell_count)
        cdef SavedJob *saved = <SavedJob *>cnp.PyArray_DATA(jobs)
        cdef double *gaps = <double *>cnp.PyArray_DATA(next_arrivals)
        for i in range(system.station_count):
            for cell in range(i * system.kinds, (i + 1) * system.kinds):
                saved = save_list(system, serving_head(system, cell), saved)
            for cell in range(i * system.kinds, (i + 1) * system.kinds):
                saved = save_list(system, cell, saved)
                place, gaps[cell] = system.clocks.places[cell], NAN
                if place != NO_PLACE:
                    gaps[cell] = time_of(system.clocks.heap[place]) - system.now
        return {
            "time": system.schedule_offset + system.now,
            "next_job": system.next_number,
            "next_arrivals": next_arrivals,
            "jobs": jobs,
        }


cdef SavedJob *save_list(System *system, int32_t head, SavedJob *saved) except NULL:
    cdef int32_t slot = system.pool.jobs[head].following
    cdef bint is_in_service = head >= serving_head(system, 0)
    cdef const Job *job
    cdef const Cell *cell
    cdef Py_ssize_t count = 0
    while slot != head:
        count += 1
        if count % LONG_WORK == 0:
            PyErr_CheckSignals()
        job = &system.pool.jobs[slot]
        cell = &system.cells[job.cell]
        saved.job, saved.job_class, saved.station = job.number, cell.kind, cell.station
        saved.arrival, saved.start = job.arrival - system.now, job.start - system.now
        saved.service = work_left(system, slot) if is_in_service else job.work
        if cell.sources[<int>SERVICE].form == BY_RATE:
            saved.service = NAN
        saved.patience = INFINITY if is_in_service else job.due - system.now
        if is_in_service and saved.start == 0 and system.stations[cell.station].discipline != PS:
            saved.patience = kept_deadline(job) - system.now  # it may yet be interrupted at once
        saved.is_in_service = is_in_service
        saved, slot = saved + 1, job.following
    return saved


cdef void seed_entry(Xoshiro *state, const Xoshiro *key, const Cell *cell, int role) noexcept nogil:
    """The stream does not depend on how many stations or kinds there are."""
    cdef uint64_t entry = <uint64_t>cell.station << 32 | <uint64_t>cell.kind << 2 | role
    cdef uint64_t seed[4]
    cdef int i
    for i in range(4):
        seed[i] = key.words[i] ^ entry
    xoshiro_seed(state, seed)
