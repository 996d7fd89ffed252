/* The step of xoshiro256++ (Blackman and Vigna) and the seeding of its state. */
#ifndef DYNGEN_XOSHIRO_H
#define DYNGEN_XOSHIRO_H

#include "bits.h"

/* Never all zero. */
typedef struct {
    uint64_t words[4];
} dg_xoshiro;

DG_INLINE uint64_t dg_xoshiro_next(dg_xoshiro *state) {
    uint64_t a = state->words[0], b = state->words[1];
    uint64_t c = state->words[2] ^ a, d = state->words[3] ^ b;
    uint64_t output = dg_rotate_left(a + state->words[3], 23) + a;
    a ^= d;
    d = dg_rotate_left(d, 45);
    uint64_t mixed = b ^ c;
    c ^= b << 17;
    /* Otherwise GCC loads the words in pairs, and stalls on the separate stores of the last step. */
    __asm__("" : "+r"(a), "+r"(mixed), "+r"(c), "+r"(d));
    *state = (dg_xoshiro){{a, mixed, c, d}};
    return output;
}

/* The output function of SplitMix64, a bijection in which every bit affects every other. */
DG_INLINE uint64_t dg_scramble(uint64_t word) {
    word = (word ^ word >> 30) * UINT64_C(0xBF58476D1CE4E5B9);
    word = (word ^ word >> 27) * UINT64_C(0x94D049BB133111EB);
    return word ^ word >> 31;
}

/* Makes a valid state from any four words, however regular. */
DG_INLINE void dg_xoshiro_seed(dg_xoshiro *state, const uint64_t *seed) {
    uint64_t any = 0;
    for (uint64_t i = 0; i < 4; i++)
        any |= state->words[i] = dg_scramble(seed[i] + (i + 1) * UINT64_C(0x9E3779B97F4A7C15));
    if (!any) state->words[0] = 1;
}

#endif
