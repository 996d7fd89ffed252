"""The two reductions of Hagerup, Mehlhorn and Munro, each from m items to about log m.

A reduction sorts its items into flat groups, whose values differ by a factor of two at most, and
one part of small values. An inner method picks among those by their sums. Lemma 2 then picks within
a flat group, and Lemma 1 within the small part.
"""

from libc.stdint cimport int64_t, int8_t

from dyngen._core.long_loops cimport Chunks, chunks_of, next_chunk
from dyngen._core.native cimport bit_length
from dyngen._core.stream cimport MAX_FAILED_TRIALS, STUCK, Stream, next_below
from dyngen._structures.flat_groups cimport FlatGroups
from dyngen._structures.ordered_set cimport (
    NO_MEMBER, SET_BOUND, OrderedSet, set_above, set_below, set_contains, set_delete, set_insert
)
from dyngen._structures.small_sets cimport RefinedSmallSet, RoundedSmallSet, set_value

cdef enum:
    MOST_GROUPS = 66  # group 0, and one for each power of two up to 2**64
    SMALL_PART = 0  # its item in the inner method


cdef int reduced_length(Py_ssize_t length) noexcept:
    """The small part and ceil(log m) groups, but at least one."""
    return 1 + bit_length(max(length, 2) - 1)


cdef Method distribution_method(Py_ssize_t length, uint64_t most_total):
    """Theorem 1, for values whose total stays just under `most_total`, itself below 2**62."""
    cdef int middle = reduced_length(length)
    innermost = RoundedSmallSet(reduced_length(middle), most_total)
    return FixedReduction(length, FixedReduction(middle, innermost, most_total), most_total)


cdef Method frequency_method(Py_ssize_t length):
    """Theorem 2."""
    cdef int middle = reduced_length(length)
    innermost = RefinedSmallSet(reduced_length(middle))
    return RefinedReduction(length, RefinedReduction(middle, innermost))


cdef class Reduction(Method):
    cdef Method _inner
    cdef FlatGroups _groups
    cdef uint64_t _sums[MOST_GROUPS]

    def __cinit__(self, Py_ssize_t length, Method inner not None, *arguments):
        self._inner = inner

    cdef int _group_for(self, uint64_t value) noexcept nogil:
        """0 for a value that is in no flat group."""
        return 0

    cdef uint64_t _bound_of(self, int group) noexcept nogil:
        return 0

    cdef void _report_group(self, int group) noexcept nogil:
        """Tell the inner method of a flat group's new sum."""

    cdef int _group_at(self, Py_ssize_t inner_item) noexcept nogil:
        """For the small part, the group whose bound is that of the part."""
        return 0

    cdef inline void _report_small_part(self) noexcept nogil:
        cdef uint64_t others = self._inner.total - self._inner.values[<int>SMALL_PART]
        set_value(self._inner, SMALL_PART, self.total - others)

    cdef void change(self, Py_ssize_t item, uint64_t old, uint64_t new) noexcept nogil:
        cdef int left = self._groups.group_of[item], joined = self._group_for(new)
        self._groups.move(item, joined)
        self._sums[left] -= old
        self._sums[joined] += new
        if left and left != joined:
            self._report_group(left)
        if joined:
            self._report_group(joined)
        self._report_small_part()

    cdef void _place(self, Py_ssize_t item, uint64_t value) noexcept nogil:
        self.values[item] = value
        self.total += value
        self._groups.move(item, self._group_for(value))
        self._sums[self._group_for(value)] += value

    cdef int load(self, const int64_t[::1] values) except -1:
        cdef Py_ssize_t item
        cdef Chunks chunks = chunks_of(values.shape[0])
        while next_chunk(&chunks):
            with nogil:
                for item in range(chunks.start, chunks.stop):
                    self._place(item, values[item])
        for item in range(1, self._groups.counts.shape[0]):
            self._report_group(item)
        self._report_small_part()
        return 0

    cdef Py_ssize_t draw(self, Stream *stream, uint64_t *trials) noexcept nogil:
        cdef Py_ssize_t item, part = self._inner.draw(stream, trials)
        if part == STUCK:
            return STUCK
        cdef int group = self._group_at(part)
        cdef uint64_t bound = self._bound_of(group)
        if part == SMALL_PART:
            return self.draw_bounded(~<uint64_t>0, bound, self._inner.values[part], stream, trials)
        cdef int64_t position, point
        for _ in range(<int>MAX_FAILED_TRIALS):
            trials[0] += 1
            position = next_below(stream, self._groups.counts[group])
            point = next_below(stream, bound)
            if position == STUCK or point == STUCK:
                break
            item = self._groups.cell(group, position)[0]
            if <uint64_t>point < self.values[item]:
                return item
        return STUCK

    cdef object save(self):
        return {"positions": self._groups.save(), "inner": self._inner.save()}

    cdef int restore(self, object saved) except -1:
        self._groups.restore(saved["positions"])
        return self._inner.restore(saved["inner"])

    cdef Py_ssize_t storage_size(self) except -1:
        return Method.storage_size(self) + self._groups.storage_size() + self._inner.storage_size()

    cdef uint64_t step_count(self) noexcept:
        return self.steps + self._groups.steps + self._inner.step_count()


