/* The transforms for one kernel. transforms.h defines the macros that are undefined at the end. */

#define REALS NAME(reals)
#define WORDS NAME(words)
#define HALVES NAME(halves)
#define FLOATS NAME(floats)
typedef double REALS __attribute__((vector_size(8 * WIDTH), aligned(8), may_alias));
typedef float FLOATS __attribute__((vector_size(8 * WIDTH)));
typedef uint32_t HALVES __attribute__((vector_size(8 * WIDTH)));
typedef uint64_t WORDS __attribute__((vector_size(8 * WIDTH), aligned(8), may_alias));

/* Up to 10 coefficients, highest first. Those here are Chebyshev fits, by mpmath's chebyfit.
   The even and the odd terms are summed apart, which halves the wait for the result. */
TARGET DG_INLINE REALS NAME(polynomial)(const double *coefficients, int count, REALS x) {
    REALS square = x * x, sums[2] = {coefficients[0] - (REALS){0}, coefficients[1] - (REALS){0}};
    /* A constant bound, or Clang unrolls before it knows `count`, and leaves the sums in memory. */
#pragma GCC unroll 8
    for (int i = 2; i < 10; i++)
        if (i < count) sums[i % 2] = sums[i % 2] * square + coefficients[i];
    return sums[count % 2] * x + sums[1 - count % 2];
}

/* For normal positive x, to within an ulp. With x = 2**e (1 + f) and s = f / (2 + f),
   log(1 + f) = 2 atanh(s). The terms are arranged so that the largest, f, is exact. */
TARGET DG_INLINE REALS NAME(negative_log)(REALS x) {
    const uint64_t one = dg_to_bits(1), least = dg_to_bits(0.7071067811865476);
    static const double atanh_terms[] = {
        0.14616449685043406, 0.15331721600556042, 0.18182889125261723, 0.2222221113479508,
        0.28571428625975487, 0.39999999999899505, 0.666666666666667};
    WORDS shifted = (WORDS)x + (one - least);
    REALS e = (REALS)(shifted >> 52 | dg_to_bits(0x1p52)) - (0x1p52 + 1023);
    REALS f = (REALS)((shifted & ((UINT64_C(1) << 52) - 1)) + least) - 1;
    REALS s = f / (2 + f), z = s * s, half_square = 0.5 * f * f;
    REALS small = s * (half_square + z * NAME(polynomial)(atanh_terms, 7, z)) + e * DG_LN2_LOW;
    return ((half_square - small) - f) - e * DG_LN2_HIGH;
}

/* exp(-x) = 2**e exp(r), for the whole e that makes r least. To within an ulp. */
TARGET DG_INLINE REALS NAME(negative_exp)(REALS x) {
    static const double terms[] = {
        2.0914686968086876e-9, 2.5105217004720745e-8, 2.75572736431103e-7, 2.7557255400206422e-6,
        2.4801587325547743e-5, 1.9841269874820627e-4, 1.3888888888883748e-3, 8.333333333326136e-3,
        0.04166666666666667,   0.1666666666666667};
    REALS rounded = 0x1.8p52 - x * 1.4426950408889634, e = rounded - 0x1.8p52;
    REALS r = (e * -DG_LN2_HIGH - x) - e * DG_LN2_LOW;
    REALS power = 1 + (r + r * r * (0.5 + r * NAME(polynomial)(terms, 10, r)));
    return (REALS)((WORDS)power + ((WORDS)rounded << 52));
}

TARGET static void NAME(uniforms)(double *values, size_t count) {
    for (size_t i = 0; i < count; i += WIDTH) {
        WORDS from_one_to_two = *(WORDS *)(values + i) >> 12 | dg_to_bits(1);
        *(REALS *)(values + i) = (REALS)from_one_to_two - (1 - 0x1p-53);
    }
}

TARGET DG_INLINE REALS NAME(confined)(REALS u, int flip) {
    const REALS least = 0x1p-53 - (REALS){0}, greatest = 1 - least;
    if (flip) u = 1 - u;
    REALS raised = MAXIMUM(u, least);
    return MINIMUM(raised, greatest);
}

TARGET static void NAME(confine)(double *values, size_t count, int flip) {
    for (size_t i = 0; i < count; i += WIDTH)
        *(REALS *)(values + i) = NAME(confined)(*(REALS *)(values + i), flip);
}

