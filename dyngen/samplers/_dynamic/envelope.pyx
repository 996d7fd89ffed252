"""One draw from the groups and one update, through the envelope of the groups' bounds.

The envelope is in whole units of the base level's bound. First come the light units: one for every
outcome, which counts only if its level is below the base. Then the heavy ones, lowest level first:
a group `shift` levels above the base has `reach` places of 2**shift units each. One word picks a
unit. That gives the group, the place, and the first `shift` bits of the word that is compared with
the weight's limit.

A small sampler's reach is its count. A large one rounds reaches and the total up a little, and
fails a trial that lands in the padding. Then most updates move no unit, and the others only the
few units of higher levels, so what was prefetched for coming trials is still what they need.

In a small sampler, one outcome far above all others is kept out of the window, as its outlier.
Then a weight that comes and goes at a huge value, as a rate may, leaves the units as they are.

A parameter named `large` or `ahead` is a constant, so each caller inlines only what it needs.
"""

from cpython.mem cimport PyMem_RawCalloc, PyMem_RawFree
from libc.stdint cimport int64_t
from libc.string cimport memset

from dyngen._core.native cimport (
    bit_length, highest_bit, likely, lowest_bit, prefetch, unlikely, xoshiro_next
)
from dyngen._core.stream cimport MAX_FAILED_TRIALS, STUCK, next_word, scale_word
from dyngen._structures.ordered_set cimport set_window
from dyngen.samplers._dynamic.groups cimport (
    Group, attach, detach, find, group_below, place_entry, prefetch_record
)
from dyngen.samplers._dynamic.levels cimport (
    LEVEL_COUNT, accept_light, is_normal, level_of, limit_of, settle_tie, survive_halvings
)

cdef enum:
    # The heavy units number from 2**LEAST_BITS, so that light trials and ties are rare even with
    # 2**31 outcomes, to 2**WINDOW, so that few words are discarded. A new base gives USUAL_BITS.
    LEAST_BITS = 40
    USUAL_BITS = 50
    # An outlier's trial picks one of its 2**53 significands, or one more that stands for all the
    # units. They are fewer than 2**UNIT_BITS, and must weigh no more than that one.
    SIGNIFICAND_BITS = 53
    UNIT_BITS = WINDOW + 1
    OUTLIER_SHIFT = SIGNIFICAND_BITS + UNIT_BITS
    PADDED_BITS = 6
    # The shifts of proposals that are not in a group, and the result of a failed trial.
    LIGHT = -1
    DISCARDED = -2
    FAILED = -1


# The window of levels. Moving it takes O(WINDOW) time whatever the weights.


cdef inline uint64_t padded(uint64_t count, bint large) noexcept nogil:
    """If large, the count rounded up to PADDED_BITS significant bits."""
    if not large:
        return count
    cdef uint64_t slack = ((<uint64_t>2 << highest_bit(count | 1)) - 1) >> PADDED_BITS
    return (count + slack) & ~slack


