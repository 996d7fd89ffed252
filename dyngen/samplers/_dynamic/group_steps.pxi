# Part of core.pyx: one draw from the groups, and one change of weight in them.

from libc.stdint cimport uint32_t, uint64_t

from dyngen._core.native cimport likely, prefetch, unlikely
from dyngen._core.stream cimport MAX_FAILED_TRIALS, STUCK, Stream, next_word
from dyngen.samplers._base cimport account_for
from dyngen.samplers._dynamic.envelope cimport (
    FAILED, Proposal, decide, keep_in_window, note_count, propose, try_outlier
)
from dyngen.samplers._dynamic.extremes cimport note_weight
from dyngen.samplers._dynamic.groups cimport Group, Groups, attach, detach, place_entry
from dyngen.samplers._dynamic.levels cimport is_normal, level_of
from dyngen.samplers._dynamic.lookahead cimport advance


cdef inline Proposal next_proposal(DynamicCore self, Stream *stream, bint ahead) noexcept nogil:
    cdef uint64_t word = next_word(stream)
    if ahead:
        return advance(self._lookahead, &self._envelope, &self._groups, word, &stream.own)
    return propose(&self._envelope, word, self._envelope.large)


cdef inline bint looks_ahead(DynamicCore self, const Stream *stream) noexcept nogil:
    return self._envelope.large and stream.borrowed == NULL


cdef inline Py_ssize_t draw(DynamicCore self, Stream *stream, bint ahead) noexcept nogil:
    cdef Py_ssize_t outcome
    for _ in range(<int>MAX_FAILED_TRIALS):
        self._trials += 1
        outcome = decide(
            &self._envelope, &self._groups, self._length, next_proposal(self, stream, ahead), stream
        )
        if likely(outcome != FAILED):
            return outcome
    return STUCK


cdef Py_ssize_t draw_with_outlier(DynamicCore self, Stream *stream) noexcept nogil:
    cdef Py_ssize_t outcome
    for _ in range(<int>MAX_FAILED_TRIALS):
        self._trials += 1
        outcome = try_outlier(&self._envelope, &self._groups, self._length, stream)
        if likely(outcome != FAILED):
            return outcome
    return STUCK


cdef inline void regroup(
    DynamicCore self, Py_ssize_t outcome, uint64_t old, uint64_t new, bint large, bint in_batch
) noexcept nogil:
    cdef Groups *groups = &self._groups
    cdef Group *group
    account_for(self, old, new)
    groups.records[outcome].weight = new
    if unlikely(old != 0 and new != 0 and level_of(old) == level_of(new)):
        place_entry(groups, outcome, groups.records[outcome])
        return
    if old != 0:
        group = detach(groups, outcome, old)
        if large:  # the next to leave this group will move its last entry
            prefetch(&groups.records[<uint32_t>groups.entries[group.first + group.count - 1]])
        if not in_batch:
            note_count(&self._envelope, group, -1, large)
    if new != 0:
        group = attach(groups, outcome, new)
        if not in_batch:
            note_count(&self._envelope, group, +1, large)
    if not in_batch:
        keep_in_window(&self._envelope, groups)


cdef void regroup_any(
    DynamicCore self, Py_ssize_t outcome, uint64_t old, uint64_t new, bint in_batch
) noexcept nogil:
    note_weight(&self._extremes, old, new)
    regroup(self, outcome, old, new, self._envelope.large, in_batch)


cdef inline uint64_t reweigh(
    DynamicCore self, Py_ssize_t outcome, uint64_t new, bint large, bint in_batch
) noexcept nogil:
    """Returns the old weight. After a batch, the caller chooses a new base.

    The flags are constants, so each caller gets a copy with only the code that it needs.
    """
    cdef uint64_t old = self._groups.records[outcome].weight
    if likely(is_normal(old) and is_normal(new) and not self._extremes.watched):
        regroup(self, outcome, old, new, large, in_batch)
    else:
        regroup_any(self, outcome, old, new, in_batch)
    return old
