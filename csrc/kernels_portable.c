#include "kernels.h"

static bool supported(void) { return true; }

static void fill(dg_lanes *lanes, uint64_t *words, size_t count) {
    for (int lane = 0; lane < DG_LANES; lane++) {
        dg_xoshiro state;
        for (int i = 0; i < 4; i++) state.words[i] = lanes->words[i][lane];
        for (size_t i = lane; i < count; i += DG_LANES) words[i] = dg_xoshiro_next(&state);
        dg_set_lane(lanes, lane, &state);
    }
}

static bool propose(const dg_cell_table *shared, const uint64_t *words, dg_trials *trials,
                    size_t count) {
    const dg_cell_table table = *shared; /* a copy cannot alias the stores below */
    uint64_t last_number = 0;
    for (size_t i = 0; i < count; i++) {
        uint64_t number, proposal;
        /* A mask, since the branch would be mispredicted. */
        uint64_t inside =
            -(uint64_t)dg_propose_one(&table, words[i], &number, &proposal, &trials->spans[i]);
        last_number = (number & inside) > last_number ? number & inside : last_number;
        proposal = ((proposal ^ DG_FAILING_PROPOSAL) & inside) ^ DG_FAILING_PROPOSAL;
        trials->proposals[i] = proposal;
        dg_prefetch(table.entries + (proposal >> 32));
    }
    return last_number < table.heavy_count;
}

static ptrdiff_t accept(const uint64_t *entries, const dg_trials *trials, int64_t *out,
                        size_t count) {
    ptrdiff_t kept = 0;
    for (size_t i = 0; i < count; i++) {
        uint64_t proposal = trials->proposals[i], entry = entries[proposal >> 32];
        uint64_t margin = (entry >> 32) - (proposal & DG_LOW_HALF);
        if (dg_unlikely(margin < trials->spans[i])) return -1;
        out[kept] = (int64_t)(entry & DG_LOW_HALF);
        kept += (ptrdiff_t)(~margin >> 63);
    }
    return kept;
}

static size_t draw_aliases(const dg_alias_table *shared, const uint64_t *words, int64_t *out,
                           size_t count) {
    const dg_alias_table table = *shared;
    size_t clear = count;
#pragma GCC unroll 4
    for (size_t i = count; i-- > 0;) {
        uint64_t drawn = dg_draw_alias(&table, words[i]);
        out[i] = (int64_t)drawn;
        clear = drawn == table.left_over ? i : clear;
    }
    return clear;
}

/* The compiler's own vectors, which become SSE2, NEON or plain integers. */
typedef int32_t quad __attribute__((vector_size(16), aligned(4), may_alias));

DG_INLINE size_t child_at(const dg_node *node, int32_t place) {
    quad passed = {0};
#pragma GCC unroll 8
    for (int i = 0; i < DG_WAYS; i += 4) passed -= *(const quad *)(node->before + i) < place;
    return (size_t)(passed[0] + passed[1] + passed[2] + passed[3] - 1);
}

DG_INLINE void add_after(dg_node *node, const int32_t *mask, int32_t units) {
#pragma GCC unroll 8
    for (int i = 0; i < DG_WAYS; i += 4)
        *(quad *)(node->before + i) += *(const quad *)(mask + i) & units;
}

static uint64_t find_unit(const dg_node *nodes, size_t first, uint32_t unit) {
    return dg_find_unit_by(nodes, first, unit, child_at);
}

static void add_units(dg_node *nodes, size_t first, size_t outcome, int32_t units) {
    dg_add_units_by(nodes, first, outcome, units, add_after);
}

const dg_kernel dg_kernel_portable = {
    "portable", supported, fill, propose, accept, find_unit, add_units, draw_aliases,
};