cdef class FixedReduction(Reduction):
    """Section 3.1. Group j has the bound 2**j / m of the total, and the small part is group 0."""

    cdef uint64_t _unit

    def __cinit__(self, Py_ssize_t length, Method inner, uint64_t most_total):
        self._groups = FlatGroups(length, reduced_length(length))
        self._unit = most_total // max(length, 1) + 1

    cdef int _group_for(self, uint64_t value) noexcept nogil:
        cdef int last = self._groups.counts.shape[0] - 1
        cdef int group = min(max(bit_length(value) - bit_length(self._unit), 0), last)
        return min(group + (value > self._unit << group), last)

    cdef uint64_t _bound_of(self, int group) noexcept nogil:
        return self._unit << group

    cdef void _report_group(self, int group) noexcept nogil:
        set_value(self._inner, group, self._sums[group])

    cdef int _group_at(self, Py_ssize_t inner_item) noexcept nogil:
        return inner_item


cdef class RefinedReduction(Reduction):
    """Section 4.1. Group j has the bound 2**(j - 1).

    The log m highest groups that have members are large: each has a slot, which is its item in the
    inner method. The rest are the small part. An update moves at most two groups in or out.
    """

    cdef OrderedSet _large
    cdef OrderedSet _small
    cdef OrderedSet _free_slots
    cdef int8_t _slot_of[MOST_GROUPS]
    cdef int8_t _group_in[MOST_GROUPS]  # the inverse: the paper's bijection

    def __cinit__(self, Py_ssize_t length, Method inner):
        self._groups = FlatGroups(length, MOST_GROUPS)
        for slot in range(1, inner.values.shape[0]):
            set_insert(&self._free_slots, slot)

    cdef int _group_for(self, uint64_t value) noexcept nogil:
        return bit_length(value - 1) + 1 if value else 0

    cdef uint64_t _bound_of(self, int group) noexcept nogil:
        return <uint64_t>1 << (group - 1)

    cdef int _group_at(self, Py_ssize_t inner_item) noexcept nogil:
        if inner_item == SMALL_PART:
            return set_below(&self._small, SET_BOUND)
        return self._group_in[inner_item]

    cdef void _give_slot(self, int group, int slot) noexcept nogil:
        set_delete(&self._free_slots, slot)
        set_delete(&self._small, group)
        set_insert(&self._large, group)
        self._slot_of[group] = slot
        self._group_in[slot] = group
        set_value(self._inner, slot, self._sums[group])

    cdef void _report_group(self, int group) noexcept nogil:
        cdef int other
        if set_contains(&self._large, group):
            set_value(self._inner, self._slot_of[group], self._sums[group])
            if self._groups.counts[group] == 0:
                set_delete(&self._large, group)
                set_insert(&self._free_slots, self._slot_of[group])
                other = set_below(&self._small, SET_BOUND)
                if other != NO_MEMBER:
                    self._give_slot(other, self._slot_of[group])
        elif self._groups.counts[group] == 0:
            set_delete(&self._small, group)
        elif set_above(&self._free_slots, 0) != NO_MEMBER:
            self._give_slot(group, set_above(&self._free_slots, 0))
        else:
            other = set_above(&self._large, 0)
            set_insert(&self._small, min(group, other))
            if group > other:
                set_delete(&self._large, other)
                self._give_slot(group, self._slot_of[other])

    cdef list _large_groups(self):
        groups = []
        for group in range(MOST_GROUPS):
            if set_contains(&self._large, group):
                groups.append(group)
        return groups

    cdef object save(self):
        slots = []
        for group in self._large_groups():
            slots.append(self._slot_of[<int>group])
        return Reduction.save(self) | {"seats": slots}

    cdef int restore(self, object saved) except -1:
        groups, slots = self._large_groups(), saved["seats"]
        all_slots = range(1, self._inner.values.shape[0])
        if not len(groups) == len(slots) == len(set(slots).intersection(all_slots)):
            raise ValueError("the seats do not suit the weights")
        for slot in all_slots:
            set_insert(&self._free_slots, slot)
            set_value(self._inner, slot, 0)
        for group, slot in zip(groups, slots):
            self._give_slot(group, slot)
        return Reduction.restore(self, saved)
