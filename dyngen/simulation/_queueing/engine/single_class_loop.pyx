"""The fast event loop for one class of jobs, which finds the next event in one of three modes.

ALL_SERVERS   Uniformisation. Trials come at the rate that events would have with every server busy.
              They are the cheapest, but in light traffic most of them fail.
HEAP          A heap of scheduled departures, for light traffic with few busy servers.
BUSY_SERVERS  Uniformisation over the busy servers, for light traffic with too many for a heap.

Each is about twice as fast as the others where it is used. The process is Markov, so a change of
mode, or a trial dropped at the end of a period, alters no distribution. The mode is reviewed at set
counts of trials, never at pauses, so a seed fixes the result.
"""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t

from dyngen._core.exponential cimport exponential_of, uniform_from
from dyngen._core.native cimport likely, multiply_wide, prefetch, unlikely
from dyngen._core.word_buffer cimport STOCK, stock_up, take_words
from dyngen._structures.alias_table cimport alias_pick
from dyngen._structures.heap cimport SPARE_ENTRIES, Entry, Heap, empty_heap, pop, push, replace_top
from dyngen.simulation._queueing.engine.runner cimport (
    GO_ON, NO_EVENT_IS_LEFT, PERIOD_IS_OVER, EventLoop, Progress, Stop
)
from dyngen.simulation._queueing.engine.stations cimport (
    NO_TARGET, Cell, Network, busy_servers, enter, follow_route, leave, point_below, try_route
)

import numpy as np

from dyngen.simulation._memory import scratch

cdef enum:
    STEPS_PER_TRIAL = 2
    LEAST_TRIALS_BETWEEN_REVIEWS = 1024
    MOST_GROUPS = 24  # as in tables.py
    MOST_TRIALS_IN_BLOCK = 64  # of BUSY_SERVERS

    # From measurement
    BREAK_EVEN_EFFORT = 4  # the trials of ALL_SERVERS that cost as much as an event in other modes
    MOST_IN_HEAP = 512
    LEAST_PREFETCHED_MOVES = 8192
    AHEAD = 12  # trials from a prefetch to its use


cdef enum Mode:
    ALL_SERVERS
    HEAP
    BUSY_SERVERS


# The busy servers whose rates are from half of the bound up to it. Group 0 is the outside.
cdef struct Group:
    double bound
    int64_t first  # in `members`, where it has room for one more than all its servers
    int64_t count


