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

const dg_kernel dg_kernel_portable = {"portable", supported, fill, propose, accept};
