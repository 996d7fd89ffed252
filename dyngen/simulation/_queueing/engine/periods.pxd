# Ends a period of a run: the warm-up, or one batch.

from dyngen.simulation._queueing.engine.stations cimport (
    Cell, Network, Station, jobs_in_service, only_if, run_service_clock
)


# By cell, over the batches so far.
cdef struct Averages:
    double number
    double throughput
    double load


cdef struct Scatter:
    double number
    double throughput
    double load
    double number_by_throughput


cdef inline void add_batch(
    Averages *averages, Scatter *scatter, Averages batch, double part, double weight
) noexcept nogil:
    """West's weighted update. The batch is `part` of all the time so far."""
    cdef double number = batch.number - averages.number
    cdef double throughput = batch.throughput - averages.throughput
    cdef double load = batch.load - averages.load
    averages.number += part * number
    averages.throughput += part * throughput
    averages.load += part * load
    if scatter != NULL:
        scatter.number += weight * number * number
        scatter.throughput += weight * throughput * throughput
        scatter.load += weight * load * load
        scatter.number_by_throughput += weight * number * throughput


cdef inline double at_least_zero(double value) noexcept nogil:
    """Rounding can leave a sum of times just below."""
    return only_if(value > 0, value)


cdef inline void end_cells(
    Network network, double length, double earlier, Averages *averages, Scatter *scatter,
    bint is_mixed,
) noexcept nogil:
    cdef double part = length / (earlier + length), service_pace = 1
    cdef Py_ssize_t place, kind, i, kinds = network.kinds if is_mixed else 1
    cdef Cell *cell
    cdef Station *station
    cdef Averages batch
    for place in range(network.stations):
        if is_mixed:
            run_service_clock(&network, place, length)
            station = &network.mixed[place]
            service_pace = station.service_clock / length
            station.service_clock = station.changed_at = 0
        for kind in range(kinds):
            i = place * kinds + kind
            cell = &network.cells[i]
            if averages != NULL:
                batch.number = at_least_zero(cell.area / length + cell.count)
                batch.throughput = cell.departures / length
                batch.load = at_least_zero(
                    cell.busy / length + jobs_in_service(&network, i, is_mixed) * service_pace
                )
                add_batch(
                    averages + i, NULL if scatter == NULL else scatter + i, batch, part,
                    part * earlier,
                )
            cell[0] = Cell(cell.count, 0, 0, 0)


cdef inline void end_period(
    Network *network, double length, double earlier, Averages *averages, Scatter *scatter
) noexcept nogil:
    """Start the sums afresh, after adding them as a batch unless `averages` is NULL.

    `earlier` is the length of the batches before it.
    """
    if network.kinds > 1:
        end_cells(network[0], length, earlier, averages, scatter, True)
    else:
        end_cells(network[0], length, earlier, averages, scatter, False)
