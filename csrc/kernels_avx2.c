#include "kernels.h"

#ifdef __x86_64__
#include "x86.h"

#define TARGET __attribute__((target("avx2,popcnt")))
#define LOAD(address) _mm256_loadu_si256((const __m256i *)(address))
#define STORE(address, vector) _mm256_storeu_si256((__m256i *)(address), vector)
#define SIGNS(vector) _mm256_movemask_pd(_mm256_castsi256_pd(vector))
#define ROTATE(vector, count) \
    _mm256_or_si256(_mm256_slli_epi64(vector, count), _mm256_srli_epi64(vector, 64 - (count)))

static bool supported(void) { return dg_has_avx2(); }

/* The items of `array` whose numbers are the high halves of four words. */
TARGET DG_INLINE __m256i look_up(const uint64_t *array, const uint64_t *words) {
#define ITEM(i) _mm256_set1_epi64x(array[dg_high_half(words + i)])
    return _mm256_blend_epi32(_mm256_blend_epi32(ITEM(0), ITEM(1), 0x0C),
                              _mm256_blend_epi32(ITEM(2), ITEM(3), 0xC0), 0xF0);
#undef ITEM
}

TARGET static void fill(dg_lanes *lanes, uint64_t *words, size_t count) {
    for (int lane = 0; lane < DG_LANES; lane += 4) {
        __m256i a = LOAD(lanes->words[0] + lane), b = LOAD(lanes->words[1] + lane);
        __m256i c = LOAD(lanes->words[2] + lane), d = LOAD(lanes->words[3] + lane);
        for (size_t i = lane; i < count; i += DG_LANES) {
            __m256i sum = _mm256_add_epi64(a, d), shifted = _mm256_slli_epi64(b, 17);
            STORE(words + i, _mm256_add_epi64(ROTATE(sum, 23), a));
            c = _mm256_xor_si256(c, a);
            d = _mm256_xor_si256(d, b);
            a = _mm256_xor_si256(a, d);
            b = _mm256_xor_si256(b, c);
            c = _mm256_xor_si256(c, shifted);
            d = ROTATE(d, 45);
        }
        STORE(lanes->words[0] + lane, a);
        STORE(lanes->words[1] + lane, b);
        STORE(lanes->words[2] + lane, c);
        STORE(lanes->words[3] + lane, d);
    }
}

TARGET static bool propose(const dg_cell_table *shared, const uint64_t *words, dg_trials *trials,
                           size_t count) {
    const dg_cell_table table = *shared;
    const __m256i low_half = _mm256_set1_epi64x(DG_LOW_HALF), one = _mm256_set1_epi64x(1);
    const __m256i shift_field = _mm256_set1_epi64x(DG_CELL_SHIFT);
    const __m256i failing = _mm256_set1_epi64x(DG_FAILING_PROPOSAL);
    const __m256i cell_count = _mm256_set1_epi64x(table.count);
    const __m256i excess = _mm256_set1_epi64x(table.excess);
    __m256i last_number = _mm256_setzero_si256();
    uint64_t *choices = trials->spans; /* each is used before its span replaces it */
    for (size_t i = 0; i < count; i += 4)
        STORE(choices + i, _mm256_mul_epu32(_mm256_srli_epi64(LOAD(words + i), 32), cell_count));
    for (size_t i = 0; i < count; i += 4) {
        __m256i point = _mm256_and_si256(LOAD(words + i), low_half), choice = LOAD(choices + i);
        __m256i number = _mm256_srli_epi64(choice, 32), cell = look_up(table.cells, choices + i);
        __m256i shift = _mm256_and_si256(cell, shift_field);
        __m256i last = _mm256_or_si256(_mm256_and_si256(cell, low_half), shift_field);
        __m256i outside =
            _mm256_or_si256(_mm256_cmpgt_epi64(excess, _mm256_and_si256(choice, low_half)),
                            _mm256_cmpgt_epi64(point, last));
        last_number = _mm256_max_epu32(last_number, _mm256_andnot_si256(outside, number));
        __m256i proposal =
            _mm256_add_epi64(_mm256_andnot_si256(low_half, cell), _mm256_sllv_epi64(point, shift));
        STORE(trials->proposals + i, _mm256_blendv_epi8(proposal, failing, outside));
        STORE(trials->spans + i, _mm256_sllv_epi64(one, shift));
        /* Four vectors behind, so that these loads do not wait for the store above. */
        if (table.prefetch && i >= 16)
            dg_prefetch_entries(table.entries, trials->proposals + i - 16, 4);
    }
    return SIGNS(_mm256_sub_epi64(last_number, _mm256_set1_epi64x(table.heavy_count))) == 15;
}