TARGET static void NAME(exponentials)(double *values, size_t count) {
#pragma GCC unroll 2
    for (size_t i = 0; i < count; i += WIDTH)
        *(REALS *)(values + i) = NAME(negative_log)(*(REALS *)(values + i));
}

TARGET static void NAME(negative_exps)(double *values, size_t count) {
#pragma GCC unroll 2
    for (size_t i = 0; i < count; i += WIDTH)
        *(REALS *)(values + i) = NAME(negative_exp)(*(REALS *)(values + i));
}

/* The even or the odd items of two vectors, in turn. Doing it again puts them back. */
#if WIDTH == 8
#define ALTERNATE(k) k, 8 + k, 2 + k, 10 + k, 4 + k, 12 + k, 6 + k, 14 + k
#elif WIDTH == 4
#define ALTERNATE(k) k, 4 + k, 2 + k, 6 + k
#else
#define ALTERNATE(k) k, 2 + k
#endif
#ifdef __clang__
#define UNPACK(a, b, k) __builtin_shufflevector(a, b, ALTERNATE(k))
#else
#define UNPACK(a, b, k) __builtin_shuffle(a, b, (WORDS){ALTERNATE(k)})
#endif

/* The cosine and the sine are series about the nearest quarter turn, which is taken off exactly.
   Four short loops run faster than one long one. */
TARGET static void NAME(normals)(double *values, size_t count) {
    static const double cosine_terms[] = {
        -1.1367998654022494e-11, 2.0875886738047052e-9, -2.7557315566341895e-7,
        2.480158729369346e-5, -1.3888888888880775e-3, 0.04166666666666664, -0.5};
    static const double sine_terms[] = {
        1.5918129294866608e-10, -2.5051131845003624e-8, 2.755731610255244e-6,
        -1.9841269836758574e-4, 8.333333333330948e-3,   -0.16666666666666666};
    REALS(*pairs)[2] = (REALS(*)[2])values;
    REALS logs[DG_TRANSFORM_BLOCK / WIDTH / 2], rounded[DG_TRANSFORM_BLOCK / WIDTH / 2];
    for (size_t i = 0; i < count / (2 * WIDTH); i++) {
        REALS quarters = 4 * UNPACK(pairs[i][0], pairs[i][1], 1);
        logs[i] = UNPACK(pairs[i][0], pairs[i][1], 0);
        rounded[i] = quarters + 0x1p52;
        pairs[i][0] = (quarters - (rounded[i] - 0x1p52)) * 1.5707963267948966;
    }
    NAME(exponentials)((double *)logs, count / 2);
    for (size_t i = 0; i < count / (2 * WIDTH); i++) {
        REALS x = pairs[i][0], z = x * x;
        pairs[i][0] = 1 + z * NAME(polynomial)(cosine_terms, 7, z);
        pairs[i][1] = x + x * z * NAME(polynomial)(sine_terms, 6, z);
    }
    for (size_t i = 0; i < count / (2 * WIDTH); i++) {
        REALS squared = 2 * logs[i], radius = SQUARE_ROOT(squared);
        WORDS c = (WORDS)pairs[i][0], s = (WORDS)pairs[i][1];
        WORDS quarter = (WORDS)rounded[i], swap = (c ^ s) & -(quarter & 1);
        REALS x = radius * (REALS)(c ^ swap ^ ((quarter + 1) & 2) << 62);
        REALS y = radius * (REALS)(s ^ swap ^ (quarter & 2) << 62);
        pairs[i][0] = UNPACK(x, y, 0);
        pairs[i][1] = UNPACK(x, y, 1);
    }
}

TARGET DG_INLINE REALS NAME(ratio)(const double (*terms)[8], REALS x) {
    return NAME(polynomial)(terms[0], 8, x) / NAME(polynomial)(terms[1], 8, x);
}

