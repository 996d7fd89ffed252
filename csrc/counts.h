/* Quantiles of the Poisson and the binomial distribution, in O(1) for any parameters.

   The quantile of u is the least k with F(k) >= u, for u from 2**-53 to 1 - 2**-53. A small mean
   is searched from 0. For a large one a Cornish-Fisher expansion gives the answer, unless it falls
   too near a step of F; then F itself decides, as an integral. Many draws share a table. */
#ifndef DYNGEN_COUNTS_H
#define DYNGEN_COUNTS_H

#include <stddef.h>

#include "special.h"

/* From here on F(0) < 2**-53, so the expansion never has to answer 0. */
#define DG_LARGE_MEAN 40

/* A Poisson distribution is the binomial's limit: p is 0, and n is never reached. */
typedef struct {
    int64_t n;
    double p; /* at most 1/2 */
    double mean;
    int64_t whole; /* for a large mean, whole + fraction is exact */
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
        law.fraction = ldexp((double)(product - ((dg_uint128)law.whole << shift)), -shift);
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

static inline int64_t dg_counts_search(const dg_counts *law, double u) {
    int64_t k = 0;
    /* A running sum is too coarse for the far tail, and might never reach u. */
    if (dg_unlikely(u > 1 - 0x1p-20)) {
        double table[192];
        int64_t first;
        dg_counts_tabulate(law, table, &first);
        while (table[k] < u) k++;
        return first + k;
    }
    double mass = exp(law->p ? (double)law->n * log1p(-law->p) : -law->mean);
    for (double sum = mass; sum < u; sum += mass, k++)
        mass *= dg_counts_growth(law, k) / (double)(k + 1);
    return k;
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

static inline int64_t dg_counts_quantile(const dg_counts *law, double u) {
    if (law->mean < DG_LARGE_MEAN) return dg_counts_search(law, u);
    double p = law->p, pq = p * (1 - p), sd = sqrt(law->mean * (1 - p)), inverse = 1 / sd;
    double w = dg_normal_quantile(u), square = w * w;
    double offset = law->fraction + sd * w + (2 + 2 * p + (1 - 2 * p) * square) * (1. / 6) +
                    w * (14 * pq - 2 - (1 + 2 * pq) * square) * inverse * (1. / 72);
    /* The first term left out is a quartic in w over the variance. The rest covers rounding. */
    double doubt = (2 + square) * ((2 + square) * inverse * inverse * (1. / 64) + sd * 0x1p-48);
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

#endif
