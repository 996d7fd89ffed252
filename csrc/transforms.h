/* Turns blocks of random words into uniform, exponential and normal variates.

   transforms_body.h is compiled once for each kernel. It uses only correctly rounded operations,
   so every kernel gives the same bits. */
#ifndef DYNGEN_TRANSFORMS_H
#define DYNGEN_TRANSFORMS_H

#include <math.h>
#include <stddef.h>

#include "pcg64.h"

/* All but `rescale` work in place, on a count that is a multiple of this. */
#define DG_TRANSFORM_STEP DG_PCG64_LANES

typedef struct {
    /* Words to odd multiples of 2**-53 in (0, 1). */
    void (*uniforms)(double *values, size_t count);
    /* u, or with `flip` 1 - u, to the nearest value from 2**-53 to 1 - 2**-53. */
    void (*confine)(double *values, size_t count, int flip);
    /* u to -log(u). */
    void (*exponentials)(double *values, size_t count);
    /* Each pair (u, v) to sqrt(-2 log u) (cos 2 pi v, sin 2 pi v). */
    void (*normals)(double *values, size_t count);
    /* out = min(shift + scale * value, cap). */
    void (*rescale)(const double *values, double *out, size_t count, double shift, double scale,
                    double cap);
    /* The next doubles of a PCG64. NULL where calling NumPy for each is as quick. */
    void (*pcg64)(dg_pcg64 *lanes, double *values, size_t count);
} dg_transforms;

DG_INLINE double dg_rescale_one(double value, double shift, double scale, double cap) {
    double scaled = shift + scale * value;
    return scaled < cap ? scaled : cap;
}

#ifdef __x86_64__
#include <immintrin.h>

#define NAME(name) dg_##name##_avx512
#define TARGET __attribute__((target("avx512f")))
#define WIDTH 8
#define SQUARE_ROOT _mm512_sqrt_pd
#define MINIMUM _mm512_min_pd
#define MULTIPLY_HALVES(x, y) ((WORDS)_mm512_mul_epu32((__m512i)(x), (__m512i)(y)))
#include "transforms_body.h"

#define NAME(name) dg_##name##_avx2
#define TARGET __attribute__((target("avx2")))
#define WIDTH 4
#define SQUARE_ROOT _mm256_sqrt_pd
#define MINIMUM _mm256_min_pd
#define MULTIPLY_HALVES(x, y) ((WORDS)_mm256_mul_epu32((__m256i)(x), (__m256i)(y)))
#include "transforms_body.h"
#endif

#define NAME(name) dg_##name##_portable
#define TARGET
#define WIDTH 2
#ifdef __x86_64__ /* where SSE2 is always present */
#define SQUARE_ROOT _mm_sqrt_pd
#define MINIMUM _mm_min_pd
#else
#define SQUARE_ROOT(x) ((REALS){sqrt(x[0]), sqrt(x[1])})
#define MINIMUM(x, y) ((REALS)((WORDS)y ^ (((WORDS)x ^ (WORDS)y) & (WORDS)(x < y))))
#endif
#include "transforms_body.h"

static inline const dg_transforms *dg_transforms_for(const char *kernel) {
#ifdef __x86_64__
    if (!strcmp(kernel, "avx512")) return &dg_transforms_avx512;
    if (!strcmp(kernel, "avx2")) return &dg_transforms_avx2;
#endif
    return &dg_transforms_portable;
}

#endif
