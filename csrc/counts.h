/* Quantiles of the Poisson and the binomial distribution, in O(1) for any parameters.

   The quantile of u is the least k with F(k) >= u, for u from 2**-53 to 1 - 2**-53. A small mean
   is searched from 0. For a large one a Cornish-Fisher expansion gives the answer, unless it falls
   too near a step of F; then F itself decides, as an integral. Many draws share a table. */
#ifndef DYNGEN_COUNTS_H
#define DYNGEN_COUNTS_H

#include <stddef.h>

#include "transforms.h"

/* From here on F(0) < 2**-53, so the expansion never has to answer 0. */
#define DG_LARGE_MEAN 40

/* A Poisson distribution is the binomial's limit: p is 0, and n is never reached. */
typedef struct {
    int64_t n;
    double p; /* at most 1/2 */
    double mean;
    int64_t whole; /* for a large mean, whole + fraction is right to 2**-53 */
    double fraction;
} dg_counts;

DG_INLINE dg_counts dg_poisson(double mean) {
    int64_t whole = (int64_t)mean;
    return (dg_counts){INT64_MAX, 0, mean, whole, mean - (double)whole};
}

DG_INLINE dg_counts dg_binomial(int64_t n, double p) {
    double mean = (double)n * p;
    dg_counts law = {n, p, mean, (int64_t)mean, 0};
    if (mean >= DG_LARGE_MEAN) {
        uint64_t bits = dg_to_bits(p), hidden_bit = UINT64_C(1) << 52;
        int shift = 1075 - (int)(bits >> 52);
        dg_uint128 product = (dg_uint128)n * (bits % hidden_bit + hidden_bit);
        law.whole = (int64_t)(product >> shift);
        law.fraction = (double)(int64_t)(product << (128 - shift) >> 65) * 0x1p-63;
    }
    return law;
}

/* (k + 1) P(k + 1) / P(k). */
DG_INLINE double dg_counts_growth(const dg_counts *law, int64_t k) {
    return law->p ? (double)(law->n - k) * (law->p / (1 - law->p)) : law->mean;
}

/* The values further than this from the mean have a probability below 2**-70 in all. */
DG_INLINE int64_t dg_counts_reach(const dg_counts *law) {
    return (int64_t)(10 * sqrt(law->mean * (1 - law->p))) + 30;
}

/* Stores F(first), F(first + 1), ..., 1, and returns their number: at most 2 reach + 1. */
static inline size_t dg_counts_tabulate(const dg_counts *law, double *table, int64_t *first) {
    int64_t reach = dg_counts_reach(law), middle = law->whole < reach ? law->whole : reach;
    int64_t last = middle + (law->n - law->whole < reach ? law->n - law->whole : reach);
    int64_t start = *first = law->whole - middle;
    table[middle] = 1;
    for (int64_t i = middle; i > 0; i--)
        table[i - 1] = table[i] * ((double)(start + i) / dg_counts_growth(law, start + i - 1));
    for (int64_t i = middle; i < last; i++)
        table[i + 1] = table[i] * (dg_counts_growth(law, start + i) / (double)(start + i + 1));

    /* Each tail is summed from its own end, which keeps it accurate. */
    double below = 0, above = 0;
    for (int64_t i = 0; i < middle; i++) table[i] = below += table[i];
    for (int64_t i = last; i >= middle; i--) {
        double mass = table[i];
        table[i] = above;
        above += mass;
    }
    double total = below + above;
    for (int64_t i = 0; i < middle; i++) table[i] /= total;
    /* Rounded down, so that a comparison with u is that of the tail with 1 - u. */
    for (int64_t i = middle; i <= last; i++) {
        double tail = table[i] / total, nearest = 1 - tail;
        table[i] = 1 - nearest < tail ? nearest - 0x1p-53 : nearest;
    }
    return (size_t)last + 1;
}

/* For a small mean and a u so near 1 that a running sum is too coarse, and might never reach it. */
static inline int64_t dg_counts_far_tail(const dg_counts *law, double u) {
    double table[192];
    int64_t first, k = 0;
    dg_counts_tabulate(law, table, &first);
    while (table[k] < u) k++;
    return first + k;
}

