"""The jobs at the stations: their start, their arrivals and departures, and their time averages."""

cimport cython
cimport numpy as cnp
from libc.stdint cimport INT32_MAX, INT64_MAX, uint8_t
from libc.string cimport memset

from dyngen._core.long_loops cimport Chunks, costly_chunks_of, next_chunk
from dyngen._core.native cimport multiply_wide

import numpy as np

from dyngen._core.memory import memory_limit
from dyngen.simulation._memory import scratch

cnp.import_array()

cdef enum:
    NO_NODE = 0
    FIRST_NODES = 1024


cdef void *address_of(Stations owner, cnp.ndarray array) except? NULL:
    owner.owned.append(array)
    return cnp.PyArray_DATA(array)


cdef class Stations:
    """For one class of jobs, where a count says all that there is to know of a station."""

    def __init__(self, model, tables, start):
        cdef Py_ssize_t cells = model.stations * model.kinds + 2  # see `tables.py`
        self.owned, self.is_pooled, self.initial = [], tables.is_pooled, start.counts
        self.network = Network(
            model.stations,
            model.kinds,
            <Cell *>address_of(self, scratch(cells * sizeof(Cell), np.uint8)),
            <Service *>address_of(self, tables.services),
            <int32_t *>address_of(self, tables.targets),
            <uint32_t *>address_of(self, tables.coarse),
            <uint32_t *>address_of(self, tables.fine),
        )

    cdef void clear(self, Py_ssize_t run) noexcept nogil:
        """Remove all jobs, and prepare to `load` those of this run."""
        cdef Py_ssize_t cells = self.network.stations * self.network.kinds
        memset(self.network.cells, 0, (cells + 2) * sizeof(Cell))
        self.network.cells[cells].count = INT64_MAX // 2  # the outside
        self.initial_row = run if self.initial.shape[0] > 1 else 0
        self.budget[0] -= cells

    cdef bint load(self) noexcept nogil:
        """Add the first jobs. False if it must be called again, for lack of budget or of room."""
        cdef Py_ssize_t place
        for place in range(self.network.stations):
            self.network.cells[place].count = self.initial[self.initial_row, place]
        return True

    cdef int grow(self) except -1:
        """Make room for more jobs."""
        raise NotImplementedError

    cdef object lines(self):
        """The lines of the ordered stations, end to end."""
        raise NotImplementedError

    cdef double rate_of(self, Py_ssize_t place) noexcept nogil:
        """The rate of departures from a station."""
        return busy_servers(&self.network, place) * self.network.services[place].rate

    cdef bint arrive(self, Py_ssize_t place, Py_ssize_t kind, double time) noexcept nogil:
        """Add a job, and return whether the station's rate may have changed."""
        return enter(&self.network.cells[place], self.network.services[place].servers, time)

    cdef bint depart(self, Py_ssize_t place, Py_ssize_t *kind, double time) noexcept nogil:
        """End one service and set `kind`. Return whether the station's rate may have changed."""
        kind[0] = 0
        return leave(&self.network.cells[place], self.network.services[place].servers, time)

    cdef int bind(self, dict outputs) except -1:
        rows = len(outputs["averages"])
        self.averages = outputs["averages"].reshape(rows, -1, 3)
        self.scatter = outputs["scatter"].reshape(rows, -1, 6) if "scatter" in outputs else None
        return 0

    cdef void end_period(self, Py_ssize_t row, double length, double earlier) noexcept nogil:
        """Add the period to a row of the averages, unless `row` is negative, and start another.

        `earlier` is the time that the row covers so far.
        """
        cdef Py_ssize_t place
        cdef int64_t servers
        for place in range(self.network.stations):
            servers = self.network.services[place].servers if self.is_pooled else 1
            end_cell(
                self, row, place, length, earlier, min(self.network.cells[place].count, servers)
            )


