/* The exact sum of up to 2**32 finite non-negative doubles, as one fixed-point integer.
   Terms are passed as bit patterns. Adding, removing and reading take constant time. */
#ifndef DYNGEN_EXACT_SUM_H
#define DYNGEN_EXACT_SUM_H

#include "bits.h"

#define DG_SUM_LIMBS 34

/* All-zero bytes are the empty sum. */
typedef struct {
    uint64_t limbs[DG_SUM_LIMBS]; /* least significant first, in units of 2**-1074 */
    int top;                      /* every limb above this one is zero */
} dg_exact_sum;

/* Returns the term as two limbs, and stores the number of the lower one. */
DG_INLINE dg_uint128 dg_sum_align(uint64_t bits, int *limb) {
    uint64_t exponent = bits >> 52;
    uint64_t position = exponent - (exponent != 0);
    *limb = (int)(position >> 6);
    return (dg_uint128)(bits - (position << 52)) * (UINT64_C(1) << (position & 63));
}

/* Stores the two limbs that start at `limb`. */
DG_INLINE void dg_sum_store(dg_exact_sum *sum, int limb, dg_uint128 pair) {
    sum->limbs[limb] = (uint64_t)pair;
    __asm__("" ::: "memory"); /* merged into one vector store, these would stall the next load */
    sum->limbs[limb + 1] = (uint64_t)(pair >> 64);
}

DG_INLINE dg_uint128 dg_sum_load(const dg_exact_sum *sum, int limb) {
    return (dg_uint128)sum->limbs[limb + 1] << 64 | sum->limbs[limb];
}

DG_INLINE void dg_sum_add(dg_exact_sum *sum, uint64_t bits) {
    int limb;
    dg_uint128 term = dg_sum_align(bits, &limb), pair;
    int carry = __builtin_add_overflow(dg_sum_load(sum, limb), term, &pair);
    dg_sum_store(sum, limb++, pair);
    while (dg_unlikely(carry)) carry = ++sum->limbs[++limb] == 0;
    sum->top = limb > sum->top ? limb : sum->top;
}

/* The term must have been added before. */
DG_INLINE void dg_sum_remove(dg_exact_sum *sum, uint64_t bits) {
    int limb;
    dg_uint128 term = dg_sum_align(bits, &limb), pair;
    int borrow = __builtin_sub_overflow(dg_sum_load(sum, limb), term, &pair);
    dg_sum_store(sum, limb++, pair);
    while (dg_unlikely(borrow)) borrow = sum->limbs[++limb]-- == 0;
}

/* The sum times 2**-scale, rounded to nearest, ties to even; infinity if that overflows.
   A non-zero scale is for sums that overflow: it must leave the result a normal number. */
static inline double dg_sum_round(dg_exact_sum *sum, int scale) {
    while (sum->top > 0 && !sum->limbs[sum->top]) sum->top--;
    int top = sum->top;
    uint64_t high = sum->limbs[top], low = top ? sum->limbs[top - 1] : 0;
    if (top == 0 && high >> 53 == 0) return dg_from_bits(high);

    int lead = dg_highest_bit(high);
    uint64_t head = high << (63 - lead) | low >> 1 >> lead;
    uint64_t significand = head >> 11, round_up = head >> 10 & 1;
    if (dg_unlikely((head & 0xFFF) == 0x400)) { /* even and half way, unless a lower bit is set */
        uint64_t rest = low << (63 - lead);
        for (int limb = top - 2; limb >= 0 && !rest; limb--) rest = sum->limbs[limb];
        round_up = rest != 0;
    }
    uint64_t bits = ((uint64_t)(64 * top + lead - 52 - scale) << 52) + significand + round_up;
    return dg_from_bits(bits < DG_INFINITY_BITS ? bits : DG_INFINITY_BITS);
}

#endif
