/* MT19937 (Matsumoto and Nishimura), a block of outputs at a time and four words at once. */
#ifndef DYNGEN_MERSENNE_H
#define DYNGEN_MERSENNE_H

#include <stddef.h>

#include "bits.h"

#define DG_MT_WORDS 624
#define DG_MT_MIDDLE 397

typedef struct {
    uint32_t key[DG_MT_WORDS];
    uint32_t outputs[DG_MT_WORDS]; /* the key, tempered */
    size_t position;               /* of the next output; DG_MT_WORDS when none is left */
} dg_mersenne;

typedef uint32_t dg_quad __attribute__((vector_size(16), aligned(4), may_alias));

/* The recurrence, for words or for quads: x[k + 624] from x[k], x[k + 1] and x[k + 397]. */
#define DG_MT_FOLLOW(first, second, middle)                                      \
    ((middle) ^ (((first) & 0x80000000u) | ((second) & 0x7FFFFFFFu)) >> 1 ^ \
     (-((second) & 1u) & 0x9908B0DFu))

static inline void dg_mersenne_temper(dg_mersenne *state) {
    for (int i = 0; i < DG_MT_WORDS; i += 4) {
        dg_quad words = *(dg_quad *)(state->key + i);
        words ^= words >> 11;
        words ^= words << 7 & 0x9D2C5680u;
        words ^= words << 15 & 0xEFC60000u;
        *(dg_quad *)(state->outputs + i) = words ^ words >> 18;
    }
}

/* Replaces key[start:stop]. Each word's middle term lies `offset` words away. */
DG_INLINE void dg_mersenne_replace(uint32_t *key, int start, int stop, int offset) {
    int i = start;
    for (; i + 4 <= stop; i += 4) {
        dg_quad first = *(dg_quad *)(key + i), second = *(dg_quad *)(key + i + 1);
        *(dg_quad *)(key + i) = DG_MT_FOLLOW(first, second, *(dg_quad *)(key + i + offset));
    }
    for (; i != stop; i++) key[i] = DG_MT_FOLLOW(key[i], key[i + 1], key[i + offset]);
}

/* Moves to the start of the next block. Not inlined, so that its callers need no registers. */
__attribute__((noinline, unused)) static void dg_mersenne_twist(dg_mersenne *state) {
    const int wrap = DG_MT_WORDS - DG_MT_MIDDLE, last = DG_MT_WORDS - 1;
    uint32_t *key = state->key;
    dg_mersenne_replace(key, 0, wrap, DG_MT_MIDDLE);
    dg_mersenne_replace(key, wrap, last, -wrap);
    key[last] = DG_MT_FOLLOW(key[last], key[0], key[last - wrap]);
    dg_mersenne_temper(state);
    state->position = 0;
}

DG_INLINE uint32_t dg_mersenne_next(dg_mersenne *state) {
    if (dg_unlikely(state->position >= DG_MT_WORDS)) dg_mersenne_twist(state);
    return state->outputs[state->position++];
}

/* total ^= key, for the jump. */
DG_INLINE void dg_mersenne_add(uint32_t *total, const uint32_t *key) {
    for (int i = 0; i < DG_MT_WORDS; i += 4)
        *(dg_quad *)(total + i) ^= *(const dg_quad *)(key + i);
}

#endif
