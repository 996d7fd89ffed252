/* Running sums of several rows of weights at once, since each sum waits for the one before it.
 *
 * `width` is the number of rows: the constant 1 or DG_ROWS. Sum j of row i is sums[j * width + i].
 */
#ifndef DYNGEN_ROWS_H
#define DYNGEN_ROWS_H

#include <stddef.h>

#include "xoshiro.h"

#define DG_ROWS 8
#define DG_FOR_EACH_ROW(i, width) _Pragma("GCC unroll 8") for (int i = 0; i < (width); i++)

DG_INLINE double dg_read_entry(const char *place, int is_float32) {
    return is_float32 ? *(const float *)place : *(const double *)place;
}

/* Returns whether the sums can be searched as they are: no weight has its sign bit set, and every
 * total is finite and so great that a fraction of it keeps all its bits. */
DG_INLINE int dg_add_up_rows(const char *const *rows, int width, ptrdiff_t length,
                             ptrdiff_t stride, int is_float32, double *restrict sums) {
    double totals[DG_ROWS] = {0};
    uint64_t signs = 0;
    for (ptrdiff_t j = 0; j < length; j++) {
        /* The next rows, if the array is in C order. */
        dg_prefetch((const void *)((uintptr_t)rows[0] + (uintptr_t)(length + j) * stride * width));
        DG_FOR_EACH_ROW(i, width) {
            double weight = dg_read_entry(rows[i] + j * stride, is_float32);
            signs |= dg_to_bits(weight);
            sums[j * width + i] = totals[i] += weight;
        }
    }
    int plain = !(signs >> 63);
    DG_FOR_EACH_ROW(i, width) plain &= (totals[i] > 0x1p-900) & (totals[i] < 0x1p1000);
    return plain;
}

/* In each row, bisects for the first sum that reaches a random fraction of the last. The fraction is
 * positive, so the search never stops at a zero weight. */
DG_INLINE void dg_search_rows(const double *sums, int width, ptrdiff_t length, dg_xoshiro *stream,
                              int64_t *restrict found) {
    double points[DG_ROWS];
    const double *places[DG_ROWS];
    dg_xoshiro state = *stream;
    DG_FOR_EACH_ROW(i, width) {
        double fraction = (double)(int64_t)((dg_xoshiro_next(&state) >> 11) + 1) * 0x1p-53;
        points[i] = fraction * sums[(length - 1) * width + i];
        places[i] = sums + i;
    }
    *stream = state;
    for (ptrdiff_t span = length; span > 1; span -= span / 2) {
        ptrdiff_t step = span / 2 * width;
        DG_FOR_EACH_ROW(i, width) places[i] += step & -(ptrdiff_t)(places[i][step - width] < points[i]);
    }
    DG_FOR_EACH_ROW(i, width) found[i] = (int64_t)((size_t)(places[i] - sums) / (size_t)width);
}

#endif
