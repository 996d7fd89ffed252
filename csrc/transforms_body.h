/* The transforms for one kernel. transforms.h defines the macros that are undefined at the end. */

#define REALS NAME(reals)
#define WORDS NAME(words)
typedef double REALS __attribute__((vector_size(8 * WIDTH), aligned(8), may_alias));
typedef uint64_t WORDS __attribute__((vector_size(8 * WIDTH), aligned(8), may_alias));

/* For normal positive x, to within an ulp. With x = 2**e (1 + f) and s = f / (2 + f),
   log(1 + f) = 2 atanh(s). The terms are arranged so that the largest, f, is exact. */
TARGET DG_INLINE REALS NAME(negative_log)(REALS x) {
    const uint64_t one = dg_to_bits(1), least = dg_to_bits(0.7071067811865476);
    const double ln2_high = 0x1.62e42feep-1, ln2_low = 0x1.a39ef35793c76p-33;
    WORDS shifted = (WORDS)x + (one - least);
    REALS e = (REALS)(shifted >> 52 | dg_to_bits(0x1p52)) - (0x1p52 + 1023);
    REALS f = (REALS)((shifted & ((UINT64_C(1) << 52) - 1)) + least) - 1;
    REALS s = f / (2 + f), z = s * s, w = z * z, half_square = 0.5 * f * f;
    REALS odd = 2. / 3 + w * (2. / 7 + w * (2. / 11 + w * (2. / 15 + w * (2. / 19))));
    REALS even = 2. / 5 + w * (2. / 9 + w * (2. / 13 + w * (2. / 17 + w * (2. / 21))));
    REALS small = s * (half_square + (z * odd + w * even)) + e * ln2_low;
    return ((half_square - small) - f) - e * ln2_high;
}

/* Taylor series about the nearest quarter turn, to which `turns` is reduced exactly. */
TARGET DG_INLINE void NAME(cos_sin)(REALS turns, REALS *cosine, REALS *sine) {
    REALS rounded = 4 * turns + 0x1p52;
    REALS x = (4 * turns - (rounded - 0x1p52)) * 1.5707963267948966, z = x * x;
    REALS c = -1. / 87178291200 + z * (1. / 20922789888000);
    REALS s = 1. / 6227020800 + z * (-1. / 1307674368000);
    c = 1. / 40320 + z * (-1. / 3628800 + z * (1. / 479001600 + z * c));
    s = -1. / 5040 + z * (1. / 362880 + z * (-1. / 39916800 + z * s));
    c = 1 + z * (-1. / 2 + z * (1. / 24 + z * (-1. / 720 + z * c)));
    s = x + x * z * (-1. / 6 + z * (1. / 120 + z * s));
    WORDS quarter = (WORDS)rounded, swap = ((WORDS)c ^ (WORDS)s) & -(quarter & 1);
    *cosine = (REALS)((WORDS)c ^ swap ^ ((quarter + 1) & 2) << 62);
    *sine = (REALS)((WORDS)s ^ swap ^ (quarter & 2) << 62);
}

TARGET static void NAME(uniforms)(double *values, size_t count) {
    for (size_t i = 0; i < count; i += WIDTH) {
        WORDS from_one_to_two = *(WORDS *)(values + i) >> 12 | dg_to_bits(1);
        *(REALS *)(values + i) = (REALS)from_one_to_two - (1 - 0x1p-53);
    }
}

TARGET static void NAME(confine)(double *values, size_t count, int flip) {
    const REALS zero = {0}, greatest = zero + (1 - 0x1p-53), negated_least = zero - 0x1p-53;
    const double shift = flip ? -1 : 0, sign = flip ? 1 : -1;
    for (size_t i = 0; i < count; i += WIDTH) {
        REALS negated = shift + sign * *(REALS *)(values + i);
        REALS raised = -MINIMUM(negated, negated_least);
        *(REALS *)(values + i) = MINIMUM(raised, greatest);
    }
}

