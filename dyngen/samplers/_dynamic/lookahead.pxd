# Hides the two dependent cache misses of a scalar step, for a large sampler.
#
# A copy of the stream runs DEPTH words ahead. Each word's entry is prefetched when the word is
# foreseen, and the record of the outcome found there half way to its turn. This is only a cache:
# a proposal is reused only for the same word under the same envelope, and every trial is decided
# at its turn, from the weights of that moment. So draws are the same with it and without.

from libc.stdint cimport uint32_t, uint64_t

from dyngen._core.native cimport Xoshiro, likely, prefetch, unlikely, xoshiro_next
from dyngen.samplers._dynamic.envelope cimport (
    Envelope, Proposal, known_bits, propose, proposed_entry
)
from dyngen.samplers._dynamic.groups cimport Groups, prefetch_record

cdef enum:
    DEPTH = 8


cdef struct Foreseen:
    uint64_t word
    uint64_t version  # of the envelope that made the proposal
    Proposal proposal
    size_t entry  # its number then, or 0 for none


# All-zero bytes are valid, since an envelope with any units has a version above 0.
cdef struct Lookahead:
    Xoshiro scout
    unsigned int turn
    Foreseen ring[DEPTH]


cdef inline void foresee(
    Lookahead *lookahead, const Envelope *envelope, const Groups *groups
) noexcept nogil:
    """Replace the word whose turn it is by the scout's next."""
    cdef uint64_t word = xoshiro_next(&lookahead.scout)
    cdef Proposal proposal = propose(envelope, word, True)
    cdef size_t entry = proposed_entry(envelope, groups, proposal) if proposal.shift >= 0 else 0
    prefetch(groups.entries + entry)
    lookahead.ring[lookahead.turn % DEPTH] = Foreseen(word, envelope.version, proposal, entry)
    lookahead.turn += 1


cdef inline Proposal advance(
    Lookahead *lookahead, const Envelope *envelope, const Groups *groups, uint64_t word,
    const Xoshiro *after,
) noexcept nogil:
    """The proposal of the word just drawn from the stream, whose state is now `after`."""
    cdef const Foreseen *due = &lookahead.ring[lookahead.turn % DEPTH]
    cdef Proposal proposal = due.proposal
    if unlikely(due.word != word):  # something else has used the stream
        lookahead.scout = after[0]
        for _ in range(DEPTH):
            foresee(lookahead, envelope, groups)
        return propose(envelope, word, True)
    if unlikely(due.version != envelope.version):
        proposal = propose(envelope, word, True)

    # The entry may have moved or gone since, which only wastes the prefetch. A trial that will
    # fail needs no record, and a mask leaves that out without a branch.
    cdef const Foreseen *near = &lookahead.ring[(lookahead.turn + DEPTH // 2) % DEPTH]
    cdef uint64_t entry
    cdef uint32_t succeeds
    if likely(near.entry < groups.used):
        entry = groups.entries[near.entry]
        succeeds = known_bits(near.proposal) < entry
        prefetch_record(groups, <uint32_t>entry & (0 - succeeds))
    foresee(lookahead, envelope, groups)
    return proposal
