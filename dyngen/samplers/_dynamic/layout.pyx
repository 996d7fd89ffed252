"""The layout as Python objects.

Beside weights and stream, the next draws depend on two things that history has shaped: the
envelope's base, and each outcome's position in its group. Pickles and copies keep both.
"""

cimport numpy as cnp
from libc.stdint cimport uint32_t, uint64_t
from libc.string cimport memset

from dyngen._core.chunks cimport Chunks, chunks_of, next_chunk
from dyngen.samplers._dynamic.bulk cimport describe_table
from dyngen.samplers._dynamic.envelope cimport WINDOW, set_base
from dyngen.samplers._dynamic.groups cimport Group, Record, find, group_below, place_entry
from dyngen.samplers._dynamic.levels cimport LEVEL_COUNT, level_of

import numpy as np

cnp.import_array()


cdef dict save_layout(const Envelope *envelope, const Groups *groups, Py_ssize_t length):
    positions = np.zeros(length, np.uint32)
    cdef uint32_t *target = <uint32_t *>cnp.PyArray_DATA(positions)
    cdef Py_ssize_t i
    cdef Chunks chunks = chunks_of(length)
    while next_chunk(&chunks):
        for i in range(chunks.start, chunks.stop):
            if groups.records[i].weight != 0:
                target[i] = groups.records[i].position
    return {"base": envelope.base, "positions": positions}


cdef int restore_layout(
    Envelope *envelope, Groups *groups, Py_ssize_t length, dict saved
) except -1:
    """Rearrange freshly loaded groups. If this fails they are unusable."""
    base = saved["base"]
    if not (
        type(base) is int and -WINDOW <= base < LEVEL_COUNT and set_base(envelope, groups, base)
    ):
        raise ValueError("the base does not suit the weights")
    positions = np.asarray(saved["positions"]).astype(np.uint32, order="C", casting="equiv")
    if positions.shape != (length,):
        raise ValueError("there must be one position for each weight")

    # No key is 0, so an entry of 0 is a free place. With no place taken twice, all get filled.
    cdef const uint32_t *source = <uint32_t *>cnp.PyArray_DATA(positions)
    cdef const Group *group
    cdef Py_ssize_t i
    cdef uint64_t weight
    cdef bint valid = True
    cdef Chunks chunks = chunks_of(groups.used)
    while next_chunk(&chunks):
        memset(groups.entries + chunks.start, 0, (chunks.stop - chunks.start) * sizeof(uint64_t))
    chunks = chunks_of(length)
    while next_chunk(&chunks):
        for i in range(chunks.start, chunks.stop):
            weight = groups.records[i].weight
            if weight == 0:
                continue
            group = find(groups, level_of(weight))
            if source[i] < group.count and groups.entries[group.first + source[i]] == 0:
                place_entry(groups, i, Record(weight, source[i]))
            else:
                valid = False
    if not valid:
        raise ValueError("the positions are not an order of the outcomes")
    return 0


cdef dict describe(
    const Envelope *envelope, Groups *groups, Py_ssize_t length, Py_ssize_t positive,
    Py_ssize_t bulk_size,
):
    cdef const Group *group = group_below(groups, LEVEL_COUNT)
    described = []
    while group != NULL:
        entries = [groups.entries[group.first + i] for i in range(group.count)]
        described.append(dict(<dict>group[0], entries=entries))
        group = group_below(groups, group.level)
    return {
        "groups": described,
        "entry_capacity": groups.entry_capacity,
        "envelope": envelope[0],
        "bulk": describe_table(envelope, groups, length, positive, bulk_size) if positive else None,
    }
