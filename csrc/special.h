/* Special functions for the variates. */
#ifndef DYNGEN_SPECIAL_H
#define DYNGEN_SPECIAL_H

#include <math.h>

#include "bits.h"

/* Their sum is log(2). The first has few enough bits that its product with an exponent is exact. */
#define DG_LN2_HIGH 0x1.62e42feep-1
#define DG_LN2_LOW 0x1.a39ef35793c76p-33

/* Coefficients come highest first. */
DG_INLINE double dg_polynomial(const double *coefficients, int count, double x) {
    double value = coefficients[0];
#pragma GCC unroll 10
    for (int i = 1; i < count; i++) value = value * x + coefficients[i];
    return value;
}

/* log(1 + y) - y, without the cancellation near 0. */
static inline double dg_log1p_excess(double y) {
    static const double series[] = {2. / 21, 2. / 19, 2. / 17, 2. / 15, 2. / 13,
                                    2. / 11, 2. / 9,  2. / 7,  2. / 5,  2. / 3};
    if (fabs(y) > 0.25) return log1p(y) - y;
    double s = y / (2 + y);
    return s * (s * s * dg_polynomial(series, 10, s * s) - y);
}

/* log(k!) less the logarithm of Stirling's formula, for a whole k from 1. */
static inline double dg_stirling_error(double k) {
    static const double series[] = {1. / 1188, -1. / 1680, 1. / 1260, -1. / 360, 1. / 12};
    if (k < 16) return log(tgamma(k + 1) * exp(k) / (pow(k, k) * sqrt(6.283185307179586 * k)));
    return dg_polynomial(series, 5, 1 / (k * k)) / k;
}

/* The numerators and denominators of the normal quantile in Wichura's algorithm AS 241. */
static const double dg_quantile_centre[2][8] = {
    {2509.0809287301227, 33430.575583588128, 67265.770927008701, 45921.953931549871,
     13731.693765509461, 1971.5909503065514, 133.14166789178438, 3.3871328727963666},
    {5226.4952788528546, 28729.085735721943, 39307.895800092711, 21213.794301586596,
     5394.1960214247511, 687.18700749205791, 42.313330701600911, 1}};
static const double dg_quantile_tail[2][8] = {
    {7.7454501427834141e-4, 2.2723844989269185e-2, 0.24178072517745061, 1.2704582524523684,
     3.6478483247632046, 5.7694972214606914, 4.6303378461565453, 1.4234371107496836},
    {1.0507500716444168e-9, 5.4759380849953449e-4, 1.5198666563616457e-2, 0.14810397642748007,
     0.68976733498510000, 1.6763848301838038, 2.0531916266377588, 1}};
static const double dg_quantile_far_tail[2][8] = {
    {2.0103343992922881e-7, 2.7115555687434876e-5, 1.2426609473880784e-3,
     2.6532189526576123e-2, 0.29656057182850489, 1.7848265399172913, 5.4637849111641144,
     6.6579046435011038},
    {2.0442631033899398e-15, 1.4215117583164459e-7, 1.8463183175100547e-5,
     7.8686913114561326e-4, 1.4875361290850615e-2, 0.13692988092273581, 0.59983220655588794,
     1}};

#endif