@cython.final
cdef class SingleClassLoop(EventLoop):
    cdef Mode mode
    cdef Progress at_review

    # ALL_SERVERS: see `Uniformised` in tables.py
    cdef const int32_t[:, ::1] moves
    cdef const uint32_t[::1] coarse
    cdef const uint32_t[::1] fine
    cdef const uint8_t[::1] servers
    cdef double full_rate

    # HEAP, whose items are stations
    cdef double[::1] heap_memory
    cdef Heap heap
    cdef Entry arrival  # the next from outside, and the station that it goes to

    # BUSY_SERVERS. The shared `FlatGroups` would also keep each member's position, which is not
    # needed here and would cost cache misses: the server that leaves is the one just drawn.
    cdef Py_ssize_t group_count
    cdef Group groups[MOST_GROUPS]
    cdef double sum_of_bounds  # without the outside's
    cdef int32_t[::1] members  # the station of each busy server

    def __init__(self, stations, table):
        EventLoop.__init__(self, stations)
        self.moves, self.coarse, self.fine = table.moves, table.coarse, table.fine
        self.servers, self.full_rate = table.servers, table.rate
        cdef Py_ssize_t i, room = 0
        self.group_count, self.sum_of_bounds = len(table.group_bounds), table.group_bounds[1:].sum()
        for i in range(self.group_count):
            self.groups[i] = Group(table.group_bounds[i], room, 0)
            room += table.group_servers[i] + 1
        self.members = scratch(room, np.int32)
        room = min(room, MOST_IN_HEAP + STOCK)  # one call of `run` adds less than STOCK
        self.heap_memory = scratch(2 * (room + SPARE_ENTRIES), np.float64)
        self.heap = empty_heap(<Entry *>&self.heap_memory[0], room)

    cdef void begin(self) noexcept nogil:
        cdef const Network *network = &self.stations.network
        cdef double rate = 0
        cdef Py_ssize_t place
        for place in range(network.stations + 1):
            rate += busy_servers(network, place) * network.services[place].rate
        self.mode, self.at_review = ALL_SERVERS, self.progress
        if self.full_rate > <double>BREAK_EVEN_EFFORT * rate:
            self.choose_light_mode()

    cdef Stop run(self) noexcept nogil:
        """Some hundreds of trials at most."""
        cdef int64_t trials = self.progress.trials
        cdef int64_t interval = LEAST_TRIALS_BETWEEN_REVIEWS + self.stations.network.stations
        cdef Stop stop
        if self.mode == HEAP and self.heap.size > MOST_IN_HEAP:
            self.choose_light_mode()
        elif trials - self.at_review.trials >= interval:
            self.review_mode()
        if self.mode == HEAP:
            stop = run_heap(self)
        elif self.mode == BUSY_SERVERS:
            stop = run_busy_servers(self)
        elif self.stations.is_pooled:  # passed as a constant, so that each case is compiled apart
            stop = run_all_servers(self, True)
        else:
            stop = run_all_servers(self, False)
        self.budget[0] -= STEPS_PER_TRIAL * (self.progress.trials - trials)
        return stop

    cdef void shift(self, double length) noexcept nogil:
        cdef Py_ssize_t i
        self.at_review.clock -= length
        if self.mode == HEAP:
            self.arrival.time -= length
            for i in range(self.heap.size):
                self.heap.entries[i].time -= length

    cdef void review_mode(self) noexcept nogil:
        """Take the mode that would have been faster of late. Margins keep changes rare."""
        cdef Progress now = self.progress, then = self.at_review
        cdef double break_even = <double>BREAK_EVEN_EFFORT * (then.events_left - now.events_left)
        cdef Py_ssize_t i, busy = 0
        self.at_review = now
        if self.mode == ALL_SERVERS:
            if now.trials - then.trials > 1.125 * break_even:
                self.choose_light_mode()
        elif (now.clock - then.clock) * self.full_rate < 0.875 * break_even:
            self.mode = ALL_SERVERS
        elif self.mode == BUSY_SERVERS:
            for i in range(self.group_count):
                busy += self.groups[i].count
            if 2 * busy < MOST_IN_HEAP:
                self.choose_light_mode()

    cdef void choose_light_mode(self) noexcept nogil:
        """In O(stations)."""
        cdef Py_ssize_t place, busy = 0
        for place in range(self.stations.network.stations + 1):
            busy += busy_servers(&self.stations.network, place)
        if busy > MOST_IN_HEAP:
            self.mode = BUSY_SERVERS
            fill_groups(self)
        else:
            self.mode = HEAP
            fill_heap(self)


# ALL_SERVERS


cdef inline Stop run_all_servers(SingleClassLoop self, bint is_pooled) noexcept nogil:
    """Generate3 of Rajasekaran and Ross, with the routing folded into its alias table.

    A trial proposes a move and one of its source's servers, and succeeds if that server is busy.
    Proposals do not depend on the state, so they are drawn first, and their cache misses overlap.
    """
    cdef Py_ssize_t each = 3 if is_pooled else 2  # words: for the move, the time and the server
    cdef Py_ssize_t i, count = stock_up(self.words, each) // each, moves = self.coarse.shape[0]
    cdef const uint64_t *words = self.words.next
    cdef bint is_large = moves >= LEAST_PREFETCHED_MOVES
    cdef uint64_t fraction
    cdef uint32_t proposed[STOCK >> 1]
    cdef const uint32_t *coarse = &self.coarse[0]
    cdef const int32_t *ends = &self.moves[0, 0]  # the view's stride would be read at each use
    if is_large:
        for i in range(count):
            prefetch(coarse + multiply_wide(words[each * i], moves, &fraction))
    for i in range(count):
        proposed[i] = 2 * alias_pick(coarse, &self.fine[0], moves, words[each * i])
        prefetch(ends + proposed[i])

    cdef Cell *cells = self.stations.network.cells
    cdef double time = self.progress.clock, end = self.progress.end, mean_gap = 1 / self.full_rate
    cdef int64_t left = self.progress.events_left, server = 0
    cdef Py_ssize_t source, target
    cdef Stop stop = GO_ON
    for i in range(count):
        if is_large and i + AHEAD < count:
            prefetch(cells + ends[proposed[i + AHEAD]])
            prefetch(cells + ends[proposed[i + AHEAD] + 1])
        source, target = ends[proposed[i]], ends[proposed[i] + 1]
        time += exponential_of(words[each * i + 1], self.state) * mean_gap
        if unlikely(not time < end):
            stop, count = PERIOD_IS_OVER, i
            break
        if is_pooled:
            server = multiply_wide(words[each * i + 2], self.servers[source], &fraction)
        if server >= cells[source].count:
            continue
        if unlikely(left == 0):
            stop, count = NO_EVENT_IS_LEFT, i
            break
        left -= 1
        leave(&cells[source], self.servers[source] if is_pooled else 1, time)
        enter(&cells[target], self.servers[target] if is_pooled else 1, time)
    self.words.next += each * (count + (stop != GO_ON))
    self.progress = Progress(time, end, left, self.progress.trials + count)
    return stop


