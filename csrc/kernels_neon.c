/* NEON holds only two words, so trials are worked on as separate 32-bit halves, four at a time. */
#include "kernels.h"

#ifdef __AARCH64EL__
#include <arm_neon.h>

#define ROTATE(vector, count) vsriq_n_u64(vshlq_n_u64(vector, count), vector, 64 - (count))

static bool supported(void) { return true; }

typedef struct {
    uint32x4_t low, high;
} halves;

DG_INLINE halves split(uint64x2_t first, uint64x2_t second) {
    uint32x4_t a = vreinterpretq_u32_u64(first), b = vreinterpretq_u32_u64(second);
    return (halves){vuzp1q_u32(a, b), vuzp2q_u32(a, b)};
}

DG_INLINE uint64x2_t join(const uint64_t *first, const uint64_t *second) {
    return vcombine_u64(vld1_u64(first), vld1_u64(second));
}

DG_INLINE halves look_up(const uint64_t *array, const uint32_t *numbers) {
    return split(join(array + numbers[0], array + numbers[1]),
                 join(array + numbers[2], array + numbers[3]));
}

/* All lanes advance in one loop, so that no step waits for the one before it. */
static void fill(dg_lanes *lanes, uint64_t *words, size_t count) {
    uint64x2_t a[4], b[4], c[4], d[4];
#pragma GCC unroll 4
    for (int j = 0; j < 4; j++) {
        a[j] = vld1q_u64(lanes->words[0] + 2 * j), b[j] = vld1q_u64(lanes->words[1] + 2 * j);
        c[j] = vld1q_u64(lanes->words[2] + 2 * j), d[j] = vld1q_u64(lanes->words[3] + 2 * j);
    }
    for (size_t i = 0; i < count; i += DG_LANES) {
#pragma GCC unroll 4
        for (int j = 0; j < 4; j++) {
            uint64x2_t sum = a[j] + d[j], shifted = b[j] << 17, mixed = d[j] ^ b[j];
            vst1q_u64(words + i + 2 * j, ROTATE(sum, 23) + a[j]);
            c[j] ^= a[j];
            a[j] ^= mixed;
            b[j] ^= c[j];
            c[j] ^= shifted;
            d[j] = ROTATE(mixed, 45);
        }
    }
#pragma GCC unroll 4
    for (int j = 0; j < 4; j++) {
        vst1q_u64(lanes->words[0] + 2 * j, a[j]), vst1q_u64(lanes->words[1] + 2 * j, b[j]);
        vst1q_u64(lanes->words[2] + 2 * j, c[j]), vst1q_u64(lanes->words[3] + 2 * j, d[j]);
    }
}

static bool propose(const dg_cell_table *shared, const uint64_t *words, dg_trials *trials,
                    size_t count) {
    const dg_cell_table table = *shared;
    const uint32x4_t cell_count = vdupq_n_u32((uint32_t)table.count), one = vdupq_n_u32(1);
    const uint32x4_t excess = vdupq_n_u32((uint32_t)table.excess);
    const uint32x4_t failing = vdupq_n_u32(DG_FAILING_PROPOSAL);
    uint32x4_t last_number = vdupq_n_u32(0);
    /* Each of these is used before the trial's own field replaces it. */
    uint32_t *numbers = trials->halves.entries, *points = trials->halves.fractions;
    uint32_t *unbiased = trials->halves.spans;
#pragma GCC unroll 2
    for (size_t i = 0; i < count; i += 4) {
        halves word = split(vld1q_u64(words + i), vld1q_u64(words + i + 2));
        halves choice = split(vmull_u32(vget_low_u32(word.high), vget_low_u32(cell_count)),
                              vmull_high_u32(word.high, cell_count));
        vst1q_u32(numbers + i, choice.high);
        vst1q_u32(points + i, word.low);
        vst1q_u32(unbiased + i, vcgeq_u32(choice.low, excess));
    }
    for (size_t i = 0; i < count; i += 4) {
        halves cell = look_up(table.cells, numbers + i);
        uint32x4_t point = vld1q_u32(points + i);
        uint32x4_t inside = vld1q_u32(unbiased + i) & vcleq_u32(point, cell.low | DG_CELL_SHIFT);
        int32x4_t shift = vreinterpretq_s32_u32(cell.low & DG_CELL_SHIFT);
        last_number = vmaxq_u32(last_number, vld1q_u32(numbers + i) & inside);
        /* A negative count shifts to the right. */
        vst1q_u32(trials->halves.entries + i, (cell.high + vshlq_u32(point, shift - 32)) & inside);
        vst1q_u32(trials->halves.fractions + i,
                  vbslq_u32(inside, vshlq_u32(point, shift), failing));
        vst1q_u32(trials->halves.spans + i, vshlq_u32(one, shift));
        /* Four vectors behind, so that these loads do not wait for the store above. */
        if (table.prefetch && i >= 16) {
            const uint32_t *earlier = trials->halves.entries + i - 16;
#pragma GCC unroll 4
            for (int j = 0; j < 4; j++) dg_prefetch(table.entries + earlier[j]);
        }
    }
    return vmaxvq_u32(last_number) < table.heavy_count;
}

