"""Moves the envelope's window of levels. This takes O(WINDOW) time whatever the weights."""

from libc.string cimport memset

from dyngen._core.native cimport bit_length
from dyngen.samplers._dynamic.groups cimport group_below
from dyngen.samplers._dynamic.levels cimport LEVEL_COUNT


cdef void clear(Envelope *envelope, int base) noexcept nogil:
    memset(envelope.reach, 0, sizeof(envelope.reach))
    envelope.heavy = 0
    envelope.base = base
    envelope.top = 0
    envelope.version += 1


cdef bint set_base(Envelope *envelope, Groups *groups, int base) noexcept nogil:
    """Recompute the envelope on a base. False if that base is not a valid one."""
    cdef int shift
    cdef Group *group = group_below(groups, LEVEL_COUNT)
    clear(envelope, base)
    if group == NULL:
        return True
    envelope.top = group.level - base
    while group != NULL and group.level >= base:
        shift = group.level - base
        if shift + bit_length(reach_of(group.count)) > WINDOW:
            return False
        envelope.reach[shift] = reach_of(group.count)
        envelope.heavy += <uint64_t>envelope.reach[shift] << shift
        group = group_below(groups, group.level)
    return in_window(envelope)


cdef void choose_base(Envelope *envelope, Groups *groups) noexcept nogil:
    cdef Group *group = group_below(groups, LEVEL_COUNT)
    if group == NULL:
        clear(envelope, 0)
        return
    # All outcomes more than 31 levels down weigh less than one at the top, so they can wait.
    cdef int floor = group.level - 31
    cdef uint64_t units = 0
    while group != NULL and group.level >= floor:
        units += <uint64_t>group.count << (group.level - floor)
        group = group_below(groups, group.level)
    set_base(envelope, groups, floor + bit_length(units) - USUAL_BITS)
