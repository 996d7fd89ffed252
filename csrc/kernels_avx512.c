#include "kernels.h"

#ifdef __x86_64__
#include "x86.h"

#define TARGET __attribute__((target("avx512f,popcnt")))
#define XOR3(a, b, c) _mm512_ternarylogic_epi64(a, b, c, 0x96)

static bool supported(void) { return dg_has_avx512(); }

/* The items of `array` whose numbers are the high halves of eight words. */
TARGET DG_INLINE __m512i look_up(const uint64_t *array, const uint64_t *words) {
    __m512i items = _mm512_set1_epi64(array[dg_high_half(words)]);
#pragma GCC unroll 7
    for (int i = 1; i < 8; i++) {
        const void *item = array + dg_high_half(words + i);
        items = _mm512_mask_broadcastq_epi64(items, 1 << i, _mm_loadl_epi64(item));
    }
    return items;
}

TARGET static void fill(dg_lanes *lanes, uint64_t *words, size_t count) {
    __m512i a = _mm512_loadu_si512(lanes->words[0]), b = _mm512_loadu_si512(lanes->words[1]);
    __m512i c = _mm512_loadu_si512(lanes->words[2]), d = _mm512_loadu_si512(lanes->words[3]);
    for (size_t i = 0; i < count; i += 8) {
        __m512i turned = _mm512_rol_epi64(_mm512_add_epi64(a, d), 23);
        _mm512_storeu_si512(words + i, _mm512_add_epi64(turned, a));
        __m512i mixed = _mm512_xor_si512(d, b), shifted = _mm512_slli_epi64(b, 17);
        b = XOR3(b, c, a);
        c = XOR3(c, a, shifted);
        a = _mm512_xor_si512(a, mixed);
        d = _mm512_rol_epi64(mixed, 45);
    }
    _mm512_storeu_si512(lanes->words[0], a);
    _mm512_storeu_si512(lanes->words[1], b);
    _mm512_storeu_si512(lanes->words[2], c);
    _mm512_storeu_si512(lanes->words[3], d);
}

TARGET static bool propose(const dg_cell_table *shared, const uint64_t *words, dg_trials *trials,
                           size_t count) {
    const dg_cell_table table = *shared;
    const __m512i low_half = _mm512_set1_epi64(DG_LOW_HALF), one = _mm512_set1_epi64(1);
    const __m512i shift_field = _mm512_set1_epi64(DG_CELL_SHIFT);
    const __m512i failing = _mm512_set1_epi64(DG_FAILING_PROPOSAL);
    const __m512i cell_count = _mm512_set1_epi64(table.count);
    const __m512i excess = _mm512_set1_epi64(table.excess);
    __m512i last_choice = _mm512_setzero_si512();
    uint64_t *choices = trials->spans; /* each is used before its span replaces it */
    for (size_t i = 0; i < count; i += 8) {
        __m512i high = _mm512_srli_epi64(_mm512_loadu_si512(words + i), 32);
        _mm512_storeu_si512(choices + i, _mm512_mul_epu32(high, cell_count));
    }
    for (size_t i = 0; i < count; i += 8) {
        __m512i point = _mm512_and_si512(_mm512_loadu_si512(words + i), low_half);
        __m512i choice = _mm512_loadu_si512(choices + i), cell = look_up(table.cells, choices + i);
        __m512i shift = _mm512_and_si512(cell, shift_field);
        __m512i last = _mm512_or_si512(_mm512_and_si512(cell, low_half), shift_field);
        __mmask8 inside = _mm512_cmpge_epu64_mask(_mm512_and_si512(choice, low_half), excess);
        inside = _mm512_mask_cmple_epu64_mask(inside, point, last);
        last_choice = _mm512_mask_max_epu64(last_choice, inside, last_choice, choice);
        __m512i proposal = _mm512_mask_add_epi64(
            failing, inside, _mm512_andnot_si512(low_half, cell), _mm512_sllv_epi64(point, shift));
        _mm512_storeu_si512(trials->proposals + i, proposal);
        _mm512_storeu_si512(trials->spans + i, _mm512_sllv_epi64(one, shift));
        /* Two vectors behind, so that these loads do not wait for the store above. */
        if (table.prefetch && i >= 16)
            dg_prefetch_entries(table.entries, trials->proposals + i - 16, 8);
    }
    return !_mm512_cmpge_epu64_mask(last_choice, _mm512_set1_epi64(table.heavy_count << 32));
}

TARGET static ptrdiff_t accept(const uint64_t *entries, const dg_trials *trials, int64_t *out,
                               size_t count) {
    const __m512i low_half = _mm512_set1_epi64(DG_LOW_HALF);
    ptrdiff_t kept = 0;
    unsigned ties = 0;
    for (size_t i = 0; i < count; i += 8) {
        __m512i proposal = _mm512_loadu_si512(trials->proposals + i);
        __m512i span = _mm512_loadu_si512(trials->spans + i);
        __m512i entry = look_up(entries, trials->proposals + i);
        __m512i margin =
            _mm512_sub_epi64(_mm512_srli_epi64(entry, 32), _mm512_and_si512(proposal, low_half));
        __mmask8 succeeds = _mm512_cmpge_epi64_mask(margin, span);
        ties |= _mm512_cmplt_epu64_mask(margin, span);
        /* Compressing in a register is much faster on some processors than into memory. */
        __m512i outcomes = _mm512_maskz_compress_epi64(succeeds, _mm512_and_si512(entry, low_half));
        _mm512_storeu_si512(out + kept, outcomes);
        kept += __builtin_popcount(succeeds);
    }
    return ties ? -1 : kept;
}

TARGET static size_t draw_aliases(const dg_alias_table *table, const uint64_t *words, int64_t *out,
                                  size_t count) {
    const uint64_t *cells = table->cells;
    const __m512i mask = _mm512_set1_epi64(table->mask);
    const __m512i left_over = _mm512_set1_epi64(table->left_over);
    uint64_t numbers[DG_BLOCK];
    size_t clear = count;
    for (size_t i = 0; i < count; i += 8) {
        __m512i number = _mm512_and_si512(_mm512_loadu_si512(words + i), mask);
        _mm512_storeu_si512(numbers + i, _mm512_slli_epi64(number, 32));
    }
    for (size_t i = 0; i < count; i += 8) {
        __m512i word = _mm512_loadu_si512(words + i), cell = look_up(cells, numbers + i);
        __mmask8 own = _mm512_cmplt_epu64_mask(_mm512_or_si512(word, mask), cell);
        __m512i drawn = _mm512_and_si512(_mm512_mask_mov_epi64(cell, own, word), mask);
        _mm512_storeu_si512(out + i, drawn);
        if (dg_unlikely(_mm512_cmpeq_epi64_mask(drawn, left_over)) && clear == count) clear = i;
    }
    return clear;
}

const dg_kernel dg_kernel_avx512 = {
    "avx512", supported, fill, propose, accept, dg_find_unit_avx2, dg_add_units_avx2, draw_aliases,
};
#endif
