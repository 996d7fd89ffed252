# Puts a run's first jobs in their places, and reads the lines back at its end.

from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t

from dyngen._core.native cimport Xoshiro, multiply_wide, xoshiro_next
from dyngen.simulation._queueing.engine.course cimport GO_ON, NEEDS_NODES, Stop
from dyngen.simulation._queueing.engine.stations cimport (
    NO_NODE, Cell, Network, add_up_demand, enter_mixed, has_spare_node, start_service
)


# One row of a `Start`, and how much of it is done.
cdef struct Loader:
    const int64_t *counts
    const uint8_t *is_lined
    const int32_t *line
    Py_ssize_t stations_loaded


cdef inline Stop load_jobs(
    Loader *loader, Network *network, Xoshiro *state, int64_t *budget
) noexcept nogil:
    """Into an empty network. A long line may take several calls."""
    cdef Py_ssize_t place, kind
    cdef const int64_t *wanted
    cdef int64_t total
    while loader.stations_loaded < network.stations:
        place = loader.stations_loaded
        wanted = loader.counts + place * network.kinds
        if network.kinds == 1:
            network.cells[place].count = wanted[0]
        elif not network.services[place * network.kinds].is_ordered:
            load_shared(network, place, wanted)
        else:
            total = 0
            for kind in range(network.kinds):
                total += wanted[kind]
            while network.mixed[place].count < total:
                if budget[0] <= 0:
                    return GO_ON
                if not has_spare_node(network):
                    return NEEDS_NODES
                if loader.is_lined[place]:
                    kind = loader.line[0]
                    loader.line += 1
                else:
                    kind = any_missing_kind(network, place, wanted, total, state)
                enter_mixed(network, place, kind, 0)
                budget[0] -= 1 + network.kinds // 8
        loader.stations_loaded += 1
    return GO_ON


cdef inline void load_shared(
    Network *network, Py_ssize_t place, const int64_t *wanted
) noexcept nogil:
    cdef Py_ssize_t kind
    for kind in range(network.kinds):
        if wanted[kind]:
            network.cells[place * network.kinds + kind].count = wanted[kind]
            network.mixed[place].count += wanted[kind]
            start_service(network, place, kind, wanted[kind])
    add_up_demand(network, place)


cdef inline Py_ssize_t any_missing_kind(
    const Network *network, Py_ssize_t place, const int64_t *wanted, int64_t total, Xoshiro *state
) noexcept nogil:
    """That of a job drawn from those not yet at the station."""
    cdef const Cell *cells = &network.cells[place * network.kinds]
    cdef uint64_t fraction, missing = total - network.mixed[place].count
    cdef int64_t job = multiply_wide(xoshiro_next(state), missing, &fraction)
    cdef Py_ssize_t kind = 0
    while job >= wanted[kind] - cells[kind].count:
        job -= wanted[kind] - cells[kind].count
        kind += 1
    return kind


cdef inline int32_t *write_line(
    const Network *network, Py_ssize_t place, int32_t *end
) noexcept nogil:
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