TARGET static void NAME(exponentials)(double *values, size_t count) {
    for (size_t i = 0; i < count; i += 2 * WIDTH) {
        REALS *pair = (REALS *)(values + i);
        REALS first = NAME(negative_log)(pair[0]), second = NAME(negative_log)(pair[1]);
        pair[0] = first;
        pair[1] = second;
    }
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

TARGET static void NAME(normals)(double *values, size_t count) {
    for (size_t i = 0; i < count; i += 2 * WIDTH) {
        REALS *pair = (REALS *)(values + i), x, y;
        REALS squared = 2 * NAME(negative_log)(UNPACK(pair[0], pair[1], 0));
        REALS radius = SQUARE_ROOT(squared);
        NAME(cos_sin)(UNPACK(pair[0], pair[1], 1), &x, &y);
        x *= radius;
        y *= radius;
        pair[0] = UNPACK(x, y, 0);
        pair[1] = UNPACK(x, y, 1);
    }
}

TARGET static void NAME(rescale)(const double *values, double *out, size_t count, double shift,
                                 double scale, double cap) {
    const REALS caps = cap - (REALS){0};
    size_t i = 0;
    for (; i + WIDTH <= count; i += WIDTH) {
        REALS scaled = shift + scale * *(const REALS *)(values + i);
        *(REALS *)(out + i) = MINIMUM(scaled, caps);
    }
    for (; i < count; i++) out[i] = dg_rescale_one(values[i], shift, scale, cap);
}

#ifdef MULTIPLY_HALVES
/* The 128-bit step is long multiplication in 32-bit digits, in an order that loses no carry. */
TARGET static void NAME(pcg64)(dg_pcg64 *lanes, double *values, size_t count) {
    const uint64_t digit = 0xFFFFFFFF, c_low = lanes->increment[0], c_high = lanes->increment[1];
    const WORDS a0 = (WORDS){0} + lanes->multiplier[0], a1 = a0 >> 32;
    const WORDS a2 = (WORDS){0} + lanes->multiplier[1], a3 = a2 >> 32;
    for (size_t i = 0; i < count; i += WIDTH) {
        WORDS *low = (WORDS *)(lanes->low + i % DG_PCG64_LANES);
        WORDS *high = (WORDS *)(lanes->high + i % DG_PCG64_LANES);
        WORDS z0 = *low, z1 = z0 >> 32, z2 = *high, z3 = z2 >> 32;
        WORDS folded = z0 ^ z2, turn = z2 >> 58, word = folded >> turn | folded << (-turn & 63);
        REALS last_bit = (REALS)(-(word >> 11 & 1) & dg_to_bits(0x1p-53));
        *(REALS *)(values + i) = ((REALS)(word >> 12 | dg_to_bits(1)) - 1) + last_bit;

        WORDS first = MULTIPLY_HALVES(z0, a0) + (c_low & digit);
        WORDS partial = MULTIPLY_HALVES(z1, a0) + (c_low >> 32) + (first >> 32);
        WORDS second = MULTIPLY_HALVES(z0, a1) + (partial & digit);
        WORDS third = MULTIPLY_HALVES(z0, a2) + MULTIPLY_HALVES(z1, a1) + MULTIPLY_HALVES(z2, a0);
        WORDS fourth = MULTIPLY_HALVES(z0, a3) + MULTIPLY_HALVES(z1, a2) +
                       MULTIPLY_HALVES(z2, a1) + MULTIPLY_HALVES(z3, a0);
        *low = second << 32 | (first & digit);
        *high = (fourth << 32) + third + (partial >> 32) + (second >> 32) + c_high;
    }
}
#endif

static const dg_transforms NAME(transforms) = {
    NAME(uniforms), NAME(confine), NAME(exponentials), NAME(normals), NAME(rescale),
#ifdef MULTIPLY_HALVES
    NAME(pcg64),
#endif
};

#undef MULTIPLY_HALVES
#undef UNPACK
#undef ALTERNATE
#undef WORDS
#undef REALS
#undef MINIMUM
#undef SQUARE_ROOT
#undef WIDTH
#undef TARGET
#undef NAME
