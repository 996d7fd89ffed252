/* Bit tricks, 128-bit arithmetic and hints. Needs GCC or Clang on a 64-bit target. */
#ifndef DYNGEN_BITS_H
#define DYNGEN_BITS_H

#include <stdint.h>
#include <string.h>

#ifndef __SIZEOF_INT128__
#error "dyngen needs a 64-bit target and a compiler with unsigned __int128 (GCC, Clang or clang-cl)"
#endif

/* Never divide one, or convert one to a double: that calls a library which clang-cl does not link. */
__extension__ typedef unsigned __int128 dg_uint128;

#define DG_INLINE static inline __attribute__((always_inline))
#define dg_likely(condition) __builtin_expect(!!(condition), 1)
#define dg_unlikely(condition) __builtin_expect(!!(condition), 0)

/* GCC takes a function that only prefetches for one without effect and drops calls to it.
   The empty statement is an effect. */
DG_INLINE void dg_prefetch(const void *address) {
    __builtin_prefetch(address);
    __asm__ volatile("");
}

/* For a caller's array, which another thread may change: what is checked must be what is used. */
DG_INLINE uint64_t dg_read_once(const void *word) { return *(const volatile uint64_t *)word; }

/* Positions of the highest and the lowest set bit. The word must not be zero. */
DG_INLINE int dg_highest_bit(uint64_t word) { return 63 ^ __builtin_clzll(word); }
DG_INLINE int dg_lowest_bit(uint64_t word) { return __builtin_ctzll(word); }

DG_INLINE int dg_bit_length(uint64_t word) { return word ? dg_highest_bit(word) + 1 : 0; }

DG_INLINE uint64_t dg_rotate_left(uint64_t word, int count) {
    return word << count | word >> (64 - count);
}

/* Returns the high half of the product and stores the low half. */
DG_INLINE uint64_t dg_multiply_wide(uint64_t a, uint64_t b, uint64_t *low) {
    dg_uint128 product = (dg_uint128)a * b;
    *low = (uint64_t)product;
    return (uint64_t)(product >> 64);
}

/* Non-negative doubles are ordered as their bit patterns are. */
#define DG_INFINITY_BITS UINT64_C(0x7FF0000000000000)
#define DG_NEGATIVE_ZERO_BITS UINT64_C(0x8000000000000000)

DG_INLINE uint64_t dg_to_bits(double value) {
    uint64_t bits;
    memcpy(&bits, &value, sizeof bits);
    return bits;
}

DG_INLINE double dg_from_bits(uint64_t bits) {
    double value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

#endif
