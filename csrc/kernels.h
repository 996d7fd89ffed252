/* Kernels for bulk draws and for the wide tree. Every kernel computes the same functions.

   A block of trials passes through three stages: `fill` makes one random word per trial,
   `propose` turns each word into a place in the entry array and prefetches it, and `accept`
   reads the entries and keeps the outcomes of the trials that succeed.

   No kernel uses a gather instruction. On processors patched against Gather Data Sampling one
   takes several times as long as the separate loads, and elsewhere it saves little. */
#ifndef DYNGEN_KERNELS_H
#define DYNGEN_KERNELS_H

#include <stdbool.h>
#include <stddef.h>

#include "wide_tree.h"
#include "xoshiro.h"

/* Part of the algorithm, not of a kernel: word i of a block comes from lane i % DG_LANES.
   Every `count` below is a multiple of DG_LANES and at most DG_BLOCK. */
#define DG_LANES 8
#define DG_BLOCK 256

/* Independent xoshiro256++ states, transposed. */
typedef struct {
    uint64_t words[4][DG_LANES];
} dg_lanes;

/* An entry is `key << 32 | outcome`; entry 0 is all zero and belongs to no outcome.

   The high half of a word picks one of `count` equally likely cells, and its low half is a point
   in that cell. A cell is `first << 32 | (last & ~DG_CELL_SHIFT) | shift`: it holds the points up
   to `last | DG_CELL_SHIFT`, and `(first << 32) + (point << shift)` is the number of an entry
   followed by the leading bits of a uniform fraction, to be compared with that entry's key. */
#define DG_CELL_SHIFT 31
#define DG_LOW_HALF UINT64_C(0xFFFFFFFF)

typedef struct {
    const uint64_t *entries;
    const uint64_t *cells;
    uint64_t count;
    uint64_t heavy_count; /* later cells stand for light outcomes, which kernels do not decide */
    uint64_t excess;      /* 2**32 % count: the choices to discard so that cells are unbiased */
    bool prefetch;
} dg_cell_table;

/* A trial that falls outside its cell meets key 0 with fraction 1, and so fails. */
#define DG_FAILING_PROPOSAL 1

/* What a kernel's `propose` leaves for its own `accept`, in whichever form suits it. */
typedef union {
    struct {
        uint64_t proposals[DG_BLOCK]; /* entry number << 32 | fraction */
        uint64_t spans[DG_BLOCK];     /* the true fraction lies in [fraction, fraction + span) */
    };
    struct {
        uint32_t entries[DG_BLOCK], fractions[DG_BLOCK], spans[DG_BLOCK];
    } halves;
} dg_trials;

/* A word's low bits pick a cell, and its other bits are compared with the cell's. If they are less,
   the draw is the cell's number, and otherwise the cell's low bits. */
typedef struct {
    uint64_t *cells;
    uint64_t mask;
    uint64_t left_over; /* the draw that is no outcome */
} dg_alias_table;

typedef struct {
    const char *name;
    bool (*supported)(void);
    void (*fill)(dg_lanes *lanes, uint64_t *words, size_t count);
    /* False if some trial proposes a light outcome. */
    bool (*propose)(const dg_cell_table *table, const uint64_t *words, dg_trials *trials,
                    size_t count);
    /* The number of outcomes kept, or -1 if some trial ties. May write all of out[:count]. */
    ptrdiff_t (*accept)(const uint64_t *entries, const dg_trials *trials, int64_t *out,
                        size_t count);
    dg_find_unit find_unit;
    dg_add_units add_units;
    /* One draw for each word. Returns a place before which none is left over: `count` if none is. */
    size_t (*draw_aliases)(const dg_alias_table *table, const uint64_t *words, int64_t *out,
                           size_t count);
} dg_kernel;

extern const dg_kernel dg_kernel_portable, dg_kernel_avx2, dg_kernel_avx512, dg_kernel_neon;

/* Also the AVX-512 kernel's: wider vectors would lower the clock of the caller's scalar loop. */
uint64_t dg_find_unit_avx2(const dg_node *nodes, size_t first, uint32_t unit);
void dg_add_units_avx2(dg_node *nodes, size_t first, size_t outcome, int32_t units);

/* Fastest first; ends with NULL. */
extern const dg_kernel *const dg_kernels[];

DG_INLINE uint64_t dg_make_cell(uint64_t first, uint64_t points, uint64_t shift) {
    return first << 32 | ((points - 1) & ~(uint64_t)DG_CELL_SHIFT) | shift;
}

/* One trial of `propose`. Returns whether it falls inside its cell. */
DG_INLINE bool dg_propose_one(const dg_cell_table *table, uint64_t word, uint64_t *number,
                              uint64_t *proposal, uint64_t *span) {
    uint64_t choice = (word >> 32) * table->count, point = word & DG_LOW_HALF;
    uint64_t cell = table->cells[*number = choice >> 32], shift = cell & DG_CELL_SHIFT;
    *proposal = (cell & ~DG_LOW_HALF) + (point << shift);
    *span = UINT64_C(1) << shift;
    return ((choice & DG_LOW_HALF) >= table->excess) &
           (point <= ((cell & DG_LOW_HALF) | DG_CELL_SHIFT));
}

DG_INLINE uint64_t dg_draw_alias(const dg_alias_table *table, uint64_t word) {
    uint64_t cell = table->cells[word & table->mask];
    return ((word | table->mask) < cell ? word : cell) & table->mask;
}

/* One narrow load, in place of a load and a shift. */
DG_INLINE uint32_t dg_high_half(const uint64_t *word) {
    uint32_t half;
    memcpy(&half, (const char *)word + (__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__ ? 4 : 0), 4);
    return half;
}

DG_INLINE void dg_prefetch_entries(const uint64_t *entries, const uint64_t *proposals, int count) {
#pragma GCC unroll 8
    for (int i = 0; i < count; i++) dg_prefetch(entries + dg_high_half(proposals + i));
}

DG_INLINE void dg_set_lane(dg_lanes *lanes, int lane, const dg_xoshiro *state) {
    for (int i = 0; i < 4; i++) lanes->words[i][lane] = state->words[i];
}

/* Starts each lane at a point of the period chosen by `source`. */
static inline void dg_seed_lanes(dg_lanes *lanes, dg_xoshiro *source) {
    for (int lane = 0; lane < DG_LANES; lane++) {
        uint64_t seed[4];
        dg_xoshiro state;
        for (int i = 0; i < 4; i++) seed[i] = dg_xoshiro_next(source);
        dg_xoshiro_seed(&state, seed);
        dg_set_lane(lanes, lane, &state);
    }
}

#endif
