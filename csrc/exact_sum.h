/* The exact sum of up to 2**32 finite positive doubles, as one fixed-point integer.
   Terms are passed as bit patterns. Adding, removing and reading take constant time. */
#ifndef DYNGEN_EXACT_SUM_H
#define DYNGEN_EXACT_SUM_H

#include "bits.h"

#define DG_SUM_LIMBS 34

/* All-zero bytes are the empty sum. */
typedef struct {
    uint64_t limbs[DG_SUM_LIMBS]; /* least significant first, in units of 2**-1074 */
    uint64_t top;                 /* every limb above this one is zero */
} dg_exact_sum;

/* A term, as what it adds to two neighbouring limbs. */
typedef struct {
    uint64_t limb, low, high;
} dg_sum_term;

DG_INLINE dg_sum_term dg_sum_shifted(uint64_t multiple, uint64_t position) {
    return (dg_sum_term){position >> 6, multiple << (position & 63),
                         multiple >> 1 >> (~position & 63)};
}

DG_INLINE dg_sum_term dg_sum_align(uint64_t bits) {
    uint64_t exponent = (bits - 1) >> 52; /* as in levels.pxd, so that the two share the work */
    uint64_t position = dg_likely(exponent != 0) ? exponent - 1 : 0;
    return dg_sum_shifted(bits - (position << 52), position);
}

DG_INLINE void dg_sum_add_term(dg_exact_sum *sum, dg_sum_term term) {
    uint64_t *limbs = sum->limbs, limb = term.limb;
    uint64_t carry = term.high + __builtin_add_overflow(limbs[limb], term.low, &limbs[limb]);
    for (limb++; dg_unlikely(__builtin_add_overflow(limbs[limb], carry, &limbs[limb])); limb++)
        carry = 1;
    if (dg_unlikely(limb > sum->top)) sum->top = limb;
}

DG_INLINE void dg_sum_add(dg_exact_sum *sum, uint64_t bits) {
    dg_sum_add_term(sum, dg_sum_align(bits));
}

/* Adds multiple * 2**(position - 1074): the sum of several terms with one exponent. */
DG_INLINE void dg_sum_add_multiple(dg_exact_sum *sum, uint64_t multiple, int position) {
    dg_sum_add_term(sum, dg_sum_shifted(multiple, (uint64_t)position));
}

/* The term must have been added before. */
DG_INLINE void dg_sum_remove(dg_exact_sum *sum, uint64_t bits) {
    dg_sum_term term = dg_sum_align(bits);
    uint64_t *limb = sum->limbs + term.limb;
    uint64_t borrow = term.high + __builtin_sub_overflow(*limb, term.low, limb);
    for (limb++; dg_unlikely(__builtin_sub_overflow(*limb, borrow, limb)); limb++) borrow = 1;
}

/* The sum times 2**-scale, rounded to nearest, ties to even; infinity if that overflows.
   A non-zero scale is for sums that overflow: it must leave the result a normal number. */
static inline double dg_sum_round(dg_exact_sum *sum, int scale) {
    int top = (int)sum->top;
    while (top > 0 && !sum->limbs[top]) top--;
    if (top + 1 < (int)sum->top) sum->top = top + 1; /* a term's upper limb may be zero */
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