/* For each set of lanes, the permutation that brings their low halves to the front. */
static const uint64_t COMPRESS[16][4] = {
    {0}, {0},    {2},    {0, 2},    {4},    {0, 4},    {2, 4},    {0, 2, 4},
    {6}, {0, 6}, {2, 6}, {0, 2, 6}, {4, 6}, {0, 4, 6}, {2, 4, 6}, {0, 2, 4, 6},
};

TARGET static ptrdiff_t accept(const uint64_t *entries, const dg_trials *trials, int64_t *out,
                               size_t count) {
    const __m256i low_half = _mm256_set1_epi64x(DG_LOW_HALF);
    __m256i ties = _mm256_setzero_si256();
    ptrdiff_t kept = 0;
    for (size_t i = 0; i < count; i += 4) {
        __m256i proposal = LOAD(trials->proposals + i);
        __m256i entry = look_up(entries, trials->proposals + i);
        __m256i margin =
            _mm256_sub_epi64(_mm256_srli_epi64(entry, 32), _mm256_and_si256(proposal, low_half));
        __m256i beyond_span = _mm256_sub_epi64(margin, LOAD(trials->spans + i));
        ties = _mm256_or_si256(ties, _mm256_andnot_si256(margin, beyond_span));
        int succeeds = SIGNS(margin) ^ 15;
        __m256i packed = _mm256_permutevar8x32_epi32(entry, LOAD(COMPRESS[succeeds]));
        STORE(out + kept, _mm256_and_si256(packed, low_half));
        kept += __builtin_popcount(succeeds);
    }
    return SIGNS(ties) ? -1 : kept;
}

TARGET static size_t draw_aliases(const dg_alias_table *table, const uint64_t *words, int64_t *out,
                                  size_t count) {
    const uint64_t *cells = table->cells;
    const __m256i mask = _mm256_set1_epi64x(table->mask), sign = _mm256_set1_epi64x(INT64_MIN);
    const __m256i left_over = _mm256_set1_epi64x(table->left_over);
    uint64_t numbers[DG_BLOCK];
    size_t clear = count;
    for (size_t i = 0; i < count; i += 4)
        STORE(numbers + i, _mm256_slli_epi64(_mm256_and_si256(LOAD(words + i), mask), 32));
    for (size_t i = 0; i < count; i += 4) {
        __m256i word = LOAD(words + i), cell = look_up(cells, numbers + i);
        __m256i own = _mm256_cmpgt_epi64(_mm256_xor_si256(cell, sign),
                                         _mm256_xor_si256(_mm256_or_si256(word, mask), sign));
        __m256i drawn = _mm256_and_si256(_mm256_blendv_epi8(cell, word, own), mask);
        STORE(out + i, drawn);
        if (dg_unlikely(SIGNS(_mm256_cmpeq_epi64(drawn, left_over))) && clear == count) clear = i;
    }
    return clear;
}

TARGET DG_INLINE size_t child_at(const dg_node *node, int32_t place) {
#define PASSED(i) _mm256_cmpgt_epi32(_mm256_set1_epi32(place), LOAD(node->before + 8 * i))
    __m256i passed = _mm256_packs_epi16(_mm256_packs_epi32(PASSED(0), PASSED(1)),
                                        _mm256_packs_epi32(PASSED(2), PASSED(3)));
#undef PASSED
    return (size_t)__builtin_popcountll((uint32_t)_mm256_movemask_epi8(passed)) - 1;
}

TARGET DG_INLINE void add_after(dg_node *node, const int32_t *mask, int32_t units) {
#pragma GCC unroll 4
    for (int i = 0; i < DG_WAYS; i += 8) {
        __m256i change = _mm256_and_si256(_mm256_set1_epi32(units), LOAD(mask + i));
        STORE(node->before + i, _mm256_add_epi32(change, LOAD(node->before + i)));
    }
}

TARGET uint64_t dg_find_unit_avx2(const dg_node *nodes, size_t first, uint32_t unit) {
    return dg_find_unit_by(nodes, first, unit, child_at);
}

TARGET void dg_add_units_avx2(dg_node *nodes, size_t first, size_t outcome, int32_t units) {
    dg_add_units_by(nodes, first, outcome, units, add_after);
}

const dg_kernel dg_kernel_avx2 = {
    "avx2", supported, fill, propose, accept, dg_find_unit_avx2, dg_add_units_avx2, draw_aliases,
};
#endif