/* Every u gets the formula for the centre. Those in the tails are then gathered and done again. */
TARGET static void NAME(normal_quantiles)(const double *uniforms, double *out, size_t count) {
    double tails[DG_TRANSFORM_BLOCK];
    size_t places[DG_TRANSFORM_BLOCK], found = 0;
    for (size_t i = 0; i < count; i += WIDTH) {
        REALS q = *(const REALS *)(uniforms + i) - 0.5;
        *(REALS *)(out + i) = q * NAME(ratio)(dg_quantile_centre, 0.180625 - q * q);
    }
    for (size_t i = 0; i < count; i++) {
        places[found] = i;
        found += fabs(uniforms[i] - 0.5) > 0.425;
    }
    for (size_t j = 0; j < found; j++) {
        double u = uniforms[places[j]];
        tails[j] = u < 1 - u ? u : 1 - u;
    }
    size_t padded = found;
    while (padded % WIDTH) tails[padded++] = 0.5;
    NAME(exponentials)(tails, padded);
    for (size_t j = 0; j < found; j += WIDTH) {
        REALS squared = *(REALS *)(tails + j), x = SQUARE_ROOT(squared);
        WORDS w = (WORDS)NAME(ratio)(dg_quantile_tail, x - 1.6), far = (WORDS)(x > 5);
        if (ANY(far)) w ^= (w ^ (WORDS)NAME(ratio)(dg_quantile_far_tail, x - 5)) & far;
        *(WORDS *)(tails + j) = w;
    }
    for (size_t j = 0; j < found; j++)
        out[places[j]] = copysign(tails[j], uniforms[places[j]] - 0.5);
}

/* The mass of a lane that has ended is cleared, or it could underflow or turn negative. */
TARGET static void NAME(search)(const dg_searches *searches, int64_t *out, size_t count) {
    double first_masses[DG_TRANSFORM_BLOCK];
    memcpy(first_masses, searches->surprise, count * sizeof(double));
    NAME(negative_exps)(first_masses, count);
    for (size_t i = 0; i < count; i += 2 * WIDTH) {
        const REALS *u = (const REALS *)(searches->uniform + i);
        const REALS *growth = (const REALS *)(searches->growth + i);
        const REALS *odds = (const REALS *)(searches->odds + i);
        REALS *first = (REALS *)(first_masses + i);
        REALS mass[2] = {first[0], first[1]}, sum[2] = {first[0], first[1]};
        WORDS steps[2] = {{0}, {0}};
        for (double k = 0;; k++) {
            WORDS below[2] = {(WORDS)(sum[0] < u[0]), (WORDS)(sum[1] < u[1])};
            if (!ANY(below[0] | below[1])) break;
#pragma GCC unroll 2
            for (int half = 0; half < 2; half++) {
                steps[half] -= below[half];
                mass[half] *= (growth[half] - k * odds[half]) * (1 / (k + 1));
                mass[half] = (REALS)((WORDS)mass[half] & below[half]);
                sum[half] += mass[half];
            }
        }
        *(WORDS *)(out + i) = steps[0];
        *(WORDS *)(out + i + WIDTH) = steps[1];
    }
}

TARGET DG_INLINE WORDS NAME(floor)(REALS x) {
#ifdef FLOOR
    return FLOOR(x);
#else
    REALS nearest = x + 0x1p52;
    WORDS minus_one_if_above = (WORDS)(nearest - 0x1p52 > x);
    return (WORDS)nearest - dg_to_bits(0x1p52) + minus_one_if_above;
#endif
}

TARGET static void NAME(floors)(const double *values, int64_t *out, size_t count, double scale) {
    size_t whole = count - count % WIDTH;
    for (size_t i = 0; i < whole; i += WIDTH)
        *(WORDS *)(out + i) = NAME(floor)(scale * *(const REALS *)(values + i));
    for (size_t i = whole; i < count; i++) out[i] = (int64_t)(scale * values[i]);
}

/* Two vectors at once in single precision, from the leading half of each u. That logarithm is right
   to 2**-16, and where this leaves a floor in doubt, double precision decides. */
TARGET static void NAME(geometrics)(const double *uniforms, int64_t *out, size_t count,
                                    double scale) {
    const uint64_t low_half = 0xFFFFFFFF;
    /* sqrt(1/2) as the half of a double, and with half of its last place added, as a float. */
    const uint32_t one = 0x3FF00000, least = 0x3FE6A09E, least_float = 0x3F3504F4;
    const float negated_scale = (float)-scale, sure = (float)(0.5 - (scale + 1) * 0x1p-15);
    for (size_t i = 0; i < count; i += 2 * WIDTH) {
        const REALS *u = (const REALS *)(uniforms + i);
        WORDS *results = (WORDS *)(out + i);
        HALVES shifted = (HALVES)((WORDS)u[0] >> 32 | ((WORDS)u[1] & ~low_half)) + (one - least);
        FLOATS e = (FLOATS)(shifted >> 20 | 0x4B000000) - (0x1p23f + 1023);
        FLOATS m = (FLOATS)(((shifted & 0xFFFFF) << 3) + least_float);
        FLOATS s = (m - 1) / (m + 1), z = s * s;
        FLOATS logarithm = e * 0.6931472f + s * (2 + z * (2.f / 3 + z * 0.4f));
        FLOATS centred = negated_scale * logarithm - 0.5f, rounded = centred + 0x1.8p23f;
        FLOATS distance = (FLOATS)((HALVES)(centred - (rounded - 0x1.8p23f)) & 0x7FFFFFFF);
        WORDS floors = (WORDS)((HALVES)rounded & 0x3FFFFF), doubts = (WORDS)(distance > sure);
        results[0] = floors & low_half;
        results[1] = floors >> 32;
        if (dg_unlikely(ANY(doubts)))
            for (int half = 0; half < 2; half++)
                results[half] = NAME(floor)(scale * NAME(negative_log)(u[half]));
    }
}

