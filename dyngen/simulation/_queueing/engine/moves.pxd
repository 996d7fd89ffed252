# Uniformisation of a network of one kind: Generate3, with the routing folded into its alias table.
#
# A *move* takes a job from one cell to another. Trials come at the constant rate of all moves with
# every server busy. Each proposes a move and one of its source's servers, and succeeds if that
# server is busy. Proposals do not depend on the state, so in a large network each trial prefetches
# for later ones, and the cache misses overlap with the work.
#
# After the outside's cell comes one that is always empty, for what the alias table leaves over.

from libc.stdint cimport int64_t, uint8_t, uint64_t

from dyngen._core.native cimport Xoshiro, multiply_wide, prefetch, unlikely
from dyngen._core.exponential cimport exponential_of
from dyngen.simulation._queueing.engine.course cimport (
    GO_ON, NO_EVENT_IS_LEFT, PERIOD_IS_OVER, Course, Stop
)
from dyngen.simulation._queueing.engine.stations cimport Cell, Network, either, enter, leave
from dyngen._core.word_buffer cimport STOCK, Words, stock_up


cdef enum:
    CELL_BITS = 26
    AHEAD = 12  # trials from a prefetch to its use; the words of twice as many are peeked at
    LEAST_LARGE_MOVES = 8192  # from here on, prefetching pays


# From the top: the leading bits of a threshold, the source, and the target.
ctypedef uint64_t Move


# Of the alias table. It decides nearly every proposal with one cache miss.
cdef struct Column:
    Move own
    Move alias


cdef struct MoveTable:
    const Column *columns
    const uint64_t *thresholds
    const uint8_t *servers  # by cell
    Py_ssize_t count
    double rate


cdef inline Move make_move(uint64_t source, uint64_t target, uint64_t threshold) noexcept nogil:
    return (threshold >> 2 * CELL_BITS << CELL_BITS | source) << CELL_BITS | target


cdef inline size_t source_in(Move move) noexcept nogil:
    return target_in(move >> CELL_BITS)


cdef inline size_t target_in(Move move) noexcept nogil:
    return move & ((<uint64_t>1 << CELL_BITS) - 1)


cdef inline Move propose(const MoveTable *table, uint64_t word) noexcept nogil:
    cdef uint64_t fraction, column = multiply_wide(word, table.count, &fraction)
    cdef uint64_t threshold = table.columns[column].own
    if unlikely((fraction ^ threshold) >> 2 * CELL_BITS == 0):
        threshold = table.thresholds[column]
    return either(fraction < threshold, table.columns[column].own, table.columns[column].alias)


cdef inline void prefetch_column(const MoveTable *table, uint64_t word) noexcept nogil:
    cdef uint64_t fraction
    prefetch(table.columns + multiply_wide(word, table.count, &fraction))


cdef inline Move propose_ahead(
    const MoveTable *table, const Cell *cells, uint64_t word
) noexcept nogil:
    cdef Move move = propose(table, word)
    prefetch(cells + source_in(move))
    prefetch(cells + target_in(move))
    return move


cdef inline Stop make_moves(
    MoveTable table, Cell *cells, Course *course, Words *stock, Xoshiro *state,
    bint is_pooled, bint is_large,
) noexcept nogil:
    """A trial's words give its move, its time and, if stations are pooled, its server."""
    cdef Py_ssize_t i, each = 3 if is_pooled else 2, count = stock_up(stock, each) // each
    cdef const uint64_t *words = stock.next
    cdef Move ahead[(STOCK >> 1) + AHEAD]
    if is_large:
        for i in range(2 * AHEAD):
            prefetch_column(&table, words[each * i])
        for i in range(<int>AHEAD):
            ahead[i] = propose_ahead(&table, cells, words[each * i])

    cdef double time = course.clock, end = course.end, mean_gap = 1 / table.rate
    cdef int64_t left = course.events_left, server = 0
    cdef uint64_t fraction
    cdef size_t source, target
    cdef Move move
    cdef Stop stop = GO_ON
    for i in range(count):
        if is_large:
            prefetch_column(&table, words[each * (i + 2 * AHEAD)])
            ahead[i + AHEAD] = propose_ahead(&table, cells, words[each * (i + AHEAD)])
        move = ahead[i] if is_large else propose(&table, words[each * i])
        source, target = source_in(move), target_in(move)
        time += exponential_of(words[each * i + 1], state) * mean_gap
        if unlikely(not time < end):
            stop, count = PERIOD_IS_OVER, i
            break
        if is_pooled:
            server = multiply_wide(words[each * i + 2], table.servers[source], &fraction)
        if server >= cells[source].count:
            continue
        if unlikely(left == 0):
            stop, count = NO_EVENT_IS_LEFT, i
            break
        left -= 1
        leave(&cells[source], table.servers[source] if is_pooled else 1, time)
        enter(&cells[target], table.servers[target] if is_pooled else 1, time)
    stock.next += each * (count + (stop != GO_ON))
    course.clock, course.events_left = time, left
    course.trials += count
    return stop


cdef inline Stop run_moves(
    const MoveTable *table, Network *network, Course *course, Words *stock, Xoshiro *state
) noexcept nogil:
    """The flags are passed as constants, so that each case is compiled apart."""
    if table.count >= LEAST_LARGE_MOVES:
        if network.is_pooled:
            return make_moves(table[0], network.cells, course, stock, state, True, True)
        return make_moves(table[0], network.cells, course, stock, state, False, True)
    if network.is_pooled:
        return make_moves(table[0], network.cells, course, stock, state, True, False)
    return make_moves(table[0], network.cells, course, stock, state, False, False)