/* P(k) for 0 < k < n, in Loader's form, in which nothing large cancels. */
static inline double dg_counts_mass(const dg_counts *law, int64_t k, double deviation) {
    double count = (double)k, rest = (double)(law->n - k), spread = count;
    double exponent = count * dg_log1p_excess(-deviation / count) - dg_stirling_error(count);
    if (law->p) {
        exponent += rest * dg_log1p_excess(deviation / rest) - dg_stirling_error(rest) +
                    dg_stirling_error((double)law->n);
        spread *= rest / (double)law->n;
    }
    return exp(exponent) / sqrt(6.283185307179586 * spread);
}

/* The incomplete gamma or beta integrand at (1 + y) times the mean or p, over its value at y = 0.
   Its logarithm is concave. */
typedef struct {
    double successes, failures, odds, slope;
} dg_integrand;

DG_INLINE double dg_log_integrand(const dg_integrand *f, double y) {
    return f->slope * y + f->successes * dg_log1p_excess(y) +
           f->failures * dg_log1p_excess(-f->odds * y);
}

/* Whether F(k) >= u, for 0 < k < n and a large mean. The smaller tail is integrated. */
static inline int dg_counts_reaches(const dg_counts *law, int64_t k, double u) {
    /* Half of the 32-point Gauss-Legendre rule on [0, 1]: nodes and weights. */
    static const double rule[16][2] = {
        {0.4758461671561308, 0.0482700442573639},     {0.42776401920860174, 0.04781936003963743},
        {0.38035631887393145, 0.04692219954040228},   {0.33406569885893617, 0.045586939347881945},
        {0.2893243619346823, 0.043826046502201906},   {0.2465500455338853, 0.041655962113473374},
        {0.20614212137961885, 0.039096947893535156},  {0.1684778665348924, 0.03617289705442425},
        {0.13390894062985517, 0.032911111388180925},  {0.1027581020160288, 0.029342046739267772},
        {0.07531619313371501, 0.025499029631188087},  {0.05183942211697394, 0.02141794901111334},
        {0.03254696203113015, 0.017136931456510716},  {0.017618872206246784, 0.01269603265463103},
        {0.007194244227365833, 0.008137197365452835}, {0.0013680690752592183, 0.003509305004735048},
    };
    const double depth = 38, q = 1 - law->p, deviation = (double)(k - law->whole) - law->fraction;
    const dg_integrand f = {(double)k, (double)(law->n - k - 1), law->p / q,
                            (deviation + law->p) / q};
    const int lower = f.slope < 0;

    /* Integrate until the integrand has fallen by exp(-depth), or its domain ends. */
    double curvature = f.successes + f.failures * f.odds * f.odds;
    double end = 2 * depth / (fabs(f.slope) + sqrt(f.slope * f.slope + 2 * depth * curvature));
    double sign = lower ? 1 : -1, domain = !lower ? 1 : law->p ? 1 / f.odds : INFINITY;
    if (end < domain) end *= fmax(1, -depth / dg_log_integrand(&f, sign * end));
    end = fmin(end, domain);

    double sum = 0;
    for (int i = 0; i < 16; i++)
        sum += rule[i][1] * (exp(dg_log_integrand(&f, sign * end * rule[i][0])) +
                             exp(dg_log_integrand(&f, sign * end * (1 - rule[i][0]))));
    double tail = sum * end * dg_counts_growth(law, k) * dg_counts_mass(law, k, deviation);
    return lower ? tail >= u : tail <= 1 - u;
}

DG_INLINE int64_t dg_floor(double x) { return (int64_t)x - (x < (double)(int64_t)x); }

/* The Cornish-Fisher expansion of a law with a large mean, in the normal quantile w. */
typedef struct {
    double cubic[4];      /* the count is whole + floor(this polynomial) */
    double cut, rounding; /* the two parts of the polynomial's error */
} dg_expansion;

DG_INLINE dg_expansion dg_expand(const dg_counts *law) {
    double p = law->p, pq = p * (1 - p), sd = sqrt(law->mean * (1 - p)), inverse = 1 / sd;
    return (dg_expansion){
        {(1 + 2 * pq) * (-1. / 72) * inverse, (1 - 2 * p) * (1. / 6),
         sd + (14 * pq - 2) * (1. / 72) * inverse, law->fraction + (1 + p) * (1. / 3)},
        inverse * inverse * (1. / 64), sd * 0x1p-48};
}