/* For each set of lanes, the numbers of the bytes that bring those lanes to the front. */
enum { A = 0x03020100, B = 0x07060504, C = 0x0B0A0908, D = 0x0F0E0D0C };
static const uint32_t COMPRESS[16][4] = {
    {0}, {A},    {B},    {A, B},    {C},    {A, C},    {B, C},    {A, B, C},
    {D}, {A, D}, {B, D}, {A, B, D}, {C, D}, {A, C, D}, {B, C, D}, {A, B, C, D},
};

static ptrdiff_t accept(const uint64_t *entries, const dg_trials *trials, int64_t *out,
                        size_t count) {
    /* Summed over a set of lanes, these give 16 times the set's number, plus its size. */
    const uint32x4_t marks = {0x11, 0x21, 0x41, 0x81};
    uint32x4_t ties = vdupq_n_u32(0);
    uint64_t *next = (uint64_t *)out;
    for (size_t i = 0; i < count; i += 4) {
        halves entry = look_up(entries, trials->halves.entries + i);
        uint32x4_t fraction = vld1q_u32(trials->halves.fractions + i);
        uint32x4_t succeeds = vcgeq_u32(entry.high, fraction);
        ties |= succeeds & vcltq_u32(entry.high - fraction, vld1q_u32(trials->halves.spans + i));
        size_t marked = vaddvq_u32(succeeds & marks);
        uint8x16_t order = vld1q_u8((const uint8_t *)COMPRESS + (marked & 0xF0));
        uint32x4_t packed =
            vreinterpretq_u32_u8(vqtbl1q_u8(vreinterpretq_u8_u32(entry.low), order));
        vst1q_u64(next, vmovl_u32(vget_low_u32(packed)));
        vst1q_u64(next + 2, vmovl_high_u32(packed));
        next += marked & 0xF;
    }
    return vmaxvq_u32(ties) ? -1 : next - (uint64_t *)out;
}

static size_t draw_aliases(const dg_alias_table *shared, const uint64_t *words, int64_t *out,
                           size_t count) {
    const dg_alias_table table = *shared;
    const uint64x2_t mask = vdupq_n_u64(table.mask), left_over = vdupq_n_u64(table.left_over);
    size_t clear = count;
    for (size_t i = 0; i < count; i += DG_LANES) {
        uint64x2_t drawn[4], any_left_over = vdupq_n_u64(0);
#pragma GCC unroll 4
        for (int j = 0; j < 4; j++) {
            const uint64_t *pair = words + i + 2 * j;
            uint64x2_t word = vld1q_u64(pair);
            uint64x2_t cell =
                join(table.cells + (pair[0] & table.mask), table.cells + (pair[1] & table.mask));
            drawn[j] = vbslq_u64(vcltq_u64(word | mask, cell), word, cell) & mask;
            any_left_over |= vceqq_u64(drawn[j], left_over);
        }
#pragma GCC unroll 4
        for (int j = 0; j < 4; j++) vst1q_u64((uint64_t *)out + i + 2 * j, drawn[j]);
        if (dg_unlikely(vaddvq_u64(any_left_over)) && clear == count) clear = i;
    }
    return clear;
}

/* Hides how an address was found. GCC then reaches all of a node from it, two vectors at a time. */
#define HIDE(pointer) __asm__("" : "+r"(pointer))

DG_INLINE size_t child_at(const dg_node *node, int32_t place) {
    HIDE(node);
#define PASSED(i) vcltq_s32(vld1q_s32(node->before + 4 * i), vdupq_n_s32(place))
    uint32x4_t passed = ((PASSED(0) + PASSED(1)) + (PASSED(2) + PASSED(3))) +
                        ((PASSED(4) + PASSED(5)) + (PASSED(6) + PASSED(7)));
#undef PASSED
    return ~vaddvq_u32(passed); /* each counts as -1 */
}

DG_INLINE void add_after(dg_node *node, const int32_t *mask, int32_t units) {
    int32x4_t sums[DG_WAYS / 4];
    HIDE(node);
    HIDE(mask);
#pragma GCC unroll 8
    for (int i = 0; i < DG_WAYS / 4; i++)
        sums[i] = vld1q_s32(node->before + 4 * i) + (vld1q_s32(mask + 4 * i) & units);
#pragma GCC unroll 8
    for (int i = 0; i < DG_WAYS / 4; i++) vst1q_s32(node->before + 4 * i, sums[i]);
}

static uint64_t find_unit(const dg_node *nodes, size_t first, uint32_t unit) {
    return dg_find_unit_by(nodes, first, unit, child_at);
}

static void add_units(dg_node *nodes, size_t first, size_t outcome, int32_t units) {
    dg_add_units_by(nodes, first, outcome, units, add_after);
}

const dg_kernel dg_kernel_neon = {
    "neon", supported, fill, propose, accept, find_unit, add_units, draw_aliases,
};
#endif
