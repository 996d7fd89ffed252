/* Prints, for each kernel that the processor has, a digest of what csrc/ makes from one seed. */
#include <inttypes.h>
#include <stdio.h>

#include "congruence.h"
#include "counts.h"
#include "exact_sum.h"
#include "kernels.h"
#include "mersenne.h"
#include "rows.h"

enum { CELLS = 37, PLACES = 4, ENTRIES = 1 + CELLS * PLACES, ROUNDS = 1000 };

static uint64_t digest;
static int endings[3]; /* the blocks that were decided, that tied, and that met a light outcome */

static void absorb(const void *words, size_t count) {
    for (size_t i = 0; i < count; i++) {
        uint64_t word;
        memcpy(&word, (const char *)words + 8 * i, 8);
        digest = dg_scramble(digest + word);
    }
}

/* Cells have every shift and any number of points. Small points fall inside the cells with
   great shifts, whose wide spans give ties. */
static void absorb_draws(const dg_kernel *kernel, const uint64_t *entries, const uint64_t *words,
                         size_t count, dg_xoshiro *source) {
    uint64_t cells[CELLS], skewed[DG_BLOCK], choices = dg_xoshiro_next(source);
    for (size_t i = 0; i < count; i++)
        skewed[i] = (words[i] & ~DG_LOW_HALF) | (words[i] & DG_LOW_HALF) >> (words[i] >> 32) % 32;
    /* A cell has a multiple of 32 points, so no shift is above 27. */
    for (uint64_t i = 0; i < CELLS; i++) {
        uint64_t word = dg_xoshiro_next(source), shift = word % (choices & 1 ? 28 : 8);
        uint64_t points = (1 + (word >> 32) % PLACES) << (32 - shift);
        cells[i] = dg_make_cell(1 + i * PLACES, points >> 32 ? UINT64_C(1) << 32 : points, shift);
    }
    /* A true excess is so small that no word here would meet it. */
    const dg_cell_table table = {
        entries, cells, CELLS, CELLS - (choices % 5 == 0), choices >> 34, choices & 2,
    };
    dg_trials trials;
    int64_t outcomes[DG_BLOCK];
    bool all_heavy = kernel->propose(&table, skewed, &trials, count);
    int64_t kept = all_heavy ? kernel->accept(entries, &trials, outcomes, count) : -2;
    absorb(&kept, 1);
    if (kept > 0) absorb(outcomes, (size_t)kept);
    endings[kept < 0 ? -kept : 0]++;
}

static void absorb_variates(const dg_transforms *transforms, const uint64_t *words) {
    double values[DG_BLOCK], copy[DG_BLOCK];
    memcpy(values, words, sizeof values);
    transforms->uniforms(values, DG_BLOCK);
    values[0] = 1; /* the far tails */
    values[1] *= 0x1p-45;
    transforms->confine(values, DG_BLOCK, 1);
    absorb(values, DG_BLOCK);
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
    transforms->rescale(values, copy, DG_BLOCK, -0.0, -0.0, 0); /* the sign of a zero */
    absorb(copy, DG_BLOCK);
}

/* A kernel without its own PCG64 takes the doubles from the plain recurrence. */
static void absorb_pcg64(const dg_transforms *transforms, const uint64_t *words) {
    double values[DG_BLOCK];
    dg_pcg64 lanes;
    dg_pcg64_start(&lanes, words, words + 2);
    if (transforms->pcg64) {
        transforms->pcg64(&lanes, values, DG_BLOCK, 1);
    } else {
        const dg_uint128 a = (dg_uint128)lanes.multiplier[1] << 64 | lanes.multiplier[0];
        const dg_uint128 c = (dg_uint128)lanes.increment[1] << 64 | lanes.increment[0];
        for (int i = 0; i < DG_BLOCK; i++) {
            uint64_t *low = lanes.low + i % DG_PCG64_LANES, *high = lanes.high + i % DG_PCG64_LANES;
            uint64_t folded = *low ^ *high, turn = *high >> 58;
            values[i] = (double)((folded >> turn | folded << (-turn & 63)) >> 11) * 0x1p-53;
            dg_uint128 next = a * ((dg_uint128)*high << 64 | *low) + c;
            *low = (uint64_t)next;
            *high = (uint64_t)(next >> 64);
        }
        transforms->confine(values, DG_BLOCK, 1);
    }
    absorb(values, DG_BLOCK);
}

