"""Moves the envelope's window of levels. This takes O(WINDOW) time whatever the weights."""

from libc.string cimport memset

from dyngen._core.native cimport bit_length, lowest_bit
from dyngen._structures.ordered_set cimport set_window
from dyngen.samplers._dynamic.groups cimport group_below
from dyngen.samplers._dynamic.levels cimport LEVEL_COUNT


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


cdef void note_length(Envelope *envelope, Groups *groups, Py_ssize_t length) noexcept nogil:
    if envelope.large != (length >= LARGE_LENGTH):
        envelope.large = not envelope.large
        choose_base(envelope, groups)
    cdef uint64_t light = padded(length, envelope.large)
    envelope.version += light != envelope.light
    envelope.light = light