cdef inline void end_cell(
    Stations self, Py_ssize_t row, Py_ssize_t i, double length, double earlier, double in_service
) noexcept nogil:
    """West's weighted update of the means, and of the sums of squared deviations."""
    cdef Cell cell = self.network.cells[i]
    self.network.cells[i] = Cell(cell.count, 0, 0, 0)
    if row < 0:
        return
    cdef double part = length / (earlier + length), weight = part * earlier
    cdef double number = cell.area / length + cell.count, load = cell.busy / length + in_service
    cdef double flow = cell.departures / length - self.averages[row, i, 1]
    # Rounding can leave a sum of times just below zero.
    number = only_if(number > 0, number) - self.averages[row, i, 0]
    load = only_if(load > 0, load) - self.averages[row, i, 2]
    self.averages[row, i, 0] += part * number
    self.averages[row, i, 1] += part * flow
    self.averages[row, i, 2] += part * load
    if self.scatter is not None:
        self.scatter[row, i, 0] += weight * number * number
        self.scatter[row, i, 1] += weight * flow * flow
        self.scatter[row, i, 2] += weight * load * load
        self.scatter[row, i, 3] += weight * number * flow
        self.scatter[row, i, 4] += weight * number * load
        self.scatter[row, i, 5] += weight * flow * load


cdef struct Station:
    int64_t count
    double demand  # the sum of the rates of the jobs in service, before sharing
    double share  # the part of a server that each of them gets
    double service_clock  # runs at the speed `share`; `Cell.busy` is measured on it
    double changed_at
    int32_t first_waiting
    int32_t last_waiting
    int64_t kinds_in_service


# A waiting job, in a linked list.
cdef struct Node:
    int32_t kind
    int32_t following