cdef inline void add_places(Envelope *envelope, size_t shift, int64_t places) noexcept nogil:
    cdef uint64_t units = <uint64_t>places << shift
    envelope.reach[shift] += <uint32_t>places
    envelope.bands[3 + shift // 4] += units
    envelope.heavy += units


cdef inline bint in_window(const Envelope *envelope) noexcept nogil:
    return <uint64_t>1 << LEAST_BITS <= envelope.heavy < <uint64_t>1 << WINDOW


cdef void clear(Envelope *envelope, int base) noexcept nogil:
    memset(envelope.reach, 0, sizeof(envelope.reach))
    memset(envelope.bands, 0, sizeof(envelope.bands))
    envelope.heavy = envelope.outlier = 0
    envelope.base = base
    envelope.version += 1


cdef bint fill(Envelope *envelope, const Groups *groups) noexcept nogil:
    """No level in the directory may lie just above the window."""
    cdef uint64_t reach, shifts = set_window(&groups.levels, envelope.base)
    cdef int shift
    while shifts:
        shift = lowest_bit(shifts)
        shifts &= shifts - 1
        reach = padded(find(groups, envelope.base + shift).count, envelope.large)
        if unlikely(reach >> (WINDOW - shift)):
            return False
        add_places(envelope, shift, reach)
    return in_window(envelope)


cdef bint set_base(Envelope *envelope, Groups *groups, int base) noexcept nogil:
    """Recompute the envelope on a base. False if that base is not a valid one."""
    cdef const Group *top = group_below(groups, LEVEL_COUNT)
    clear(envelope, base)
    if top != NULL and top.level - base >= OUTLIER_SHIFT and top.count == 1 and not envelope.large:
        envelope.outlier = top.level - base
        top = group_below(groups, top.level)
        if top == NULL:
            return False
    return top == NULL or top.level - base < WINDOW and fill(envelope, groups)


cdef void choose_base(Envelope *envelope, Groups *groups) noexcept nogil:
    cdef const Group *top = group_below(groups, LEVEL_COUNT)
    if top == NULL:
        clear(envelope, 0)
        return
    # All outcomes more than 31 levels down weigh less than one at the top, so they are left out.
    cdef int shift, floor = top.level - 31
    cdef uint64_t units = 0, shifts = set_window(&groups.levels, floor)
    while shifts:
        shift = lowest_bit(shifts)
        shifts &= shifts - 1
        units += <uint64_t>find(groups, floor + shift).count << shift
    clear(envelope, floor + bit_length(units) - USUAL_BITS)
    fill(envelope, groups)


cdef void keep_in_window(Envelope *envelope, Groups *groups) noexcept nogil:
    if unlikely(not in_window(envelope)):
        choose_base(envelope, groups)


cdef void note_length(Envelope *envelope, Groups *groups, Py_ssize_t length) noexcept nogil:
    if envelope.large != (length >= LARGE_LENGTH):
        envelope.large = not envelope.large
        choose_base(envelope, groups)
    cdef uint64_t light = padded(length, envelope.large)
    envelope.version += light != envelope.light
    envelope.light, envelope.length = light, length


cdef int total_level(const Envelope *envelope) noexcept nogil:
    """The lowest level whose bound is above that of the outlier, or else above the heavy units."""
    return envelope.base + 1 + (envelope.outlier or highest_bit(envelope.heavy))


cdef dict describe_envelope(Envelope *envelope):
    return {
        "base": envelope.base, "heavy": envelope.heavy, "light": envelope.light,
        "outlier": envelope.outlier, "large": envelope.large,
        "bands": envelope.bands, "reach": envelope.reach,
    }


# Updates


cdef inline void note_count(
    Envelope *envelope, const Group *group, int change, bint large
) noexcept nogil:
    """Follow a change of +1 or -1 in a group's count. Call `keep_in_window` before a trial."""
    cdef int shift = group.level - envelope.base
    if unlikely(<unsigned int>shift >= WINDOW):
        if shift < 0:
            pass
        elif change < 0 and shift == envelope.outlier:
            envelope.outlier = 0
        elif change > 0 and shift >= OUTLIER_SHIFT and not envelope.outlier and not large:
            envelope.outlier = shift
        else:
            envelope.heavy |= <uint64_t>1 << 62
    elif not large:
        add_places(envelope, shift, change)
    elif unlikely(padded(group.count, True) != envelope.reach[shift]):
        add_places(envelope, shift, <int64_t>padded(group.count, True) - envelope.reach[shift])
        envelope.version += 1


cdef inline void regroup(
    Envelope *envelope, Groups *groups, Py_ssize_t outcome, uint64_t new, bint large
) noexcept nogil:
    cdef uint64_t old = groups.records[outcome].weight
    groups.records[outcome].weight = new
    if unlikely(old != 0 and new != 0 and level_of(old) == level_of(new)):
        place_entry(groups, outcome, groups.records[outcome])
        return
    if old != 0:
        note_count(envelope, detach(groups, outcome, old, large), -1, large)
    if new != 0:
        note_count(envelope, attach(groups, outcome, new), +1, large)
    if unlikely(not in_window(envelope)):
        choose_base(envelope, groups)


cdef void set_in_groups(
    Envelope *envelope, Groups *groups, Py_ssize_t outcome, uint64_t weight
) noexcept nogil:
    if unlikely(not (is_normal(groups.records[outcome].weight) and is_normal(weight))):
        regroup(envelope, groups, outcome, weight, envelope.large)
    elif envelope.large:
        regroup(envelope, groups, outcome, weight, True)
    else:
        regroup(envelope, groups, outcome, weight, False)


cdef void withdraw(Envelope *envelope, Groups *groups, Py_ssize_t outcome) noexcept nogil:
    """Take a positive weight out of the draw, in a way that `reattach` and `set_base` undo."""
    cdef Group *group = detach(groups, outcome, groups.records[outcome].weight, envelope.large)
    note_count(envelope, group, -1, envelope.large)


# Trials


cdef inline size_t pass_three(uint64_t *unit, uint64_t a, uint64_t b, uint64_t c) noexcept nogil:
    """How many of three runs of units lie wholly before `unit`, which is reduced by them.

    There is no branch to mispredict: a difference that wraps around is huge, so never the least.
    """
    cdef uint64_t after_a = unit[0] - a, after_b = after_a - b, after_c = after_b - c
    unit[0] = min(min(unit[0], after_a), min(after_b, after_c))
    return 3 - (after_a >> 63) - (after_b >> 63) - (after_c >> 63)


cdef inline Proposal propose(const Envelope *envelope, uint64_t word, bint large) noexcept nogil:
    cdef uint64_t unit
    if unlikely(not scale_word(word, padded(envelope.light + envelope.heavy, large), &unit)):
        return Proposal(DISCARDED, 0)
    return propose_unit(envelope, unit)


cdef inline Proposal propose_unit(const Envelope *envelope, uint64_t unit) noexcept nogil:
    cdef uint64_t four_bands, total = envelope.light + envelope.heavy
    if unlikely(unit >= total):
        return Proposal(DISCARDED, 0)
    if unlikely(unit < envelope.light):
        return Proposal(LIGHT, unit)

    unit = total - 1 - unit  # search from the top, where most units are
    cdef size_t band = <size_t>highest_bit(envelope.heavy) // 4
    cdef const uint64_t *units = envelope.bands + band  # so units[3] is this band's
    while True:
        four_bands = units[3] + units[2] + units[1] + units[0]
        if likely(unit < four_bands):
            break
        unit -= four_bands
        band -= 4
        units -= 4
    cdef size_t low = 4 * (band - pass_three(&unit, units[3], units[2], units[1]))
    cdef const uint32_t *reach = envelope.reach + low
    cdef uint64_t scale = <uint64_t>1 << low
    cdef size_t passed = pass_three(
        &unit, reach[3] * scale * 8, reach[2] * scale * 4, reach[1] * scale * 2
    )
    return Proposal(<int>(low + 3 - passed), unit)


cdef inline size_t proposed_entry(
    const Envelope *envelope, const Groups *groups, Proposal proposal
) noexcept nogil:
    """The number of the entry at a proposal in a group, or 0 if it fell in the padding."""
    cdef const Group *group = find(groups, envelope.base + proposal.shift)
    cdef uint64_t place = proposal.unit >> proposal.shift
    return group.first + place if likely(place < group.count) else 0


cdef inline uint64_t known_bits(Proposal proposal) noexcept nogil:
    """The leading bits of the word that is compared with the weight's limit."""
    return proposal.unit << 1 << (~proposal.shift & 63)


cdef inline Py_ssize_t decide(
    const Envelope *envelope, const Groups *groups, Proposal proposal, Stream *stream
) noexcept nogil:
    """The outcome of a trial, or FAILED."""
    if unlikely(proposal.shift < 0):
        if proposal.shift == LIGHT and proposal.unit < envelope.length and accept_light(
            groups.records[proposal.unit].weight, envelope.base, stream
        ):
            return proposal.unit
        return FAILED
    cdef size_t entry = proposed_entry(envelope, groups, proposal)
    if unlikely(entry == 0):
        return FAILED
    cdef uint32_t outcome = <uint32_t>groups.entries[entry], key = groups.entries[entry] >> 32
    cdef uint64_t known = known_bits(proposal)
    cdef uint64_t unknown = ~<uint64_t>0 >> proposal.shift
    if likely((known | unknown) >> 32 < key):
        return outcome
    if unlikely(known >> 32 <= key) and settle_tie(
        groups.records[outcome].weight, known, unknown, stream
    ):
        return outcome
    return FAILED


cdef Py_ssize_t try_outlier(
    const Envelope *envelope, const Groups *groups, Stream *stream
) noexcept nogil:
    """The outcome of a trial while there is an outlier, or FAILED."""
    cdef uint64_t point, significands = <uint64_t>1 << SIGNIFICAND_BITS
    cdef uint32_t outcome
    if unlikely(not scale_word(next_word(stream), significands + 1, &point)):
        return FAILED
    if likely(point < significands):
        outcome = <uint32_t>groups.entries[find(groups, envelope.base + envelope.outlier).first]
        if point <= limit_of(groups.records[outcome].weight) >> (64 - SIGNIFICAND_BITS):
            return outcome
    elif survive_halvings(envelope.outlier - OUTLIER_SHIFT, stream):
        point = next_word(stream) >> (64 - UNIT_BITS)
        return decide(envelope, groups, propose_unit(envelope, point), stream)
    return FAILED


cdef inline Py_ssize_t run_trials(
    const Envelope *envelope, const Groups *groups, Stream *stream, uint64_t *trials, bint ahead
) noexcept nogil:
    cdef Py_ssize_t outcome
    cdef Proposal proposal
    for _ in range(<int>MAX_FAILED_TRIALS):
        trials[0] += 1
        if ahead:
            proposal = advance(envelope, groups, next_word(stream), &stream.own)
            outcome = decide(envelope, groups, proposal, stream)
        elif unlikely(envelope.outlier):
            outcome = try_outlier(envelope, groups, stream)
        else:
            proposal = propose(envelope, next_word(stream), envelope.large)
            outcome = decide(envelope, groups, proposal, stream)
        if likely(outcome != FAILED):
            return outcome
    return STUCK


cdef Py_ssize_t draw_from_groups(
    const Envelope *envelope, const Groups *groups, Stream *stream, uint64_t *trials
) noexcept nogil:
    if looks_ahead(envelope, stream):
        return run_trials(envelope, groups, stream, trials, True)
    return run_trials(envelope, groups, stream, trials, False)


# Look-ahead, which hides the two dependent cache misses of a large sampler's step
#
# A copy of the stream runs DEPTH words ahead. Each word's entry is prefetched when the copy gives
# the word, and the record of the outcome found there half way to its turn. This is only a cache:
# a proposal is reused only for the same word under the same envelope, and every trial is decided
# at its turn, from the weights of that moment. So draws are the same with it and without.


cdef bint reserve_lookahead(Envelope *envelope, Py_ssize_t capacity) noexcept nogil:
    """Allocate or free it to suit a capacity. False if there is no memory."""
    if capacity < LARGE_LENGTH:
        PyMem_RawFree(envelope.lookahead)
        envelope.lookahead = NULL
    elif envelope.lookahead == NULL:
        envelope.lookahead = <Lookahead *>PyMem_RawCalloc(1, sizeof(Lookahead))
        return envelope.lookahead != NULL
    return True


cdef Py_ssize_t lookahead_size(const Envelope *envelope) noexcept nogil:
    return 0 if envelope.lookahead == NULL else sizeof(Lookahead)


cdef inline bint looks_ahead(const Envelope *envelope, const Stream *stream) noexcept nogil:
    return envelope.large and stream.borrowed == NULL


cdef inline void read_ahead(
    Lookahead *lookahead, const Envelope *envelope, const Groups *groups
) noexcept nogil:
    """Replace the word whose turn it is by the next of the stream's copy."""
    cdef uint64_t word = xoshiro_next(&lookahead.stream)
    cdef Proposal proposal = propose(envelope, word, True)
    cdef size_t entry = proposed_entry(envelope, groups, proposal) if proposal.shift >= 0 else 0
    prefetch(groups.entries + entry)
    lookahead.ring[lookahead.turn % DEPTH] = Upcoming(word, envelope.version, proposal, entry)
    lookahead.turn += 1


cdef inline Proposal advance(
    const Envelope *envelope, const Groups *groups, uint64_t word, const Xoshiro *after
) noexcept nogil:
    """The proposal of the word just drawn from the stream, whose state is now `after`."""
    cdef Lookahead *lookahead = envelope.lookahead
    cdef const Upcoming *due = &lookahead.ring[lookahead.turn % DEPTH]
    cdef Proposal proposal = due.proposal
    if unlikely(due.word != word):  # something else has used the stream
        lookahead.stream = after[0]
        for _ in range(DEPTH):
            read_ahead(lookahead, envelope, groups)
        return propose(envelope, word, True)
    if unlikely(due.version != envelope.version):
        proposal = propose(envelope, word, True)

    # The entry may have moved or gone since, which only wastes the prefetch. A trial that will
    # fail needs no record, and a mask leaves that out without a branch.
    cdef const Upcoming *near = &lookahead.ring[(lookahead.turn + DEPTH // 2) % DEPTH]
    cdef uint64_t entry
    cdef uint32_t succeeds
    if likely(near.entry < groups.used):
        entry = groups.entries[near.entry]
        succeeds = known_bits(near.proposal) < entry
        prefetch_record(groups, <uint32_t>entry & (0 - succeeds))
    read_ahead(lookahead, envelope, groups)
    return proposal


cdef uint64_t take_word(
    const Envelope *envelope, const Groups *groups, Stream *stream
) noexcept nogil:
    """A word for something other than a trial, taken so that the look-ahead stays in step."""
    cdef uint64_t word = next_word(stream)
    if looks_ahead(envelope, stream):
        advance(envelope, groups, word, &stream.own)
    return word
