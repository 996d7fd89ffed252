# Uniformisation of a network of one kind: Generate3, with the routing folded into its alias table.
#
# A *move* takes a job from one cell to another. Trials come at the constant rate of all moves with
# every server busy. Each proposes a move and one of its source's servers, and succeeds if that
# server is busy. Proposals do not depend on the state, so a block of them is drawn ahead and its
# cells are prefetched; and no step has a branch to mispredict.
#
# After the outside's cell comes one that is always empty.

from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t

from dyngen._core.native cimport Xoshiro, multiply_wide, prefetch, unlikely, xoshiro_next
from dyngen.samplers._blocks.alias cimport alias_bits, alias_in_cell
from dyngen.simulation._exponential cimport next_exponential
from dyngen.simulation._queueing.course cimport (
    GO_ON, NO_EVENT_IS_LEFT, PERIOD_IS_OVER, Course, Stop
)
from dyngen.simulation._queueing.stations cimport Cell, enter, leave


cdef enum:
    MOST_PROPOSALS = 128
    LEAST_LARGE_MOVES = 8192  # from here on, prefetching pays


cdef struct Move:
    int32_t source
    int32_t target


cdef struct MoveTable:
    const uint32_t *coarse
    const uint32_t *fine
    const Move *moves  # and one more from the empty cell, for what the alias table leaves over
    const uint8_t *servers  # by cell
    Py_ssize_t count
    double rate
    bint is_pooled  # some station has several servers


cdef struct Proposals:
    double times[MOST_PROPOSALS]
    uint64_t words[MOST_PROPOSALS]
    Move moves[MOST_PROPOSALS]


cdef inline void propose(
    const MoveTable *table, const Cell *cells, Proposals *block, Py_ssize_t count, double time,
    Xoshiro *state, bint is_large,
) noexcept nogil:
    """Draw the times and moves of the next trials. If large, each pass prefetches for the next."""
    cdef MoveTable own = table[0]
    cdef int bits = alias_bits(own.count)
    cdef double mean_gap = 1 / own.rate
    cdef uint64_t column, fraction
    cdef Py_ssize_t i
    for i in range(count):
        time += next_exponential(state) * mean_gap
        block.times[i] = time
        block.words[i] = xoshiro_next(state)
        if is_large:
            prefetch(own.coarse + multiply_wide(block.words[i], own.count, &fraction))
    for i in range(count):
        column = multiply_wide(block.words[i], own.count, &fraction)
        column = alias_in_cell(own.coarse, own.fine, bits, column, fraction)
        if is_large:
            block.words[i] = column
            prefetch(own.moves + column)
        else:
            block.moves[i] = own.moves[column]
    if is_large:
        for i in range(count):
            block.moves[i] = own.moves[block.words[i]]
            prefetch(cells + block.moves[i].source)
            prefetch(cells + block.moves[i].target)


cdef inline Py_ssize_t decide(
    const MoveTable *table, Cell *cells, const Proposals *block, Py_ssize_t count,
    int64_t *events_left, Xoshiro *state, bint is_pooled,
) noexcept nogil:
    """Make the trials, and return how many: all, unless one succeeds with no event left."""
    cdef const uint8_t *servers = table.servers
    cdef int64_t left = events_left[0], server = 0
    cdef uint64_t fraction
    cdef Py_ssize_t i
    cdef Move move
    cdef double time
    cdef bint happens
    for i in range(count):
        move, time = block.moves[i], block.times[i]
        if is_pooled:
            server = multiply_wide(xoshiro_next(state), servers[move.source], &fraction)
        happens = server < cells[move.source].count
        left -= happens
        if unlikely(left < 0):
            events_left[0] = 0
            return i
        leave(&cells[move.source], servers[move.source] if is_pooled else 1, time, happens)
        enter(&cells[move.target], servers[move.target] if is_pooled else 1, time, happens)
    events_left[0] = left
    return count


cdef inline Stop run_moves(
    const MoveTable *table, Cell *cells, Course *course, Xoshiro *state
) noexcept nogil:
    """One block. The flags are passed as constants, so that each case is compiled apart."""
    cdef Proposals block
    cdef double expected = (course.end - course.clock) * table.rate
    cdef Py_ssize_t count = <Py_ssize_t>min(expected + 2, <double>MOST_PROPOSALS)
    if table.count >= LEAST_LARGE_MOVES:
        propose(table, cells, &block, count, course.clock, state, True)
    else:
        propose(table, cells, &block, count, course.clock, state, False)
    cdef Py_ssize_t made, due = count
    while due > 0 and not block.times[due - 1] < course.end:
        due -= 1
    if table.is_pooled:
        made = decide(table, cells, &block, due, &course.events_left, state, True)
    else:
        made = decide(table, cells, &block, due, &course.events_left, state, False)
    course.trials += made
    if made < due:
        course.clock = block.times[made]
        return NO_EVENT_IS_LEFT
    if due < count:
        return PERIOD_IS_OVER
    course.clock = block.times[count - 1]
    return GO_ON
