/* Two doubles at a time, which every supported processor can do in one instruction.
   Each half rounds as a lone double would. */
#ifndef DYNGEN_PAIRS_H
#define DYNGEN_PAIRS_H

#include "bits.h"

typedef double dg_pair __attribute__((vector_size(16)));
typedef int64_t dg_tally __attribute__((vector_size(16)));

DG_INLINE dg_pair dg_make_pair(double left, double right) { return (dg_pair){left, right}; }
DG_INLINE double dg_left_of(dg_pair pair) { return pair[0]; }
DG_INLINE double dg_right_of(dg_pair pair) { return pair[1]; }

/* A tally counts, without a branch, the halves that are at most their limits. */
DG_INLINE dg_tally dg_no_tally(void) { return (dg_tally){0, 0}; }

DG_INLINE dg_tally dg_tally_at_most(dg_tally tally, dg_pair values, dg_pair limits) {
    return tally - (dg_tally)(values <= limits);
}

DG_INLINE int64_t dg_sum_of_tally(dg_tally tally) { return tally[0] + tally[1]; }

#endif
