# The loops of the standard distributions that give floats.

from libc.math cimport INFINITY, exp, isinf, log, nextafter, pow, sqrt
from libc.stdint cimport int64_t

from dyngen._core.native cimport unlikely
from dyngen._core.stream cimport MAX_FAILED_TRIALS
from dyngen.variates._block cimport DONE, Block, at, is_constant
from dyngen.variates._uniforms cimport BLOCK, Uniforms


cdef extern from "counts.h" nogil:
    double log1p_excess "dg_log1p_excess"(double y)


cdef enum:
    LONGEST_PRODUCT = 4  # of uniforms in an Erlang variate; beyond it rejection is quicker


cdef inline Py_ssize_t uniform_loop(Uniforms source, Block *block) noexcept nogil:
    cdef double u[BLOCK]
    cdef double low = at(block.first, 0).real, high = at(block.second, 0).real, value
    cdef Py_ssize_t i
    source.uniforms(u, block.count, block.antithetic)
    if is_constant(block) and not isinf(high - low):
        source.rescale(u, <double *>block.out, block.count, low, high - low, nextafter(high, low))
        return DONE
    for i in range(block.count):
        low, high = at(block.first, i).real, at(block.second, i).real
        value = low + (high - low) * u[i]
        if unlikely(isinf(high - low)):
            value = 2 * (low / 2 + (high / 2 - low / 2) * u[i])
        block.out[i].real = value if value < high else nextafter(high, low)
    return DONE


cdef inline Py_ssize_t exponential_loop(Uniforms source, Block *block) noexcept nogil:
    cdef double x[BLOCK]
    cdef double rate = at(block.first, 0).real
    cdef Py_ssize_t i
    source.exponentials(x, block.count, block.antithetic)
    if is_constant(block) and not isinf(1 / rate):
        source.rescale(x, <double *>block.out, block.count, 0, 1 / rate, INFINITY)
        return DONE
    for i in range(block.count):
        rate = at(block.first, i).real
        block.out[i].real = x[i] / rate if unlikely(isinf(1 / rate)) else x[i] * (1 / rate)
    return DONE


cdef inline Py_ssize_t normal_loop(Uniforms source, Block *block) noexcept nogil:
    cdef double x[BLOCK]
    cdef double mean = at(block.first, 0).real, std = at(block.second, 0).real
    cdef Py_ssize_t i
    source.normals(x, block.count)
    if is_constant(block) and std < 1e307:
        source.rescale(x, <double *>block.out, block.count, mean, std, INFINITY)
        return DONE
    for i in range(block.count):
        mean, std = at(block.first, i).real, at(block.second, i).real
        block.out[i].real = mean + std * x[i] if std < 1e307 else 2 * (mean / 2 + std / 2 * x[i])
    return DONE


cdef inline Py_ssize_t weibull_loop(Uniforms source, Block *block) noexcept nogil:
    cdef double x[BLOCK]
    cdef double rate, shape, power
    cdef Py_ssize_t i
    source.exponentials(x, block.count, block.antithetic)
    for i in range(block.count):
        rate, shape = at(block.first, i).real, at(block.second, i).real
        power = pow(x[i], 1 / shape)
        if 1e-300 < power < INFINITY:
            block.out[i].real = power / rate
        else:  # the rate may bring it back into range
            block.out[i].real = exp(log(x[i]) / shape - log(rate))
    return DONE


# Uniforms or normals, fetched `batch` at a time, for a method that cannot tell how many it needs.
cdef struct Supply:
    double values[BLOCK]
    Py_ssize_t used
    Py_ssize_t batch
    bint is_normal


cdef inline double take(Uniforms source, Supply *supply) noexcept nogil:
    if unlikely(supply.used == supply.batch):
        if supply.is_normal:
            source.normals(supply.values, supply.batch)
        else:
            source.uniforms(supply.values, supply.batch, False)
        supply.used = 0
    supply.used += 1
    return supply.values[supply.used - 1]


cdef inline double standard_erlang(
    Uniforms source, Supply *uniforms, Supply *normals, int64_t k
) noexcept nogil:
    """Negative if every trial fails."""
    cdef double product = 1, x, t, u, d, c
    cdef int _
    if k <= LONGEST_PRODUCT:
        for _ in range(k):
            product *= take(source, uniforms)
        return -log(product)
    # Marsaglia and Tsang's rejection, with its test rearranged so that nothing large cancels.
    d = <double>k - 1.0 / 3
    c = 1 / sqrt(9 * d)
    for _ in range(MAX_FAILED_TRIALS):
        x = take(source, normals)
        u = take(source, uniforms)
        t = c * x
        if t > -1 and (
            u < 1 - 0.0331 * (x * x) * (x * x)
            or log(u) < x * x / 6 + d * (3 * log1p_excess(t) - t * t * t)
        ):
            return d * (1 + t) * (1 + t) * (1 + t) if t < -0.5 else d + d * t * (3 + t * (3 + t))
    return -1


cdef inline Py_ssize_t erlang_loop(Uniforms source, Block *block) noexcept nogil:
    cdef Supply uniforms, normals
    cdef double total
    cdef Py_ssize_t i
    uniforms.used = uniforms.batch = normals.used = normals.batch = block.count
    uniforms.is_normal, normals.is_normal = False, True
    for i in range(block.count):
        total = standard_erlang(source, &uniforms, &normals, at(block.first, i).integer)
        if unlikely(total < 0):
            return i
        block.out[i].real = total / at(block.second, i).real
    return DONE
