/* Prints, for each kernel that the processor has, a digest of what it makes from one seed. */
#include <inttypes.h>
#include <stdio.h>

#include "kernels.h"
#include "transforms.h"

enum { CELLS = 37, PLACES = 4, ENTRIES = 1 + CELLS * PLACES, ROUNDS = 1000 };

static uint64_t digest;

static void absorb(const void *words, size_t count) {
    for (size_t i = 0; i < count; i++) {
        uint64_t word;
        memcpy(&word, (const char *)words + 8 * i, 8);
        digest = dg_scramble(digest + word);
    }
}

static void absorb_draws(const dg_kernel *kernel, const dg_cell_table *table,
                         const uint64_t *words) {
    dg_trials trials;
    int64_t outcomes[DG_BLOCK];
    digest += kernel->propose(table, words, &trials, DG_BLOCK);
    ptrdiff_t kept = kernel->accept(table->entries, &trials, outcomes, DG_BLOCK);
    if (kept > 0) absorb(outcomes, (size_t)kept);
}

static void absorb_variates(const dg_transforms *transforms, const uint64_t *words) {
    double values[DG_BLOCK], copy[DG_BLOCK];
    memcpy(values, words, sizeof values);
    transforms->uniforms(values, DG_BLOCK);
    transforms->confine(values, DG_BLOCK, 1);
    memcpy(copy, values, sizeof copy);
    transforms->normals(copy, DG_BLOCK);
    absorb(copy, DG_BLOCK);
    transforms->normal_quantiles(values, copy, DG_BLOCK);
    absorb(copy, DG_BLOCK);

    int64_t counts[DG_BLOCK];
    dg_searches searches;
    transforms->geometrics(values, counts, DG_BLOCK, 200);
    absorb(counts, DG_BLOCK);
    transforms->floors(values, counts, DG_BLOCK - 1, 1e9);
    absorb(counts, DG_BLOCK - 1);
    for (int i = 0; i < DG_BLOCK; i++) {
        searches.uniform[i] = 0.999 * values[i];
        searches.surprise[i] = searches.growth[i] = i / 8.0;
        searches.odds[i] = 0;
    }
    transforms->search(&searches, counts, DG_BLOCK);
    absorb(counts, DG_BLOCK);

    transforms->exponentials(values, DG_BLOCK);
    memcpy(copy, values, sizeof copy);
    transforms->negative_exps(copy, DG_BLOCK);
    absorb(copy, DG_BLOCK);
    transforms->rescale(values, copy, DG_BLOCK - 1, 0.1, 1.7, 5);
    absorb(copy, DG_BLOCK - 1);
}

static void absorb_aliases(const dg_kernel *kernel, uint64_t *cells, const uint64_t *words) {
    int64_t outcomes[DG_BLOCK];
    kernel->draw_aliases(&(dg_alias_table){cells, 31, 31}, words, outcomes, DG_BLOCK);
    absorb(outcomes, DG_BLOCK);
}

static void absorb_tree(const dg_kernel *kernel, const uint64_t *words) {
    enum { LEAVES = 3 };
    _Alignas(32) dg_node nodes[1 + LEAVES] = {0};
    uint64_t units = 0;
    for (int i = 0; i < DG_BLOCK; i++) {
        int32_t added = 1 + (int32_t)(words[i] >> 44);
        kernel->add_units(nodes, 2, words[i] % (LEAVES * DG_WAYS), added);
        units += (uint64_t)added;
        uint64_t found = kernel->find_unit(nodes, 2, (uint32_t)(words[i] % units));
        absorb(&found, 1);
    }
}

static void run(const dg_kernel *kernel) {
    dg_xoshiro source = {{1, 2, 3, 4}};
    uint64_t entries[ENTRIES] = {0}, cells[CELLS], words[DG_BLOCK];
    for (uint64_t i = 1; i < ENTRIES; i++) entries[i] = dg_xoshiro_next(&source) << 32 | i;
    /* A cell has room for 8 places, so half of the trials fall outside. */
    for (uint64_t i = 0; i < CELLS; i++)
        cells[i] = dg_make_cell(1 + i * PLACES, (uint64_t)PLACES << 29, 3);
    const dg_cell_table table = {entries, cells, CELLS, CELLS, (DG_LOW_HALF + 1) % CELLS, true};

    dg_lanes lanes;
    dg_seed_lanes(&lanes, &source);
    digest = 0;
    for (int round = 0; round < ROUNDS; round++) {
        kernel->fill(&lanes, words, DG_BLOCK);
        absorb(words, DG_BLOCK);
        absorb_draws(kernel, &table, words);
        absorb_aliases(kernel, entries, words);
        absorb_tree(kernel, words);
        absorb_variates(dg_transforms_for(kernel->name), words);
    }
    printf("%016" PRIx64 " %s\n", digest, kernel->name);
}

int main(void) {
    for (const dg_kernel *const *kernel = dg_kernels; *kernel; kernel++)
        if ((*kernel)->supported()) run(*kernel);
    return 0;
}
