# The envelope from which a scalar trial is proposed, in whole units of the base level's bound.
#
# A group `shift` levels above the base has `reach` places of 2**shift units each. Its reach is its
# count rounded up a little, so that most updates leave the envelope as it was, and proposals made
# ahead of time stay valid. After these heavy units come the light ones: one for every outcome,
# which counts only if its level is below the base.
#
# One word picks a unit. That gives the group, the place, and the first `shift` bits of the word
# that is compared with the weight's limit.

from libc.stdint cimport int64_t, uint32_t, uint64_t

from dyngen._core.native cimport highest_bit, likely, unlikely
from dyngen._core.stream cimport Stream, scale_word
from dyngen.samplers._dynamic.groups cimport Group, Groups, find
from dyngen.samplers._dynamic.levels cimport accept_light, settle_tie

cdef enum:
    # The heavy units number from 2**LEAST_BITS, so that light trials and ties are rare even with
    # 2**31 outcomes, to 2**WINDOW, so that few words are discarded. A new base gives USUAL_BITS.
    LEAST_BITS = 40
    USUAL_BITS = 50
    WINDOW = 58
    REACH_BITS = 5
    # The shifts of proposals that are not in a group, and the result of a failed trial.
    LIGHT = -1
    DISCARDED = -2
    FAILED = -1


cdef struct Envelope:
    uint64_t heavy
    uint64_t light
    uint64_t version  # changes whenever some word's proposal may have
    int base
    int top  # no higher shift has any reach
    uint32_t reach[WINDOW]


cdef struct Proposal:
    int shift
    uint64_t unit  # counted from the start of its group, or of the light units


cdef void choose_base(Envelope *envelope, Groups *groups) noexcept nogil
cdef bint set_base(Envelope *envelope, Groups *groups, int base) noexcept nogil


cdef inline uint32_t reach_of(uint32_t count) noexcept nogil:
    """The count rounded up to REACH_BITS significant bits."""
    cdef uint32_t slack = <uint32_t>(((<uint64_t>2 << highest_bit(count | 1)) - 1) >> REACH_BITS)
    return (count + slack) & ~slack


cdef inline void note_length(Envelope *envelope, Py_ssize_t length) noexcept nogil:
    cdef uint64_t light = reach_of(<uint32_t>length)
    envelope.version += light != envelope.light
    envelope.light = light


cdef inline void note_count(Envelope *envelope, const Group *group) noexcept nogil:
    """Follow a change of one in a group's count. Call `keep_in_window` before the next trial."""
    cdef int shift = group.level - envelope.base
    cdef uint32_t reach = reach_of(group.count)
    cdef int64_t change
    if likely(<unsigned int>shift < WINDOW):
        change = <int64_t>reach - <int64_t>envelope.reach[shift]
        envelope.reach[shift] = reach
        envelope.heavy += <uint64_t>change << shift
        envelope.version += change != 0
        envelope.top = max(envelope.top, shift)
    elif shift > 0:
        envelope.heavy |= <uint64_t>1 << 62


cdef inline bint in_window(const Envelope *envelope) noexcept nogil:
    return <uint64_t>1 << LEAST_BITS <= envelope.heavy < <uint64_t>1 << WINDOW


cdef inline void keep_in_window(Envelope *envelope, Groups *groups) noexcept nogil:
    if unlikely(not in_window(envelope)):
        choose_base(envelope, groups)


cdef inline Proposal propose(Envelope *envelope, uint64_t word) noexcept nogil:
    cdef uint64_t unit, units
    if unlikely(not scale_word(word, envelope.heavy + envelope.light, &unit)):
        return Proposal(DISCARDED, 0)
    if unlikely(unit >= envelope.heavy):
        return Proposal(LIGHT, unit - envelope.heavy)
    cdef int shift = envelope.top
    envelope.top = shift - (envelope.reach[shift] == 0)
    while True:
        units = <uint64_t>envelope.reach[shift] << shift
        if unit < units:
            return Proposal(shift, unit)
        unit -= units
        shift -= 1


cdef inline const uint64_t *proposed_entry(
    const Envelope *envelope, const Groups *groups, Proposal proposal
) noexcept nogil:
    """The entry at a proposal made in a group under this version, or NULL if there is none."""
    cdef const Group *group = find(groups, envelope.base + proposal.shift)
    cdef uint64_t place = proposal.unit >> proposal.shift
    return groups.entries + group.first + place if likely(place < group.count) else NULL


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
    cdef const uint64_t *entry = proposed_entry(envelope, groups, proposal)
    if entry == NULL:
        return FAILED
    cdef uint32_t outcome = <uint32_t>entry[0], key = entry[0] >> 32
    cdef uint64_t known = proposal.unit << 1 << (63 - proposal.shift)
    cdef uint64_t unknown = ~<uint64_t>0 >> proposal.shift
    if likely((known | unknown) >> 32 < key):
        return outcome
    if unlikely(known >> 32 <= key) and settle_tie(
        groups.records[outcome].weight, known, unknown, stream
    ):
        return outcome
    return FAILED
