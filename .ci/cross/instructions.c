/* Calls each function of each kernel on one block, between two calls of `mark`, and prints the
   function, the kernel and the number of items. `instructions` counts what runs in between. */
#include <stdio.h>

#include "kernels.h"
#include "transforms.h"

enum { CELLS = 512, PLACES = 2, LEAVES = DG_WAYS, FIRST = 1 + LEAVES };

__attribute__((noinline)) void mark(void) { __asm__ volatile("" ::: "memory"); }

#define MEASURE(function, statement)                            \
    do {                                                        \
        mark();                                                 \
        statement;                                              \
        mark();                                                 \
        printf("%s %s %d\n", function, kernel->name, DG_BLOCK); \
    } while (0)

static void measure_draws(const dg_kernel *kernel, const uint64_t *words) {
    static uint64_t entries[1 + CELLS * PLACES], cells[CELLS];
    for (uint64_t i = 1; i <= CELLS * PLACES; i++) entries[i] = UINT64_C(3) << 62 | i;
    for (uint64_t i = 0; i < CELLS; i++)
        cells[i] = dg_make_cell(1 + i * PLACES, UINT64_C(1) << 32, 1);
    dg_cell_table table = {entries, cells, CELLS, CELLS, 0, false};
    dg_trials trials;
    int64_t out[DG_BLOCK];
    MEASURE("propose", kernel->propose(&table, words, &trials, DG_BLOCK));
    table.prefetch = true;
    MEASURE("propose_and_prefetch", kernel->propose(&table, words, &trials, DG_BLOCK));
    MEASURE("accept", kernel->accept(entries, &trials, out, DG_BLOCK));
    const dg_alias_table aliases = {entries, 1023, 1023};
    MEASURE("draw_aliases", kernel->draw_aliases(&aliases, words, out, DG_BLOCK));
}

/* A tree of two tiers. The counts include the call. */
static void measure_tree(const dg_kernel *kernel) {
    _Alignas(32) dg_node nodes[1 + LEAVES] = {0};
    MEASURE("add_units",
            for (size_t i = 0; i < DG_BLOCK; i++) kernel->add_units(nodes, FIRST, i, 1));
    MEASURE("find_unit",
            for (uint32_t i = 0; i < DG_BLOCK; i++) kernel->find_unit(nodes, FIRST, i));
}

static void measure_variates(const dg_kernel *kernel, const uint64_t *words) {
    const dg_transforms *transforms = dg_transforms_for(kernel->name);
    double values[DG_BLOCK], copy[DG_BLOCK];
    int64_t counts[DG_BLOCK];
    dg_searches searches = {0};
    memcpy(values, words, sizeof values);
    MEASURE("uniforms", transforms->uniforms(values, DG_BLOCK));
    MEASURE("confine", transforms->confine(values, DG_BLOCK, 1));
    MEASURE("normal_quantiles", transforms->normal_quantiles(values, copy, DG_BLOCK));
    MEASURE("geometrics", transforms->geometrics(values, counts, DG_BLOCK, 10));
    MEASURE("floors", transforms->floors(values, counts, DG_BLOCK, 1e6));
    MEASURE("rescale", transforms->rescale(values, copy, DG_BLOCK, 1, 2, 3));
    for (int i = 0; i < DG_BLOCK; i++) { /* Poisson, with a mean of 4 */
        searches.uniform[i] = 0.999 * values[i];
        searches.surprise[i] = searches.growth[i] = 4;
    }
    MEASURE("search", transforms->search(&searches, counts, DG_BLOCK));
    memcpy(copy, values, sizeof copy);
    MEASURE("normals", transforms->normals(copy, DG_BLOCK));
    MEASURE("exponentials", transforms->exponentials(values, DG_BLOCK));
    MEASURE("negative_exps", transforms->negative_exps(values, DG_BLOCK));
}

int main(void) {
    for (const dg_kernel *const *each = dg_kernels; *each; each++) {
        const dg_kernel *kernel = *each;
        uint64_t words[DG_BLOCK];
        dg_lanes lanes;
        dg_seed_lanes(&lanes, &(dg_xoshiro){{1, 2, 3, 4}});
        MEASURE("fill", kernel->fill(&lanes, words, DG_BLOCK));
        measure_draws(kernel, words);
        measure_tree(kernel);
        measure_variates(kernel, words);
    }
    return 0;
}
