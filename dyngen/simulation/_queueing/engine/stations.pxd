# Where the jobs are, and the steps of an event that all loops share.
#
# A time average needs no clock for each cell. With times taken from the start of a period, the
# integral of a count over it is
#
#     the sum of departure times - the sum of arrival times + the final count * the period's length.

from libc.stdint cimport int16_t, int32_t, int64_t, uint32_t, uint64_t

from dyngen._core.exponential cimport uniform_from
from dyngen._core.native cimport Xoshiro, from_bits, likely, to_bits, xoshiro_next
from dyngen._structures.alias_table cimport alias_pick


cdef enum:
    NO_TARGET = -1


# Cell `station * kinds + kind` has one of each of these two. So has the outside, which comes last
# and never runs out of jobs.
cdef struct Cell:
    int64_t count
    int64_t departures
    double area  # departure times minus arrival times
    double busy  # the same for the ends and starts of services


cdef struct Service:
    double rate
    int64_t servers
    int64_t first_route
    int32_t routes
    int16_t is_ordered
    int16_t group  # of servers with similar rates: see `single_class_loop.pyx`


# What every event reads. These are pointers, so that a loop can keep a copy in registers.
cdef struct Network:
    Py_ssize_t stations
    Py_ssize_t kinds
    Cell *cells
    const Service *services
    const int32_t *targets  # by route
    const uint32_t *coarse  # an alias table over each service's routes
    const uint32_t *fine


cdef class Stations:
    cdef char padding[128]  # keeps what follows off the cache line of another thread's object
    cdef Network network
    cdef bint is_pooled  # some station has several servers
    cdef bint is_full  # no job may enter before `grow`
    cdef Xoshiro *state  # the runner's
    cdef int64_t *budget  # the runner's
    cdef list owned  # what the pointers point into
    cdef const int64_t[:, ::1] initial
    cdef Py_ssize_t initial_row
    cdef double[:, :, ::1] averages
    cdef double[:, :, ::1] scatter  # or None

    cdef void clear(self, Py_ssize_t run) noexcept nogil
    cdef bint load(self) noexcept nogil
    cdef int grow(self) except -1
    cdef object lines(self)
    cdef double rate_of(self, Py_ssize_t place) noexcept nogil
    cdef bint arrive(self, Py_ssize_t place, Py_ssize_t kind, double time) noexcept nogil
    cdef bint depart(self, Py_ssize_t place, Py_ssize_t *kind, double time) noexcept nogil
    cdef int bind(self, dict outputs) except -1
    cdef void end_period(self, Py_ssize_t row, double length, double earlier) noexcept nogil


cdef inline double point_below(double total, uint64_t word) noexcept nogil:
    """Uniform in [0, total), even where the product rounds up."""
    return min(uniform_from(word) * total, from_bits(to_bits(total) - 1))


cdef inline double only_if(bint condition, double value) noexcept nogil:
    """The value or 0, without a branch."""
    return from_bits(to_bits(value) & -<int64_t>condition)


cdef inline Py_ssize_t try_route(
    const Network *network, Py_ssize_t cell, uint64_t word
) noexcept nogil:
    """Where a job goes from a cell; or, with a probability near 2**-50, NO_TARGET."""
    cdef Py_ssize_t first = network.services[cell].first_route
    cdef Py_ssize_t count = network.services[cell].routes
    cdef Py_ssize_t route = alias_pick(network.coarse + first, network.fine + first, count, word)
    return network.targets[first + route] if likely(route < count) else <Py_ssize_t>NO_TARGET


cdef inline Py_ssize_t follow_route(
    const Network *network, Py_ssize_t cell, uint64_t word, Xoshiro *state
) noexcept nogil:
    cdef Py_ssize_t target
    while True:
        target = try_route(network, cell, word)
        if likely(target != NO_TARGET):
            return target
        word = xoshiro_next(state)


# The rest are for a network of one class, whose cells are its stations.


cdef inline int64_t busy_servers(const Network *network, Py_ssize_t place) noexcept nogil:
    return min(network.cells[place].count, network.services[place].servers)


cdef inline bint enter(Cell *cell, int64_t servers, double time) noexcept nogil:
    """Return whether an idle server starts work."""
    cdef bint starts = cell.count < servers
    cell.area -= time
    cell.busy -= only_if(starts, time)
    cell.count += 1
    return starts


cdef inline bint leave(Cell *cell, int64_t servers, double time) noexcept nogil:
    """Return whether the server falls idle."""
    cdef bint falls_idle = cell.count <= servers
    cell.area += time
    cell.busy += only_if(falls_idle, time)
    cell.count -= 1
    cell.departures += 1
    return falls_idle
