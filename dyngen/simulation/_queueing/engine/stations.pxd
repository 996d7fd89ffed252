# The state of a network, and what arrivals and departures do to it. `model.py` has the glossary.
#
# Time averages need no clock of their own for each cell. The integral of a count over a period is
#
#     the sum of departure times - the sum of arrival times + the final count * the period's length,
#
# with times taken from the period's start. Time in service is summed the same way, but on the
# station's *service clock*, which processor sharing slows down when jobs outnumber servers.

from libc.stdint cimport int16_t, int32_t, int64_t, uint64_t

from dyngen._core.native cimport Xoshiro, from_bits, likely, multiply_wide, to_bits, xoshiro_next
from dyngen._core.exponential cimport uniform_from


cdef enum:
    NO_NODE = 0
    NO_TARGET = -1


# Cell `station * kinds + kind` has one of each of these two. So has the outside, which comes last
# and never runs out of jobs.
cdef struct Cell:
    int64_t count
    int64_t departures
    double area
    double busy


cdef struct Service:
    double rate
    int64_t servers
    int64_t first_route
    int32_t routes
    int16_t is_ordered
    int16_t group  # see busy.pxd


# A column of an alias table. A service has `routes` of them in a row, from `first_route`.
cdef struct Route:
    uint64_t threshold
    int32_t own
    int32_t alias  # or NO_TARGET, for what the table leaves over


# Only a network of several kinds has what follows.
cdef struct Station:
    int64_t count
    double demand  # the sum of the rates of the jobs in service, before sharing
    double service_clock
    double changed_at
    int32_t first_waiting
    int32_t last_waiting
    int64_t kinds_in_service


cdef struct Node:
    int32_t kind
    int32_t following


cdef struct Network:
    Py_ssize_t stations
    Py_ssize_t kinds
    bint is_pooled  # some station has several servers
    Cell *cells
    const Service *services
    const Route *routes
    Station *mixed
    int64_t *in_service  # by cell
    int32_t *served_kinds  # by cell; each station lists those in service first
    Node *nodes  # the waiting jobs, in linked lists
    int32_t free_node
    int32_t last_used_node
    int32_t last_node


cdef inline double point_below(double total, uint64_t word) noexcept nogil:
    """Uniform in [0, total), even where the product rounds up."""
    return min(uniform_from(word) * total, from_bits(to_bits(total) - 1))


cdef inline Py_ssize_t target_of(
    const Route *routes, const Service *service, uint64_t word
) noexcept nogil:
    """NO_TARGET has a probability near 2**-50."""
    cdef uint64_t fraction
    cdef const Route *route = (
        routes + service.first_route + multiply_wide(word, service.routes, &fraction)
    )
    return either(fraction < route.threshold, route.own, route.alias)


cdef inline Py_ssize_t follow_route(
    const Route *routes, const Service *service, Xoshiro *state
) noexcept nogil:
    cdef Py_ssize_t target
    while True:
        target = target_of(routes, service, xoshiro_next(state))
        if likely(target != NO_TARGET):
            return target


cdef inline int64_t either(bint condition, int64_t if_true, int64_t if_false) noexcept nogil:
    """Without a branch."""
    return if_false ^ ((if_false ^ if_true) & -<int64_t>condition)


cdef inline double only_if(bint condition, double value) noexcept nogil:
    """The value or 0, without a branch."""
    return from_bits(to_bits(value) & -<int64_t>condition)


# One kind.


cdef inline void enter(Cell *cell, int64_t servers, double time) noexcept nogil:
    cell.area -= time
    cell.busy -= only_if(cell.count < servers, time)
    cell.count += 1


cdef inline void leave(Cell *cell, int64_t servers, double time) noexcept nogil:
    cell.area += time
    cell.busy += only_if(cell.count <= servers, time)
    cell.count -= 1
    cell.departures += 1


# Several kinds. A change costs O(the kinds in service at its station).


cdef inline double share_of(const Network *network, Py_ssize_t place) noexcept nogil:
    """The part of a server that each job in service gets."""
    cdef const Service *service = &network.services[place * network.kinds]
    cdef int64_t count = network.mixed[place].count
    return 1.0 if service.is_ordered else service.servers / <double>max(count, service.servers)


cdef inline void run_service_clock(Network *network, Py_ssize_t place, double time) noexcept nogil:
    cdef Station *station = &network.mixed[place]
    station.service_clock += (time - station.changed_at) * share_of(network, place)
    station.changed_at = time


