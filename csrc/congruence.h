/* The step z -> (a z + c) mod m for every modulus up to 2**64, and what is read from z. */
#ifndef DYNGEN_CONGRUENCE_H
#define DYNGEN_CONGRUENCE_H

#include <math.h>

#include "bits.h"

typedef struct {
    uint64_t z, a, c;
    uint64_t greatest; /* m - 1, since m may be 2**64 */
    int width;         /* the number of leading bits that one output gives to a word */
} dg_congruence;

DG_INLINE dg_uint128 dg_modulus(const dg_congruence *state) {
    return (dg_uint128)state->greatest + 1;
}

DG_INLINE int dg_modulus_is_binary(const dg_congruence *state) {
    return !(state->greatest & (state->greatest + 1));
}

/* Returns the low 64 bits of the quotient. */
DG_INLINE uint64_t dg_divide_wide(dg_uint128 dividend, uint64_t divisor, uint64_t *remainder) {
    /* Only a state that another thread is replacing comes here. The division below would trap. */
    if (dg_unlikely((uint64_t)(dividend >> 64) >= divisor))
        dividend = (dg_uint128)((uint64_t)(dividend >> 64) % divisor) << 64 | (uint64_t)dividend;
#ifdef __x86_64__
    uint64_t quotient;
    __asm__("divq %4"
            : "=a"(quotient), "=d"(*remainder)
            : "0"((uint64_t)dividend), "1"((uint64_t)(dividend >> 64)), "r"(divisor)
            : "cc");
    return quotient;
#else
    if (!(dividend >> 64)) {
        *remainder = (uint64_t)dividend % divisor;
        return (uint64_t)dividend / divisor;
    }
    /* Long division with 32-bit digits. Once the divisor's top bit is set, its leading digit gives
       a guess that is at most 2 too great (Knuth's algorithm D). */
    int shift = 63 - dg_highest_bit(divisor);
    dividend <<= shift;
    divisor <<= shift;
    uint64_t quotient = 0, rest = (uint64_t)(dividend >> 64);
    for (int place = 32; place >= 0; place -= 32) {
        dg_uint128 part = (dg_uint128)rest << 32 | (uint32_t)((uint64_t)dividend >> place);
        uint64_t digit = rest / (divisor >> 32);
        if (digit > UINT32_MAX) digit = UINT32_MAX;
        while ((dg_uint128)digit * divisor > part) digit--;
        rest = (uint64_t)part - digit * divisor;
        quotient |= digit << place;
    }
    *remainder = rest >> shift;
    return quotient;
#endif
}

/* Completes a state in which z, a and c are set and below m. */
static inline void dg_congruence_prepare(dg_congruence *state) {
    /* At least the last third of z is left out. Under a binary modulus those bits have short
       periods, and under any other the margin keeps the leading bits nearly uniform. */
    state->width = 32;
    while (state->width > 1 && !(dg_modulus(state) >> (3 * state->width / 2))) state->width /= 2;
}

DG_INLINE uint64_t dg_congruence_next(dg_congruence *state) {
    if (dg_modulus_is_binary(state))
        return state->z = (state->a * state->z + state->c) & state->greatest;
    dg_divide_wide((dg_uint128)state->a * state->z + state->c, state->greatest + 1, &state->z);
    return state->z;
}

/* The next z / m, correctly rounded, except that it never reaches 1. */
DG_INLINE double dg_congruence_fraction(dg_congruence *state) {
    uint64_t z = dg_congruence_next(state);
    double fraction;
    if (!(state->greatest >> 53) || dg_modulus_is_binary(state) || !z) {
        fraction = (double)z / ((double)state->greatest + 1);
    } else {
        /* A quotient of 63 or 64 bits, the last of which records a remainder, rounds rightly. */
        int shift = 63 + dg_bit_length(state->greatest) - dg_bit_length(z);
        uint64_t remainder;
        uint64_t quotient = dg_divide_wide((dg_uint128)z << shift, state->greatest + 1, &remainder);
        fraction = ldexp((double)(quotient | (remainder != 0)), -shift);
    }
    return fraction < 1 ? fraction : 1 - 0x1p-53;
}

/* Joins the leading bits of successive z / m, the first output highest. */
DG_INLINE uint32_t dg_congruence_word(dg_congruence *state) {
    uint64_t word = 0;
    for (int filled = 0; filled < 32; filled += state->width) {
        uint64_t z = dg_congruence_next(state), remainder;
        word <<= state->width;
        if (dg_modulus_is_binary(state))
            word |= z >> (dg_bit_length(state->greatest) - state->width);
        else
            word |= dg_divide_wide((dg_uint128)z << state->width, state->greatest + 1, &remainder);
    }
    return (uint32_t)word;
}

#endif
