from libc.stdint cimport int32_t, int64_t

from dyngen.simulation._queueing.engine.general.system cimport System


# Why `run_until` returns. The last three are about `System.stopped_cell`.
cdef enum Stop:
    GO_ON
    HORIZON_IS_REACHED
    NO_EVENT_IS_LEFT  # `now` is the time of the event that was not made
    POOL_IS_FULL
    RECORDS_ARE_FULL
    BLOCK_IS_EMPTY
    ENDLESS_ARRIVALS
    ENDLESS_VISITS


cdef enum:
    MOST_AT_ONE_INSTANT = 2000000


cdef Stop run_until(System *system, double horizon, int64_t *budget) noexcept nogil

# For the start and the end of a run or a period
cdef void start_timetable(System *system, int32_t number) noexcept nogil
cdef void set_servers(System *system, int32_t station, double servers) noexcept nogil
cdef void set_arrival(System *system, int32_t cell, double gap) noexcept nogil
cdef void place_job(System *system, int32_t slot, bint is_in_service) noexcept nogil
cdef void fill_servers(System *system, int32_t station) noexcept nogil
cdef double work_left(System *system, int32_t slot) noexcept nogil
cdef void tally_station(System *system, int32_t station) noexcept nogil
