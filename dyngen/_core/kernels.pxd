from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int32_t, int64_t, uint32_t, uint64_t

from dyngen._core.native cimport Xoshiro


cdef extern from "kernels.h" nogil:
    ctypedef bint c_bool "bool"

    enum:
        LANES "DG_LANES"
        BLOCK "DG_BLOCK"
        WAYS "DG_WAYS"

    ctypedef struct Lanes "dg_lanes":
        pass

    ctypedef struct CellTable "dg_cell_table":
        const uint64_t *entries
        const uint64_t *cells
        uint64_t count
        uint64_t heavy_count
        uint64_t excess
        c_bool prefetch

    ctypedef struct Trials "dg_trials":
        pass

    ctypedef struct AliasCells "dg_alias_table":
        uint64_t *cells
        uint64_t mask
        uint64_t left_over

    ctypedef struct Node "dg_node":
        int32_t before[32]

    ctypedef uint64_t (*FindUnit "dg_find_unit")(const Node *, size_t, uint32_t) noexcept nogil
    ctypedef void (*AddUnits "dg_add_units")(Node *, size_t, size_t, int32_t) noexcept nogil

    ctypedef struct Kernel "dg_kernel":
        const char *name
        c_bool (*supported)() noexcept nogil
        void (*fill)(Lanes *, uint64_t *words, size_t count) noexcept nogil
        c_bool (*propose)(const CellTable *, const uint64_t *words, Trials *, size_t) noexcept nogil
        ptrdiff_t (*accept)(const uint64_t *, const Trials *, int64_t *out, size_t) noexcept nogil
        FindUnit find_unit
        AddUnits add_units
        size_t (*draw_aliases)(
            const AliasCells *, const uint64_t *words, int64_t *out, size_t
        ) noexcept nogil

    uint64_t make_cell "dg_make_cell"(uint64_t first, uint64_t points, uint64_t shift)
    c_bool propose_one "dg_propose_one"(
        const CellTable *table, uint64_t word, uint64_t *number, uint64_t *proposal, uint64_t *span
    )
    uint64_t draw_alias "dg_draw_alias"(const AliasCells *table, uint64_t word)
    void seed_lanes "dg_seed_lanes"(Lanes *lanes, Xoshiro *source)


cdef const Kernel *active_kernel() noexcept nogil
cdef const Kernel *narrow_kernel() noexcept nogil