TARGET static void NAME(rescale)(const double *values, double *out, size_t count, double shift,
                                 double scale, double cap) {
    const REALS caps = cap - (REALS){0};
    size_t whole = count - count % WIDTH;
#pragma GCC unroll 2
    for (size_t i = 0; i < whole; i += WIDTH) {
        REALS scaled = shift + scale * *(const REALS *)(values + i);
        *(REALS *)(out + i) = MINIMUM(scaled, caps);
    }
    for (size_t i = whole; i < count; i++) {
        double scaled = shift + scale * values[i];
        out[i] = scaled < cap ? scaled : cap;
    }
}

#ifdef MULTIPLY_HALVES
/* The 128-bit step is long multiplication in 32-bit digits, in an order that loses no carry. */
TARGET static void NAME(pcg64)(dg_pcg64 *lanes, double *values, size_t count, int flip) {
    const uint64_t digit = 0xFFFFFFFF, c_low = lanes->increment[0], c_high = lanes->increment[1];
    const WORDS a0 = (WORDS){0} + lanes->multiplier[0], a1 = a0 >> 32;
    const WORDS a2 = (WORDS){0} + lanes->multiplier[1];
    const HALVES a1_a0 = (HALVES)(a1 | a0 << 32), a3_a2 = (HALVES)(a2 >> 32 | a2 << 32);
    for (size_t i = 0; i < count; i += WIDTH) {
        WORDS *low = (WORDS *)(lanes->low + i % DG_PCG64_LANES);
        WORDS *high = (WORDS *)(lanes->high + i % DG_PCG64_LANES);
        WORDS z0 = *low, z1 = z0 >> 32, z2 = *high;
        WORDS folded = z0 ^ z2, turn = z2 >> 58, word = ROTATE_RIGHT(folded, turn);
        /* A double from 1 to 2 holds 52 of the 53 bits. The last makes the offset 1 - 2**-53. */
        REALS offset = (REALS)(dg_to_bits(1) - (word >> 11 & 1));
        REALS u = (REALS)(word >> 12 | dg_to_bits(1)) - offset;
        *(REALS *)(values + i) = NAME(confined)(u, flip);

        WORDS first = MULTIPLY_HALVES(z0, a0) + (c_low & digit);
        WORDS partial = MULTIPLY_HALVES(z1, a0) + (c_low >> 32) + (first >> 32);
        WORDS second = MULTIPLY_HALVES(z0, a1) + (partial & digit);
        WORDS third = MULTIPLY_HALVES(z0, a2) + MULTIPLY_HALVES(z1, a1) + MULTIPLY_HALVES(z2, a0);
        WORDS fourth = (WORDS)((HALVES)z0 * a3_a2 + (HALVES)z2 * a1_a0);
        *low = second << 32 | (first & digit);
        *high = (fourth << 32) + (fourth & ~digit) + third + (partial >> 32) + (second >> 32) +
                c_high;
    }
}
#endif

static const dg_transforms NAME(transforms) = {
    2 * WIDTH, NAME(uniforms), NAME(confine), NAME(exponentials), NAME(negative_exps),
    NAME(normals), NAME(normal_quantiles), NAME(search), NAME(floors), NAME(geometrics),
    NAME(rescale),
#ifdef MULTIPLY_HALVES
    NAME(pcg64),
#endif
};

#undef FLOOR
#undef ROTATE_RIGHT
#undef MULTIPLY_HALVES
#undef UNPACK
#undef ALTERNATE
#undef FLOATS
#undef HALVES
#undef WORDS
#undef REALS
#undef ANY
#undef MAXIMUM
#undef MINIMUM
#undef SQUARE_ROOT
#undef WIDTH
#undef TARGET
#undef NAME