/* The quantile, which is known to lie within `doubt` of whole + offset. */
static inline int64_t dg_counts_bisect(const dg_counts *law, double u, double offset,
                                       double doubt) {
    int64_t low = law->whole + dg_floor(offset - doubt);
    int64_t high = law->whole + dg_floor(offset + doubt);
    if (low < 1) low = 1;
    if (high > law->n) high = law->n;
    while (low < high) {
        int64_t middle = low + (high - low) / 2;
        if (dg_counts_reaches(law, middle, u))
            high = middle;
        else
            low = middle + 1;
    }
    return high;
}

DG_INLINE int64_t dg_counts_expanded(const dg_counts *law, const dg_expansion *expansion, double u,
                                     double w) {
    /* The first term left out is a quartic in w over the variance. */
    double offset = dg_polynomial(expansion->cubic, 4, w), spread = 2 + w * w;
    double doubt = spread * (spread * expansion->cut + expansion->rounding);
    /* The last bits of `rounded` are the floor, unless `offset` is whole, which is in doubt. */
    double centred = offset - 0.5, rounded = centred + 0x1.8p52;
    int64_t k = law->whole + (int64_t)(dg_to_bits(rounded) - dg_to_bits(0x1.8p52));
    if (dg_likely(fabs(centred - (rounded - 0x1.8p52)) + doubt < 0.5 &&
                  (uint64_t)k - 1 < (uint64_t)law->n))
        return k;
    return dg_counts_bisect(law, u, offset, doubt);
}

/* Stores the quantile of each u[i] under laws[i], or with a `step` of 0, under laws[0].
   `u` has room for a block. */
static inline void dg_counts_invert(const dg_transforms *transforms, const dg_counts *laws,
                                    size_t step, double *u, int64_t *out, size_t count) {
    double w[DG_TRANSFORM_BLOCK];
    if (!step && laws->mean >= DG_LARGE_MEAN) {
        const dg_counts law = *laws;
        const dg_expansion expansion = dg_expand(laws);
        transforms->normal_quantiles(u, w, dg_pad(transforms, u, count, 0.5));
        for (size_t i = 0; i < count; i++)
            out[i] = dg_counts_expanded(&law, &expansion, u[i], w[i]);
        return;
    }

    size_t small[DG_TRANSFORM_BLOCK], large[DG_TRANSFORM_BLOCK], smalls = 0, larges = 0;
    for (size_t i = 0; i < count; i++) {
        int is_large = laws[i * step].mean >= DG_LARGE_MEAN;
        small[smalls] = large[larges] = i;
        larges += is_large;
        smalls += !is_large;
    }

    dg_searches searches;
    if (larges) {
        double *gathered = searches.uniform;
        for (size_t j = 0; j < larges; j++) gathered[j] = u[large[j]];
        transforms->normal_quantiles(gathered, w, dg_pad(transforms, gathered, larges, 0.5));
        for (size_t j = 0; j < larges; j++) {
            const dg_expansion expansion = dg_expand(laws + large[j]);
            out[large[j]] = dg_counts_expanded(laws + large[j], &expansion, gathered[j], w[j]);
        }
    }

    const double tail_start = 1 - 0x1p-20;
    double p = 0, log_q = 0, odds = 0;
    for (size_t j = 0; j < smalls; j++) {
        const dg_counts *law = laws + small[j] * step;
        if (law->p != p) {
            p = law->p;
            log_q = log1p(-p);
            odds = p / (1 - p);
        }
        searches.uniform[j] = dg_unlikely(u[small[j]] > tail_start) ? 0 : u[small[j]];
        searches.surprise[j] = p ? (double)law->n * -log_q : law->mean;
        searches.growth[j] = p ? (double)law->n * odds : law->mean;
        searches.odds[j] = odds;
    }
    int64_t found[DG_TRANSFORM_BLOCK];
    dg_pad(transforms, searches.surprise, smalls, 0);
    dg_pad(transforms, searches.growth, smalls, 0);
    dg_pad(transforms, searches.odds, smalls, 0);
    transforms->search(&searches, found, dg_pad(transforms, searches.uniform, smalls, 0));
    for (size_t j = 0; j < smalls; j++) {
        size_t i = small[j];
        out[i] =
            dg_unlikely(u[i] > tail_start) ? dg_counts_far_tail(laws + i * step, u[i]) : found[j];
    }
}

#endif