cdef inline double demand_of(const Network *network, Py_ssize_t cell) noexcept nogil:
    return network.in_service[cell] * network.services[cell].rate


cdef inline void add_up_demand(Network *network, Py_ssize_t place) noexcept nogil:
    """Afresh, so that it cannot drift."""
    cdef Py_ssize_t i, base = place * network.kinds
    cdef double demand = 0
    for i in range(network.mixed[place].kinds_in_service):
        demand += demand_of(network, base + network.served_kinds[base + i])
    network.mixed[place].demand = demand


cdef inline void start_service(
    Network *network, Py_ssize_t place, Py_ssize_t kind, int64_t jobs
) noexcept nogil:
    cdef Station *station = &network.mixed[place]
    cdef Py_ssize_t base = place * network.kinds
    if network.in_service[base + kind] == 0:
        network.served_kinds[base + station.kinds_in_service] = <int32_t>kind
        station.kinds_in_service += 1
    network.in_service[base + kind] += jobs
    network.cells[base + kind].busy -= jobs * station.service_clock


cdef inline bint has_spare_node(const Network *network) noexcept nogil:
    return (network.last_used_node < network.last_node) | (network.free_node != NO_NODE)


cdef inline void start_waiting(Network *network, Station *station, Py_ssize_t kind) noexcept nogil:
    """There is a spare node."""
    cdef int32_t node = network.free_node
    if likely(node != NO_NODE):
        network.free_node = network.nodes[node].following
    else:
        network.last_used_node += 1
        node = network.last_used_node
    network.nodes[node] = Node(<int32_t>kind, NO_NODE)
    if station.first_waiting == NO_NODE:
        station.first_waiting = node
    else:
        network.nodes[station.last_waiting].following = node
    station.last_waiting = node


cdef inline Py_ssize_t stop_waiting(Network *network, Station *station) noexcept nogil:
    cdef int32_t node = station.first_waiting
    station.first_waiting = network.nodes[node].following
    network.nodes[node].following = network.free_node
    network.free_node = node
    return network.nodes[node].kind


cdef inline void enter_mixed(
    Network *network, Py_ssize_t place, Py_ssize_t kind, double time
) noexcept nogil:
    cdef Station *station = &network.mixed[place]
    cdef Py_ssize_t cell = place * network.kinds + kind
    run_service_clock(network, place, time)
    network.cells[cell].count += 1
    network.cells[cell].area -= time
    station.count += 1
    if network.services[cell].is_ordered and station.count > network.services[cell].servers:
        start_waiting(network, station, kind)
    else:
        start_service(network, place, kind, 1)
        add_up_demand(network, place)


cdef inline Py_ssize_t leave_mixed(
    Network *network, Py_ssize_t place, double time, Xoshiro *state
) noexcept nogil:
    """End one service, chosen by rate, and return its kind."""
    cdef Station *station = &network.mixed[place]
    cdef Py_ssize_t i = 0, base = place * network.kinds
    cdef int32_t *served = network.served_kinds + base
    cdef double point, passed
    if station.kinds_in_service > 1:
        # These are the sums of `add_up_demand`, so the last is above the point.
        point = point_below(station.demand, xoshiro_next(state))
        passed = demand_of(network, base + served[0])
        while passed <= point:
            i += 1
            passed += demand_of(network, base + served[i])
    cdef Py_ssize_t kind = served[i]
    cdef Cell *cell = &network.cells[base + kind]
    run_service_clock(network, place, time)
    cell.count -= 1
    cell.departures += 1
    cell.area += time
    cell.busy += station.service_clock
    station.count -= 1
    network.in_service[base + kind] -= 1
    if network.in_service[base + kind] == 0:
        station.kinds_in_service -= 1
        served[i] = served[station.kinds_in_service]
    if station.first_waiting != NO_NODE:
        start_service(network, place, stop_waiting(network, station), 1)
    add_up_demand(network, place)
    return kind


# Either. Callers pass a constant for `is_mixed` where speed matters.


cdef inline int64_t jobs_in_service(
    const Network *network, Py_ssize_t cell, bint is_mixed
) noexcept nogil:
    if is_mixed:
        return network.in_service[cell]
    cdef int64_t servers = network.services[cell].servers if network.is_pooled else 1
    return min(network.cells[cell].count, servers)


cdef inline double rate_of(const Network *network, Py_ssize_t place, bint is_mixed) noexcept nogil:
    """Of departures from a station."""
    if is_mixed:
        return network.mixed[place].demand * share_of(network, place)
    return jobs_in_service(network, place, False) * network.services[place].rate