# HEAP


cdef inline Entry next_departure(
    SingleClassLoop self, Py_ssize_t place, double now, uint64_t word
) noexcept nogil:
    cdef double rate = self.stations.network.services[place].rate
    cdef double time = now + exponential_of(word, self.state) / rate
    return Entry(time if likely(time < INFINITY) else INFINITY, place)  # never NaN


cdef inline Entry next_arrival(
    SingleClassLoop self, double now, const uint64_t *words
) noexcept nogil:
    cdef const Network *network = &self.stations.network
    cdef Py_ssize_t target = follow_route(network, network.stations, words[0], self.state)
    prefetch(network.cells + target)
    prefetch(network.services + target)
    return Entry(next_departure(self, network.stations, now, words[1]).time, target)


cdef void fill_heap(SingleClassLoop self) noexcept nogil:
    """Draw the end of every service afresh, which is exact, since service has no memory."""
    cdef const Network *network = &self.stations.network
    cdef double now = self.progress.clock
    cdef Py_ssize_t place
    self.heap = empty_heap(<Entry *>&self.heap_memory[0], self.heap.size)
    for place in range(network.stations):
        for _ in range(busy_servers(network, place)):
            push(&self.heap, next_departure(self, place, now, take_words(self.words, 1)[0]))
    self.arrival = Entry(INFINITY, 0)
    if network.services[network.stations].rate > 0:
        self.arrival = next_arrival(self, now, take_words(self.words, 2))


cdef Stop run_heap(SingleClassLoop self) noexcept nogil:
    """An event takes three words: for the route, the source's next service and the target's."""
    cdef Py_ssize_t source, target, count = stock_up(self.words, 3) // 3
    cdef const uint64_t *words = self.words.next
    cdef Network network = self.stations.network
    cdef Heap heap = self.heap
    cdef int64_t left = self.progress.events_left
    cdef double now = self.progress.clock, end = self.progress.end
    cdef bint is_top_done
    cdef Stop stop = GO_ON
    for _ in range(count):
        now = min(self.arrival.time, heap.entries[0].time)
        if unlikely(now >= end) or unlikely(left == 0):
            stop = PERIOD_IS_OVER if now >= end else NO_EVENT_IS_LEFT
            break
        left -= 1
        if self.arrival.time < heap.entries[0].time:
            target, is_top_done = self.arrival.item, False
            self.arrival = next_arrival(self, now, words)
        else:
            source = heap.entries[0].item
            target = follow_route(&network, source, words[0], self.state)
            is_top_done = leave(&network.cells[source], network.services[source].servers, now)
            if not is_top_done:
                replace_top(&heap, next_departure(self, source, now, words[1]))
        if enter(&network.cells[target], network.services[target].servers, now):
            prefetch_route(&network, target, 0)  # a large network would wait for it later
            if is_top_done:
                replace_top(&heap, next_departure(self, target, now, words[2]))
            else:
                push(&heap, next_departure(self, target, now, words[2]))
        elif is_top_done:
            pop(&heap)
        words += 3
    self.progress = Progress(
        now, end, left, self.progress.trials + (self.progress.events_left - left)
    )
    self.words.next, self.heap = words, heap
    return stop


cdef inline void prefetch_route(
    const Network *network, Py_ssize_t place, uint64_t word
) noexcept nogil:
    cdef uint64_t fraction, route = multiply_wide(word, network.services[place].routes, &fraction)
    prefetch(network.coarse + network.services[place].first_route + route)
    prefetch(network.targets + network.services[place].first_route + route)


# BUSY_SERVERS


cdef struct Trial:
    double time
    double height  # uniform below the group's bound
    Group *group
    int64_t position  # in the group; the trial fails if no server is there
    uint64_t route_word


cdef void fill_groups(SingleClassLoop self) noexcept nogil:
    cdef const Network *network = &self.stations.network
    cdef Py_ssize_t i
    cdef Group *group
    for i in range(self.group_count):
        self.groups[i].count = 0
    for i in range(network.stations + 1):
        group = &self.groups[network.services[i].group]
        for _ in range(busy_servers(network, i)):
            self.members[group.first + group.count] = <int32_t>i
            group.count += 1


