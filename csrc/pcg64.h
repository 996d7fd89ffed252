/* NumPy's PCG64 (O'Neill's XSL RR 128/64), copied into lanes that a SIMD kernel can step. */
#ifndef DYNGEN_PCG64_H
#define DYNGEN_PCG64_H

#include "bits.h"

#define DG_PCG64_LANES 16

/* Lane i holds the state whose output is the i-th to come. */
typedef struct {
    uint64_t low[DG_PCG64_LANES], high[DG_PCG64_LANES];
    uint64_t multiplier[2], increment[2]; /* of DG_PCG64_LANES steps at once; low half first */
} dg_pcg64;

/* `state` and `increment` are NumPy's, low half first. */
static inline void dg_pcg64_start(dg_pcg64 *lanes, const uint64_t *state,
                                  const uint64_t *increment) {
    const dg_uint128 a = (dg_uint128)0x2360ED051FC65DA4 << 64 | 0x4385DF649FCCF645;
    const dg_uint128 c = (dg_uint128)increment[1] << 64 | increment[0];
    dg_uint128 z = (dg_uint128)state[1] << 64 | state[0], all_a = 1, all_c = 0;
    for (int lane = 0; lane < DG_PCG64_LANES; lane++) {
        z = a * z + c;
        all_a *= a;
        all_c = a * all_c + c;
        lanes->low[lane] = (uint64_t)z;
        lanes->high[lane] = (uint64_t)(z >> 64);
    }
    for (int half = 0; half < 2; half++) {
        lanes->multiplier[half] = (uint64_t)(all_a >> 64 * half);
        lanes->increment[half] = (uint64_t)(all_c >> 64 * half);
    }
}

#endif