/* The C library's last bits could change a count only for a u within about 1e-15 of a step. */
static void absorb_counts(const dg_transforms *transforms, const uint64_t *words) {
    double u[DG_BLOCK], table[256];
    dg_counts laws[DG_BLOCK];
    int64_t counts[DG_BLOCK], first;
    memcpy(u, words, sizeof u);
    transforms->uniforms(u, DG_BLOCK);
    for (int i = 0; i < 32; i++)
        laws[i] = i % 2 ? dg_poisson(100 * u[32 + i]) : dg_binomial(10 * i + 1, u[32 + i] / 2);
    dg_counts_invert(transforms, laws, 1, u, counts, 32);
    absorb(counts, 32);
    absorb(table, dg_counts_tabulate(laws + 1, table, &first));
}

/* Kernels may differ in the place that they return, but none before it may be left over. */
static void absorb_aliases(const dg_kernel *kernel, uint64_t *cells, const uint64_t *words,
                           size_t count) {
    const dg_alias_table table = {cells, 127, 127};
    int64_t outcomes[DG_BLOCK];
    size_t clear = kernel->draw_aliases(&table, words, outcomes, count);
    absorb(outcomes, count);
    for (size_t i = 0; i < clear; i++) digest += (uint64_t)outcomes[i] == table.left_over;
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

static void absorb_rows(const uint64_t *words, dg_xoshiro *source) {
    enum { LENGTH = DG_BLOCK / DG_ROWS };
    double weights[DG_BLOCK], sums[DG_BLOCK];
    const char *rows[DG_ROWS];
    int64_t found[DG_ROWS];
    for (int i = 0; i < DG_BLOCK; i++) weights[i] = (double)words[i] / 3;
    for (int i = 0; i < DG_ROWS; i++) rows[i] = (const char *)(weights + i * LENGTH);
    digest += (uint64_t)dg_add_up_rows(rows, DG_ROWS, LENGTH, sizeof(double), 0, sums);
    dg_search_rows(sums, DG_ROWS, LENGTH, source, found);
    absorb(sums, DG_BLOCK);
    absorb(found, DG_ROWS);
}

static void absorb_exact_sum(const uint64_t *words) {
    dg_exact_sum sum = {0};
    for (int i = 0; i < 32; i++) {
        dg_sum_add(&sum, words[i] >> 5);
        if (i % 2) dg_sum_remove(&sum, words[i / 2] >> 5);
        double total = dg_sum_round(&sum, 0);
        absorb(&total, 1);
    }
}

/* The congruence has a modulus of any length. */
static void absorb_generators(dg_mersenne *twister, const uint64_t *words) {
    uint64_t modulus = words[0] >> words[1] % 62 | 2;
    dg_congruence state = {words[2] % modulus, words[3] % modulus, words[4] % modulus, modulus - 1};
    dg_congruence_prepare(&state);
    for (int i = 0; i < 8; i++) {
        double fraction = dg_congruence_fraction(&state);
        uint64_t word = (uint64_t)dg_congruence_word(&state) << 32 | dg_mersenne_next(twister);
        absorb(&fraction, 1);
        absorb(&word, 1);
    }
}

static void run(const dg_kernel *kernel) {
    const dg_transforms *transforms = dg_transforms_for(kernel->name);
    dg_xoshiro source = {{1, 2, 3, 4}};
    uint64_t entries[ENTRIES] = {0}, words[DG_BLOCK];
    for (uint64_t i = 1; i < ENTRIES; i++) entries[i] = dg_xoshiro_next(&source) << 32 | i;
    dg_mersenne twister = {.position = DG_MT_WORDS};
    for (int i = 0; i < DG_MT_WORDS; i++) twister.key[i] = (uint32_t)dg_xoshiro_next(&source);

    dg_lanes lanes;
    dg_seed_lanes(&lanes, &source);
    digest = 0;
    for (int round = 0; round < ROUNDS; round++) {
        size_t count = DG_LANES * (1 + round % (DG_BLOCK / DG_LANES));
        kernel->fill(&lanes, words, count);
        absorb(words, count);
        absorb_draws(kernel, entries, words, count, &source);
        absorb_aliases(kernel, entries, words, count);

        kernel->fill(&lanes, words, DG_BLOCK);
        absorb_tree(kernel, words);
        absorb_variates(transforms, words);
        absorb_pcg64(transforms, words);
        absorb_counts(transforms, words);
        absorb_rows(words, &source);
        absorb_exact_sum(words);
        absorb_generators(&twister, words);
    }
    printf("%016" PRIx64 " %s\n", digest, kernel->name);
}

int main(void) {
    for (const dg_kernel *const *kernel = dg_kernels; *kernel; kernel++)
        if ((*kernel)->supported()) run(*kernel);
    if (endings[0] && endings[1] && endings[2]) return 0;
    fputs("The trials no longer end in every way.\n", stderr);
    return 1;
}