@cython.final
cdef class MultiClassStations(Stations):
    """For several classes. An event costs O(the classes in service at its stations)."""

    cdef Station *totals
    cdef int64_t[::1] in_service  # by cell
    cdef int32_t[::1] served_kinds  # by cell; each station lists those in service first
    cdef object node_memory
    cdef Node *nodes
    cdef int32_t free_node  # heads a list of nodes to reuse
    cdef int32_t last_used_node
    cdef int32_t last_node

    # The `Start`, and how much of it is loaded
    cdef const uint8_t[::1] is_lined
    cdef const int32_t[::1] first_lines
    cdef const int64_t[::1] line_starts
    cdef Py_ssize_t next_in_line
    cdef Py_ssize_t stations_loaded

    def __init__(self, model, tables, start):
        Stations.__init__(self, model, tables, start)
        stations, cells = model.stations, model.stations * model.kinds
        self.totals = <Station *>address_of(self, scratch(stations * sizeof(Station), np.uint8))
        self.in_service = scratch(cells, np.int64)
        self.served_kinds = scratch(cells, np.int32)
        self.is_lined = start.is_lined.view(np.uint8)
        self.first_lines, self.line_starts = start.lines, start.line_starts

    cdef void clear(self, Py_ssize_t run) noexcept nogil:
        cdef Py_ssize_t place, stations = self.network.stations
        Stations.clear(self, run)
        for place in range(stations):
            self.totals[place] = Station(0, 0, 1, 0, 0, NO_NODE, NO_NODE, 0)
        memset(&self.in_service[0], 0, stations * self.network.kinds * sizeof(int64_t))
        self.free_node = self.last_used_node = NO_NODE
        self.is_full = self.last_node == NO_NODE
        self.next_in_line, self.stations_loaded = self.line_starts[self.initial_row], 0

    cdef bint load(self) noexcept nogil:
        cdef Py_ssize_t place, kind, kinds = self.network.kinds
        cdef const int64_t *wanted
        cdef int64_t total
        for place in range(self.stations_loaded, self.network.stations):
            wanted, total = &self.initial[self.initial_row, place * kinds], 0
            for kind in range(kinds):
                total += wanted[kind]
            if not self.network.services[place * kinds].is_ordered:
                self.totals[place].count = total
                for kind in range(kinds):
                    if wanted[kind]:
                        self.network.cells[place * kinds + kind].count = wanted[kind]
                        start_service(self, place, kind, wanted[kind])
                update_rate(self, place)
            while self.totals[place].count < total:
                if self.budget[0] <= 0 or self.is_full:
                    return False
                if self.is_lined[place]:
                    kind = self.first_lines[self.next_in_line]
                    self.next_in_line += 1
                else:
                    kind = draw_missing_kind(self, place, wanted, total)
                self.arrive(place, kind, 0)
                self.budget[0] -= 1 + kinds // 8
            self.stations_loaded += 1
        return True

    cdef int grow(self) except -1:
        cdef int64_t last = min(max(2 * <int64_t>self.last_node, FIRST_NODES), INT32_MAX)
        # Beyond its memory, the system may kill the process rather than refuse.
        if last == self.last_node or last > 2**20 and 3 * last * sizeof(Node) > memory_limit():
            raise MemoryError(
                f"{self.last_node:,} jobs are waiting at FCFS stations, and there is no room "
                "to keep the order of more; stop sooner, as with max_events"
            )
        memory = scratch((last + 1) * sizeof(Node), np.uint8)
        if self.node_memory is not None:
            memory[:len(self.node_memory)] = self.node_memory
        self.node_memory, self.nodes = memory, <Node *>cnp.PyArray_DATA(memory)
        self.last_node, self.is_full = <int32_t>last, False
        return 0

    cdef object lines(self):
        cdef Py_ssize_t place, end = 0, jobs = 0
        cdef Py_ssize_t stations = self.network.stations, kinds = self.network.kinds
        for place in range(stations):
            if self.network.services[place * kinds].is_ordered:
                jobs += self.totals[place].count
        cdef int32_t[::1] lines = np.empty(jobs, np.int32)
        cdef Chunks chunks = costly_chunks_of(stations, kinds + jobs // stations)
        while next_chunk(&chunks):
            with nogil:
                for place in range(chunks.start, chunks.stop):
                    if self.network.services[place * kinds].is_ordered:
                        end = write_line(self, place, lines, end)
        return lines.base

    cdef double rate_of(self, Py_ssize_t place) noexcept nogil:
        return self.totals[place].demand * self.totals[place].share

    cdef bint arrive(self, Py_ssize_t place, Py_ssize_t kind, double time) noexcept nogil:
        cdef Station *station = &self.totals[place]
        cdef Py_ssize_t cell = place * self.network.kinds + kind
        cdef const Service *service = &self.network.services[cell]
        run_service_clock(station, time)
        self.network.cells[cell].count += 1
        self.network.cells[cell].area -= time
        station.count += 1
        if service.is_ordered and station.count > service.servers:
            start_waiting(self, station, kind)
            return False
        start_service(self, place, kind, 1)
        return update_rate(self, place)

    cdef bint depart(self, Py_ssize_t place, Py_ssize_t *kind, double time) noexcept nogil:
        cdef Station *station = &self.totals[place]
        cdef Py_ssize_t i = 0, first = place * self.network.kinds
        cdef double point, passed
        if station.kinds_in_service > 1:
            # These are the sums of `update_rate`, so the last is above the point.
            point = point_below(station.demand, xoshiro_next(self.state))
            passed = demand_of(self, first, 0)
            while passed <= point:
                i += 1
                passed += demand_of(self, first, i)
        kind[0] = self.served_kinds[first + i]
        cdef Cell *cell = &self.network.cells[first + kind[0]]
        run_service_clock(station, time)
        cell.count -= 1
        cell.departures += 1
        cell.area += time
        cell.busy += station.service_clock
        station.count -= 1
        self.in_service[first + kind[0]] -= 1
        if self.in_service[first + kind[0]] == 0:
            station.kinds_in_service -= 1
            self.served_kinds[first + i] = self.served_kinds[first + station.kinds_in_service]
        if station.first_waiting != NO_NODE:
            start_service(self, place, stop_waiting(self, station), 1)
        return update_rate(self, place)

    cdef void end_period(self, Py_ssize_t row, double length, double earlier) noexcept nogil:
        cdef Py_ssize_t place, kind, kinds = self.network.kinds
        cdef double in_service
        for place in range(self.network.stations):
            run_service_clock(&self.totals[place], length)
            for kind in range(kinds):
                in_service = self.totals[place].service_clock / length
                in_service *= self.in_service[place * kinds + kind]
                end_cell(self, row, place * kinds + kind, length, earlier, in_service)
            self.totals[place].service_clock = self.totals[place].changed_at = 0


cdef inline void run_service_clock(Station *station, double time) noexcept nogil:
    station.service_clock += (time - station.changed_at) * station.share
    station.changed_at = time


cdef inline double demand_of(
    MultiClassStations self, Py_ssize_t first, Py_ssize_t i
) noexcept nogil:
    """Of the `i`-th kind in service at the station whose first cell is `first`."""
    cdef Py_ssize_t cell = first + self.served_kinds[first + i]
    return self.in_service[cell] * self.network.services[cell].rate


cdef inline bint update_rate(MultiClassStations self, Py_ssize_t place) noexcept nogil:
    """Return whether it changed. The demand is summed afresh, so that it cannot drift."""
    cdef Station *station = &self.totals[place]
    cdef Py_ssize_t i, first = place * self.network.kinds
    cdef const Service *service = &self.network.services[first]
    cdef double demand = 0, before = station.demand * station.share
    for i in range(station.kinds_in_service):
        demand += demand_of(self, first, i)
    station.demand = demand
    if not service.is_ordered:
        station.share = service.servers / <double>max(station.count, service.servers)
    self.budget[0] -= station.kinds_in_service >> 1
    return demand * station.share != before


cdef inline void start_service(
    MultiClassStations self, Py_ssize_t place, Py_ssize_t kind, int64_t jobs
) noexcept nogil:
    cdef Station *station = &self.totals[place]
    cdef Py_ssize_t first = place * self.network.kinds
    if self.in_service[first + kind] == 0:
        self.served_kinds[first + station.kinds_in_service] = <int32_t>kind
        station.kinds_in_service += 1
    self.in_service[first + kind] += jobs
    self.network.cells[first + kind].busy -= jobs * station.service_clock


cdef inline void start_waiting(
    MultiClassStations self, Station *station, Py_ssize_t kind
) noexcept nogil:
    cdef int32_t node = self.free_node
    if likely(node != NO_NODE):
        self.free_node = self.nodes[node].following
    else:
        self.last_used_node += 1
        node = self.last_used_node
    self.is_full = (self.last_used_node == self.last_node) & (self.free_node == NO_NODE)
    self.nodes[node] = Node(<int32_t>kind, NO_NODE)
    if station.first_waiting == NO_NODE:
        station.first_waiting = node
    else:
        self.nodes[station.last_waiting].following = node
    station.last_waiting = node


cdef inline Py_ssize_t stop_waiting(MultiClassStations self, Station *station) noexcept nogil:
    cdef int32_t node = station.first_waiting
    station.first_waiting = self.nodes[node].following
    self.nodes[node].following, self.free_node = self.free_node, node
    return self.nodes[node].kind


cdef Py_ssize_t draw_missing_kind(
    MultiClassStations self, Py_ssize_t place, const int64_t *wanted, int64_t total
) noexcept nogil:
    """The kind of a job drawn from those that are not loaded yet."""
    cdef const Cell *cells = &self.network.cells[place * self.network.kinds]
    cdef uint64_t fraction, missing = total - self.totals[place].count
    cdef int64_t job = multiply_wide(xoshiro_next(self.state), missing, &fraction)
    cdef Py_ssize_t kind = 0
    while job >= wanted[kind] - cells[kind].count:
        job -= wanted[kind] - cells[kind].count
        kind += 1
    return kind


cdef inline Py_ssize_t write_line(
    MultiClassStations self, Py_ssize_t place, int32_t[::1] lines, Py_ssize_t end
) noexcept nogil:
    cdef Py_ssize_t kind, first = place * self.network.kinds
    for kind in range(self.network.kinds):
        for _ in range(self.in_service[first + kind]):
            lines[end] = <int32_t>kind
            end += 1
    cdef int32_t node = self.totals[place].first_waiting
    while node != NO_NODE:
        lines[end], node = self.nodes[node].kind, self.nodes[node].following
        end += 1
    return end
