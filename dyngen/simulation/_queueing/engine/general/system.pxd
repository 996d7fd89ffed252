# Everything that a run changes. Times count from the start of the run.
#
# Cell `station * kinds + kind` is one kind at one station. The pool's first slots hold no jobs:
#
#     cell                    heads the cell's waiting jobs, and owns its clock of arrivals
#     cells + cell            heads the cell's jobs in service, in the order in which they started
#     2 * cells               heads the jobs that are between stations
#     2 * cells + 1 + number  owns the clock of that schedule

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint32_t

from dyngen._core.exponential cimport next_exponential
from dyngen._core.native cimport Xoshiro
from dyngen.simulation._queueing.engine.general.clocks cimport Clocks
from dyngen.simulation._queueing.engine.general.jobs cimport Pool
from dyngen.simulation._queueing.engine.general.records cimport Record


# These four are as in `tables.py` and `model.py`.
cdef enum:
    GAP
    SERVICE
    PATIENCE
    ROLES

cdef enum:
    CONSTANT
    EXPONENTIAL
    BY_RATE  # exponential work, done at a rate that may change
    LAW

cdef enum:
    ARRIVAL_RATE
    SERVICE_RATE
    SERVERS

cdef enum:
    FCFS
    PS
    PRIORITY
    PREEMPTIVE


# Where a cell's gaps between arrivals, its services or its patience come from.
cdef struct Source:
    int64_t form
    int64_t left  # in the block of a user's law; the other forms never run out
    const double *block_end
    double mean
    Xoshiro state


cdef struct Cell:
    int32_t station
    int32_t kind
    int32_t line  # heads the list in which its jobs wait; the kinds share one unless by priority
    int32_t routes
    int64_t first_route
    int64_t waiting
    int64_t serving
    double service_rate  # 1 unless BY_RATE
    double arrival_rate
    int64_t tied_arrivals  # with no time since the last

    # The sums of the present period, up to `tallied_at`
    double tallied_at
    double waiting_area
    double serving_area
    double tallied_service_clock  # these two only for PS
    double load_area
    int64_t outcomes[3]

    Source sources[<int>ROLES]
    Xoshiro routing


cdef struct Station:
    int64_t discipline
    int64_t waiting
    int64_t serving
    double servers
    double most_serving  # no job starts unless fewer are in service
    double capacity
    double duty_tallied_at
    double duty_area

    # Under PS each job gets the part `share` of a server, and the service clock runs at that speed.
    # Only the job that ends first has a clock in the heap.
    double share
    double service_clock
    double service_clock_set_at
    double first_end
    int32_t first_to_end  # the root of the skew heap
    int32_t timed_job


# A schedule in use, and its next change.
cdef struct Timetable:
    int64_t quantity
    int64_t index  # of the cell, or for SERVERS of the station
    const double *times
    const double *values
    int64_t length
    double period  # or inf
    int64_t cycle
    int64_t step


cdef struct System:
    double now
    double schedule_offset  # the time on the schedules at which the run began
    int64_t events_left
    int64_t next_number
    Clocks clocks
    Pool pool

    int32_t kinds
    int32_t station_count
    int32_t cell_count
    int32_t timetable_count
    Cell *cells
    Station *stations
    Timetable *timetables
    const int32_t *targets  # by route
    const uint32_t *coarse  # an alias table over each cell's routes
    const uint32_t *fine

    bint is_recording
    Record *next_record
    Py_ssize_t room_for_records

    # Visits that took no time, since time last passed or a job last came from outside
    int64_t instant_visits
    double instant
    int32_t stopped_cell  # the one that `run_until` stopped for

    # Changes of schedules since the last event
    int64_t changes_in_a_row
    int64_t most_changes_in_a_row
    int64_t events_left_at_last_change


cdef inline int32_t serving_head(const System *system, int32_t cell) noexcept nogil:
    return system.cell_count + cell


cdef inline int32_t moving_head(const System *system) noexcept nogil:
    return 2 * system.cell_count


cdef inline int32_t timetable_slot(const System *system, int32_t number) noexcept nogil:
    return 2 * system.cell_count + 1 + number


cdef inline double draw(Source *source) noexcept nogil:
    """The source has a value `left`."""
    if source.form == LAW:
        source.left -= 1
        return (source.block_end - source.left - 1)[0]
    if source.form == CONSTANT:
        return source.mean
    return source.mean * next_exponential(&source.state)


cdef inline double time_after(double time, double work, double rate) noexcept nogil:
    return time + work / rate if rate > 0 else INFINITY
