# The envelope from which a scalar trial is proposed, in whole units of the base level's bound.
#
# First come the light units: one for every outcome, which counts only if its level is below the
# base. Then the heavy ones, lowest level first: a group `shift` levels above the base has `reach`
# places of 2**shift units each. One word picks a unit. That gives the group, the place, and the
# first `shift` bits of the word that is compared with the weight's limit.
#
# A small sampler's reach is its count. A large one rounds reaches and the total up a little, and
# fails a trial that lands in the padding. Then most updates move no unit, and the others only the
# few units of higher levels, so what was prefetched for coming trials is still what they need.
#
# In a small sampler, one outcome far above all others is kept out of the window, as its outlier.
# Then a weight that comes and goes at a huge value, as a rate may, leaves the units as they are.

from libc.stdint cimport int64_t, uint32_t, uint64_t

from dyngen._core.native cimport highest_bit, likely, unlikely
from dyngen._core.stream cimport Stream, next_word, scale_word
from dyngen.samplers._dynamic.groups cimport Group, Groups, detach, find
from dyngen.samplers._dynamic.levels cimport accept_light, limit_of, settle_tie, survive_halvings

cdef enum:
    # The heavy units number from 2**LEAST_BITS, so that light trials and ties are rare even with
    # 2**31 outcomes, to 2**WINDOW, so that few words are discarded. A new base gives USUAL_BITS.
    LEAST_BITS = 40
    USUAL_BITS = 50
    WINDOW = 58
    BANDS = 15
    # An outlier's trial picks one of its 2**53 significands, or one more that stands for all the
    # units. They are fewer than 2**UNIT_BITS, and must weigh no more than that one.
    SIGNIFICAND_BITS = 53
    UNIT_BITS = WINDOW + 1
    OUTLIER_SHIFT = SIGNIFICAND_BITS + UNIT_BITS
    LARGE_LENGTH = 32768  # a smaller sampler stays in cache
    PADDED_BITS = 6
    # The shifts of proposals that are not in a group, and the result of a failed trial.
    LIGHT = -1
    DISCARDED = -2
    FAILED = -1


cdef struct Envelope:
    uint64_t heavy
    uint64_t light
    uint64_t version  # if large, changes whenever some word's proposal may have
    int base
    short outlier  # its shift, or 0 if there is none
    unsigned char large
    uint64_t bands[BANDS + 3]  # three zeros, then the units of each four shifts
    uint32_t reach[BANDS * 4]


cdef struct Proposal:
    int shift
    uint64_t unit  # its number within its group, or among the light units


cdef void choose_base(Envelope *envelope, Groups *groups) noexcept nogil
cdef bint set_base(Envelope *envelope, Groups *groups, int base) noexcept nogil
cdef void note_length(Envelope *envelope, Groups *groups, Py_ssize_t length) noexcept nogil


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


cdef inline void withdraw(Envelope *envelope, Groups *groups, Py_ssize_t outcome) noexcept nogil:
    """Take a positive weight out of the draw, in a way that `reattach` and `set_base` undo."""
    cdef Group *group = detach(groups, outcome, groups.records[outcome].weight)
    note_count(envelope, group, -1, envelope.large)


cdef inline bint in_window(const Envelope *envelope) noexcept nogil:
    return <uint64_t>1 << LEAST_BITS <= envelope.heavy < <uint64_t>1 << WINDOW


cdef inline void keep_in_window(Envelope *envelope, Groups *groups) noexcept nogil:
    if unlikely(not in_window(envelope)):
        choose_base(envelope, groups)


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
    const Envelope *envelope, const Groups *groups, Py_ssize_t length, Proposal proposal,
    Stream *stream,
) noexcept nogil:
    """The outcome of a trial, or FAILED."""
    if unlikely(proposal.shift < 0):
        if proposal.shift == LIGHT and proposal.unit < <uint64_t>length and accept_light(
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


cdef inline Py_ssize_t try_outlier(
    const Envelope *envelope, const Groups *groups, Py_ssize_t length, Stream *stream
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
        return decide(envelope, groups, length, propose_unit(envelope, point), stream)
    return FAILED


cdef inline int total_level(const Envelope *envelope) noexcept nogil:
    """The lowest level whose bound is above that of the outlier, or else above the heavy units."""
    return envelope.base + 1 + (envelope.outlier or highest_bit(envelope.heavy))