cdef inline double envelope(SingleClassLoop self, int64_t room, double *starts) noexcept nogil:
    """The rate of trials if each group had `room` more servers. Sets where each group's starts."""
    cdef double total = self.groups[0].bound
    cdef Py_ssize_t i
    for i in range(1, self.group_count):
        starts[i] = total
        total += (self.groups[i].count + room) * self.groups[i].bound
    return total


cdef inline const int32_t *member_for(SingleClassLoop self, const Trial *trial) noexcept nogil:
    return &self.members[trial.group.first + min(trial.position, trial.group.count)]


cdef Stop run_busy_servers(SingleClassLoop self) noexcept nogil:
    """Draw a block of trials, prefetch what they will probably read, and then make them.

    A trial adds at most one server to a group, so the envelope leaves room for one for each trial.
    The block is short enough that this adds at most a quarter to it. A trial that fails takes time
    like any other, so no total of the true rates is needed.
    """
    cdef double starts[MOST_GROUPS]
    cdef Trial trials[MOST_TRIALS_IN_BLOCK]
    cdef double affordable = envelope(self, 0, starts) / (4 * self.sum_of_bounds)
    cdef Py_ssize_t count = min(stock_up(self.words, 4) // 4, <Py_ssize_t>MOST_TRIALS_IN_BLOCK)
    if affordable < count - 1:
        count = <Py_ssize_t>affordable + 1
    cdef const uint64_t *words = take_words(self.words, 4 * count)
    cdef double point, total = envelope(self, count - 1, starts), time = self.progress.clock
    cdef Py_ssize_t i, chosen, due = 0
    cdef uint64_t fraction, position
    cdef Group *group
    while due < count:
        time += exponential_of(words[0], self.state) / total
        if not time < self.progress.end:  # it is inf or NaN if nothing can happen
            break
        chosen, point = 0, point_below(total, words[1])
        for i in range(1, self.group_count):
            chosen += starts[i] <= point
        group = &self.groups[chosen]
        position = multiply_wide(words[2], group.count + (chosen != 0) * (count - 1), &fraction)
        trials[due] = Trial(time, uniform_from(fraction) * group.bound, group, position, words[3])
        prefetch(member_for(self, &trials[due]))
        words += 4
        due += 1

    cdef Network network = self.stations.network
    prefetch_trials(self, &network, trials, due)
    for i in range(due):
        if unlikely(not make_trial(self, &network, &trials[i])):
            self.progress.clock = trials[i].time
            self.progress.trials += i
            return NO_EVENT_IS_LEFT
    self.progress.clock = time
    self.progress.trials += due
    return GO_ON if due == count else PERIOD_IS_OVER


cdef inline void prefetch_trials(
    SingleClassLoop self, const Network *network, const Trial *trials, Py_ssize_t count
) noexcept nogil:
    """Each pass reads what the one before has asked for, and drops the trials likely to fail."""
    cdef const Trial *kept[MOST_TRIALS_IN_BLOCK]
    cdef Py_ssize_t places[MOST_TRIALS_IN_BLOCK]
    cdef Py_ssize_t i, target, with_server = 0, accepted = 0
    for i in range(count):
        kept[with_server], places[with_server] = trials + i, member_for(self, trials + i)[0]
        prefetch(network.services + places[with_server])
        with_server += trials[i].position < trials[i].group.count
    for i in range(with_server):
        prefetch_route(network, places[i], kept[i].route_word)
        kept[accepted], places[accepted] = kept[i], places[i]
        accepted += kept[i].height < network.services[places[i]].rate
    for i in range(accepted):
        target = max(try_route(network, places[i], kept[i].route_word), 0)
        prefetch(network.cells + places[i])
        prefetch(network.cells + target)
        prefetch(network.services + target)


cdef inline bint make_trial(
    SingleClassLoop self, const Network *network, const Trial *trial
) noexcept nogil:
    """False if it succeeds with no event left."""
    cdef Group *group = trial.group
    if trial.position >= group.count:
        return True
    cdef Py_ssize_t drawn = group.first + trial.position, source = self.members[drawn]
    if trial.height >= network.services[source].rate:
        return True
    cdef Py_ssize_t target = try_route(network, source, trial.route_word)
    if unlikely(target == NO_TARGET):
        return True
    if unlikely(self.progress.events_left == 0):
        return False
    self.progress.events_left -= 1

    # Without branches, which would be mispredicted
    cdef bint is_idle = leave(&network.cells[source], network.services[source].servers, trial.time)
    group.count -= is_idle
    self.members[drawn] = self.members[drawn + is_idle * (group.count - trial.position)]
    group = &self.groups[network.services[target].group]
    self.members[group.first + group.count] = <int32_t>target
    group.count += enter(&network.cells[target], network.services[target].servers, trial.time)
    return True
