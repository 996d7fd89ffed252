from libc.stdint cimport uint32_t, uint64_t

from dyngen._core.native cimport Xoshiro
from dyngen._core.stream cimport Stream
from dyngen.samplers._dynamic.groups cimport Groups

cdef enum:
    WINDOW = 58  # the number of levels, from the base up, that have units
    BANDS = 15
    LARGE_LENGTH = 32768  # a smaller sampler stays in cache
    DEPTH = 8  # of the look-ahead, in words


cdef struct Proposal:
    int shift
    uint64_t unit  # its number within its group, or among the light units


cdef struct Upcoming:
    uint64_t word
    uint64_t version  # of the envelope that made the proposal
    Proposal proposal
    size_t entry  # its number then, or 0 for none


# All-zero bytes are valid, since an envelope with any units has a version above 0.
cdef struct Lookahead:
    Xoshiro stream
    unsigned int turn
    Upcoming ring[DEPTH]


# All-zero bytes are the envelope of no outcomes.
cdef struct Envelope:
    uint64_t heavy
    uint64_t light
    uint64_t version  # if large, changes whenever some word's proposal may have
    Lookahead *lookahead  # NULL for a small sampler
    uint32_t length
    int base
    short outlier  # its shift, or 0 if there is none
    unsigned char large
    uint64_t bands[BANDS + 3]  # three zeros, then the units of each four shifts
    uint32_t reach[BANDS * 4]


cdef void choose_base(Envelope *envelope, Groups *groups) noexcept nogil
cdef bint set_base(Envelope *envelope, Groups *groups, int base) noexcept nogil
cdef void keep_in_window(Envelope *envelope, Groups *groups) noexcept nogil
cdef void note_length(Envelope *envelope, Groups *groups, Py_ssize_t length) noexcept nogil
cdef int total_level(const Envelope *envelope) noexcept nogil
cdef dict describe_envelope(Envelope *envelope)

cdef void set_in_groups(
    Envelope *envelope, Groups *groups, Py_ssize_t outcome, uint64_t weight
) noexcept nogil
cdef void withdraw(Envelope *envelope, Groups *groups, Py_ssize_t outcome) noexcept nogil

cdef Py_ssize_t draw_from_groups(
    const Envelope *envelope, const Groups *groups, Stream *stream, uint64_t *trials
) noexcept nogil
cdef uint64_t take_word(
    const Envelope *envelope, const Groups *groups, Stream *stream
) noexcept nogil

cdef bint reserve_lookahead(Envelope *envelope, Py_ssize_t capacity) noexcept nogil
cdef Py_ssize_t lookahead_size(const Envelope *envelope) noexcept nogil
