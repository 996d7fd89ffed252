/* Turns blocks of random words into variates.

   transforms_body.h is compiled once for each kernel. It uses only correctly rounded operations,
   so every kernel gives the same bits. */
#ifndef DYNGEN_TRANSFORMS_H
#define DYNGEN_TRANSFORMS_H

#include <math.h>
#include <stddef.h>

#include "pcg64.h"
#include "special.h"

/* The greatest count that a transform takes. */
#define DG_TRANSFORM_BLOCK 256

/* Poisson or binomial counts for which P(k + 1) = P(k) (growth - k odds) / (k + 1). */
typedef struct {
    double uniform[DG_TRANSFORM_BLOCK], surprise[DG_TRANSFORM_BLOCK]; /* P(0) = exp(-surprise) */
    double growth[DG_TRANSFORM_BLOCK], odds[DG_TRANSFORM_BLOCK];
} dg_searches;

typedef struct {
    /* A power of two. All but `rescale` and `floors` need a count that is a multiple of it. */
    size_t step;
    /* Words to odd multiples of 2**-53 in (0, 1). */
    void (*uniforms)(double *values, size_t count);
    /* u, or with `flip` 1 - u, to the nearest value from 2**-53 to 1 - 2**-53. */
    void (*confine)(double *values, size_t count, int flip);
    /* u to -log(u). */
    void (*exponentials)(double *values, size_t count);
    /* x to exp(-x). The result is meaningless unless x is from -700 to 700. */
    void (*negative_exps)(double *values, size_t count);
    /* Each pair (u, v) to sqrt(-2 log u) (cos 2 pi v, sin 2 pi v). */
    void (*normals)(double *values, size_t count);
    /* The standard normal quantile of each u, to about 16 digits. */
    void (*normal_quantiles)(const double *uniforms, double *out, size_t count);
    /* The least k with F(k) >= u, found from 0 upward. No u may be above 1 - 2**-20. */
    void (*search)(const dg_searches *searches, int64_t *out, size_t count);
    /* out = floor(scale * value), which must be from 0 to 2**51. */
    void (*floors)(const double *values, int64_t *out, size_t count, double scale);
    /* As `exponentials` and then `floors`, for a scale up to 256, and quicker. */
    void (*geometrics)(const double *uniforms, int64_t *out, size_t count, double scale);
    /* out = min(shift + scale * value, cap). */
    void (*rescale)(const double *values, double *out, size_t count, double shift, double scale,
                    double cap);
    /* The next doubles of a PCG64, confined. NULL where calling NumPy for each is as quick. */
    void (*pcg64)(dg_pcg64 *lanes, double *values, size_t count, int flip);
} dg_transforms;

/* Fills `values` up to a whole number of steps, and returns that count. */
DG_INLINE size_t dg_pad(const dg_transforms *transforms, double *values, size_t count,
                        double filler) {
    while (count & (transforms->step - 1)) values[count++] = filler;
    return count;
}

#ifdef __x86_64__
#include "x86.h"

#define NAME(name) dg_##name##_avx512
#define TARGET __attribute__((target("avx512f")))
#define WIDTH 8
#define SQUARE_ROOT _mm512_sqrt_pd
#define MINIMUM _mm512_min_pd
#define MAXIMUM _mm512_max_pd
#define ANY(x) _mm512_test_epi64_mask((__m512i)(x), (__m512i)(x))
#define ROTATE_RIGHT(x, by) ((WORDS)_mm512_rorv_epi64((__m512i)(x), (__m512i)(by)))
#define MULTIPLY_HALVES(x, y) ((WORDS)_mm512_mul_epu32((__m512i)(x), (__m512i)(y)))
#include "transforms_body.h"

#define NAME(name) dg_##name##_avx2
#define TARGET __attribute__((target("avx2")))
#define WIDTH 4
#define SQUARE_ROOT _mm256_sqrt_pd
#define MINIMUM _mm256_min_pd
#define MAXIMUM _mm256_max_pd
#define ANY(x) _mm256_movemask_ps((__m256)(x))
#define ROTATE_RIGHT(x, by) (x >> by | (WORDS)_mm256_sllv_epi64((__m256i)(x), (__m256i)(64 - by)))
#define MULTIPLY_HALVES(x, y) ((WORDS)_mm256_mul_epu32((__m256i)(x), (__m256i)(y)))
#include "transforms_body.h"

#elif defined(__AARCH64EL__)
#include <arm_neon.h>

#define NAME(name) dg_##name##_neon
#define TARGET
#define WIDTH 2
#define SQUARE_ROOT vsqrtq_f64
/* NEON's own minimum and maximum differ from the others' at zeros of opposite sign. */
#define MINIMUM(x, y) vbslq_f64(vcltq_f64(x, y), x, y)
#define MAXIMUM(x, y) vbslq_f64(vcgtq_f64(x, y), x, y)
#define ANY(x) vmaxvq_u32((uint32x4_t)(x))
#define FLOOR(x) ((WORDS)vcvtmq_s64_f64(x))
#include "transforms_body.h"
#endif

#define NAME(name) dg_##name##_portable
#define TARGET
#define WIDTH 2
#define ANY(x) ((x)[0] | (x)[1])
#ifdef __x86_64__ /* where SSE2 is always present */
#define SQUARE_ROOT _mm_sqrt_pd
#define MINIMUM _mm_min_pd
#define MAXIMUM _mm_max_pd
#else
#define SQUARE_ROOT(x) ((REALS){sqrt(x[0]), sqrt(x[1])})
#define MINIMUM(x, y) ((REALS)((WORDS)y ^ (((WORDS)x ^ (WORDS)y) & (WORDS)(x < y))))
#define MAXIMUM(x, y) ((REALS)((WORDS)y ^ (((WORDS)x ^ (WORDS)y) & (WORDS)(x > y))))
#endif
#include "transforms_body.h"

static inline const dg_transforms *dg_transforms_for(const char *kernel) {
#ifdef __x86_64__
    if (!strcmp(kernel, "avx512")) return &dg_transforms_avx512;
    if (!strcmp(kernel, "avx2")) return &dg_transforms_avx2;
#elif defined(__AARCH64EL__)
    if (!strcmp(kernel, "neon")) return &dg_transforms_neon;
#endif
    return &dg_transforms_portable;
}

#endif
