"""Runs bytecode on numbers (`evaluate`, in the .pxd) and on intervals (`evaluate_bounds`).

An interval holds every value that `evaluate` can compute from the operands' intervals. Rounding to
nearest keeps order, so + - * / need no margin. The C library's functions get a small one.

Intervals follow IEEE 754's total order. So -0 lies below 0, and 1 / [0, 5] is [0.2, inf]. A value
that may be anything, NaN included, is [-NaN, NaN]; a value that is surely NaN is a single point.
"""

from math import factorial

from libc cimport math
from libc.float cimport DBL_MAX, DBL_MIN
from libc.math cimport INFINITY, M_PI, NAN, copysign, fabs, isinf, isnan, signbit

from dyngen._core.native cimport likely

cdef double MARGIN = 2.0**-46  # relative; at least 64 units in the last place
cdef double MAX_EXACT_QUOTIENT = 2.0**50

cdef double[171] FACTORIALS = list(map(factorial, range(171)))


# Numbers. They have the meanings that arithmetic.py gives.

cdef inline bint is_below(double a, double b) noexcept nogil:
    return a < b or (a == b and signbit(a) != 0)


cdef double modulo(double a, double b) noexcept nogil:
    cdef double rest = math.fmod(a, b)
    if rest == 0:
        return copysign(0, b)
    return rest + b if (rest < 0) != (b < 0) else rest


cdef double floor_divide(double a, double b) noexcept nogil:
    """The floor of the exact quotient, which `a / b` may have rounded up to a whole number."""
    if b == 0:
        return a / b
    cdef double rest = math.fmod(a, b)
    cdef double quotient = (a - rest) / b - (rest != 0 and (rest < 0) != (b < 0))
    cdef double whole = math.floor(quotient)
    return whole + (quotient - whole > 0.5) if quotient != 0 else copysign(0, a / b)


cdef double compute(int opcode, double a, double b) noexcept nogil:
    """Any opcode with one or two operands."""
    if opcode == ADD:
        return a + b
    elif opcode == SUBTRACT:
        return a - b
    elif opcode == MULTIPLY or opcode == SQUARE:
        return a * b
    elif opcode == DIVIDE:
        return a / b
    elif opcode == POWER:
        return power(a, b)
    elif opcode == LESS:
        return a < b
    elif opcode == LESS_EQUAL:
        return a <= b
    elif opcode == EQUAL:
        return a == b
    elif opcode == NOT_EQUAL:
        return a != b
    elif opcode == MIN:
        return a if is_below(a, b) or isnan(a) else b
    elif opcode == MAX:
        return a if is_below(b, a) or isnan(a) else b
    elif opcode == FLOOR_DIVIDE:
        return floor_divide(a, b)
    elif opcode == MODULO:
        return modulo(a, b)
    elif opcode == REM:
        return math.fmod(a, b)
    elif opcode == ABS:
        return fabs(a)
    elif opcode == FLOOR:
        return math.floor(a)
    elif opcode == CEIL:
        return math.ceil(a)
    elif opcode == SQRT:
        return math.sqrt(a)
    elif opcode == FACTORIAL:
        return NAN if not a >= 0 else FACTORIALS[<int>a] if a < 171 else INFINITY
    elif opcode == EXP:
        return math.exp(a)
    elif opcode == LOG:
        return math.log(a)
    elif opcode == LOG10:
        return math.log10(a)
    elif opcode == LOG2:
        return math.log2(a)
    elif opcode == SIN:
        return math.sin(a)
    elif opcode == COS:
        return math.cos(a)
    elif opcode == TAN:
        return math.tan(a)
    elif opcode == SINH:
        return math.sinh(a)
    elif opcode == COSH:
        return math.cosh(a)
    elif opcode == TANH:
        return math.tanh(a)
    elif opcode == ASIN:
        return math.asin(a)
    elif opcode == ACOS:
        return math.acos(a)
    elif opcode == ATAN:
        return math.atan(a)
    elif opcode == ASINH:
        return math.asinh(a)
    elif opcode == ACOSH:
        return math.acosh(a)
    elif opcode == ATANH:
        return math.atanh(a)
    return a


# Intervals.

cdef inline Interval between(double low, double high) noexcept nogil:
    cdef Interval result
    result.low, result.high = low, high
    return result


cdef inline Interval point(double value) noexcept nogil:
    return between(value, value)


cdef inline Interval anything() noexcept nogil:
    return between(copysign(NAN, -1), copysign(NAN, 1))


cdef inline bint has_both_signs(Interval a) noexcept nogil:
    return (signbit(a.low) != 0) != (signbit(a.high) != 0)


cdef inline bint is_point(Interval a) noexcept nogil:
    return not (a.low < a.high or has_both_signs(a))


cdef inline bint has_zero(Interval a) noexcept nogil:
    return a.low <= 0 <= a.high


cdef inline bint has_infinity(Interval a) noexcept nogil:
    return isinf(a.low) or isinf(a.high)


cdef inline double magnitude(Interval a) noexcept nogil:
    return max(fabs(a.low), fabs(a.high))


cdef inline Interval absolute(Interval a) noexcept nogil:
    return between(0 if has_zero(a) else min(fabs(a.low), fabs(a.high)), magnitude(a))


cdef inline Interval hull(Interval a, Interval b) noexcept nogil:
    if isnan(a.low) or isnan(b.low):
        return anything()
    return between(
        a.low if is_below(a.low, b.low) else b.low, b.high if is_below(a.high, b.high) else a.high
    )


cdef inline double move(double value, bint is_away_from_zero) noexcept nogil:
    cdef double size = fabs(value)
    if is_away_from_zero:
        return copysign(size * (1 + MARGIN) + DBL_MIN, value)
    return copysign(max(min(size, DBL_MAX) * (1 - MARGIN) - DBL_MIN, 0.0), value)


cdef inline Interval widen(Interval a) noexcept nogil:
    """Adds the margin. Neither end changes its sign."""
    if isnan(a.low):
        return a
    return between(move(a.low, signbit(a.low) != 0), move(a.high, signbit(a.high) == 0))


cdef inline Interval clip(Interval a, double low, double high) noexcept nogil:
    return between(max(a.low, low), min(a.high, high))


cdef Interval at_ends(int opcode, Interval a) noexcept nogil:
    """For a monotone function."""
    return hull(point(compute(opcode, a.low, a.low)), point(compute(opcode, a.high, a.high)))


cdef Interval at_corners(int opcode, Interval a, Interval b) noexcept nogil:
    """For a function that is monotone in each operand while the other is fixed."""
    cdef Interval result = hull(
        point(compute(opcode, a.low, b.low)), point(compute(opcode, a.high, b.low))
    )
    if not is_point(b):
        result = hull(result, point(compute(opcode, a.low, b.high)))
        result = hull(result, point(compute(opcode, a.high, b.high)))
    return result


cdef inline bint may_reach(Interval a, double phase, double period) noexcept nogil:
    """Whether `phase` plus some multiple of `period` may lie in the interval."""
    cdef double slack = (magnitude(a) + period) * MARGIN
    return math.ceil((a.low - slack - phase) / period) <= (a.high + slack - phase) / period


cdef Interval bound_wave(int opcode, Interval a) noexcept nogil:
    cdef double peak = M_PI / 2 if opcode == SIN else 0
    cdef Interval result = clip(widen(at_ends(opcode, a)), -1, 1)
    return between(
        -1 if may_reach(a, peak + M_PI, 2 * M_PI) else result.low,
        1 if may_reach(a, peak, 2 * M_PI) else result.high,
    )


cdef Interval bound_unary(int opcode, Interval a) noexcept nogil:
    if is_point(a):
        return point(compute(opcode, a.low, a.low))
    if isnan(a.low) or (opcode in (SIN, COS, TAN) and has_infinity(a)):
        return anything()
    if opcode in (ABS, SQUARE, COSH):
        a = absolute(a)
    if opcode in (ABS, SQUARE, FLOOR, CEIL, SQRT, FACTORIAL):
        return at_ends(opcode, a)
    if opcode in (SIN, COS):
        return bound_wave(opcode, a)
    if opcode == TAN and may_reach(a, M_PI / 2, M_PI):
        return between(-INFINITY, INFINITY)
    a = widen(at_ends(opcode, a))
    return clip(a, -1, 1) if opcode == TANH else a


cdef Interval bound_power(Interval a, Interval b) noexcept nogil:
    cdef double parity
    if signbit(a.low):
        parity = fabs(math.fmod(b.low, 2))
        if not is_point(b) or (a.low < 0 and parity != 0 and parity != 1):
            return anything()
        if parity != 1:
            a = absolute(a)
        elif b.low < 0 and has_both_signs(a):
            return between(-INFINITY, INFINITY)
    return widen(at_corners(POWER, a, b))


cdef Interval bound_division_with_rest(int opcode, Interval a, Interval b) noexcept nogil:
    cdef Interval result
    if has_zero(b) or has_infinity(a) or has_infinity(b):
        return anything()
    if opcode == REM:
        result = bound_division_with_rest(MODULO, absolute(a), absolute(b))
        if has_both_signs(a):
            return between(-result.high, result.high)
        return between(-result.high, -result.low) if signbit(a.low) else result
    result = at_corners(FLOOR_DIVIDE, a, b)
    cdef bint is_exact = magnitude(result) < MAX_EXACT_QUOTIENT
    if opcode == FLOOR_DIVIDE:
        return result if is_exact else widen(result)
    if is_exact and result.low == result.high:
        return at_corners(MODULO, a, b)
    return hull(b, point(copysign(0, b.low)))


cdef Interval bound_binary(int opcode, Interval a, Interval b) noexcept nogil:
    cdef bint has_sure_nan = (isnan(a.low) and is_point(a)) or (isnan(b.low) and is_point(b))
    if (is_point(a) and is_point(b)) or (has_sure_nan and opcode != POWER):
        return point(compute(opcode, a.low, b.low))
    if isnan(a.low) or isnan(b.low):
        return between(0, 1) if opcode in (LESS, LESS_EQUAL, EQUAL, NOT_EQUAL) else anything()
    if opcode in (EQUAL, NOT_EQUAL):
        return point(opcode == NOT_EQUAL) if a.high < b.low or b.high < a.low else between(0, 1)
    if opcode == POWER:
        return bound_power(a, b)
    if opcode in (FLOOR_DIVIDE, MODULO, REM):
        return bound_division_with_rest(opcode, a, b)
    if opcode == MULTIPLY:
        if (has_zero(a) and has_infinity(b)) or (has_zero(b) and has_infinity(a)):
            return anything()
    if opcode == DIVIDE:
        if (has_zero(a) and has_zero(b)) or (has_infinity(a) and has_infinity(b)):
            return anything()
        if has_both_signs(b):
            return between(-INFINITY, INFINITY)
    return at_corners(opcode, a, b)


# These take the usual case, of finite values that are not negative, without a call.

cdef inline Interval add(Interval a, Interval b) noexcept nogil:
    cdef Interval result = between(a.low + b.low, a.high + b.high)
    return result if likely(result.high - result.low < INFINITY) else bound_binary(ADD, a, b)


cdef inline Interval multiply(Interval a, Interval b) noexcept nogil:
    if likely(not signbit(a.low) and not signbit(b.low) and a.high * b.high < INFINITY):
        return between(a.low * b.low, a.high * b.high)
    return bound_binary(MULTIPLY, a, b)


cdef inline Interval divide(Interval a, Interval b) noexcept nogil:
    if likely(not signbit(a.low) and b.low > 0 and a.high < INFINITY):
        return between(a.low / b.high, a.high / b.low)
    return bound_binary(DIVIDE, a, b)


cdef inline Interval raise_to(Interval a, Interval b) noexcept nogil:
    if likely(0 < a.low < a.high and 0 < b.low == b.high):
        return widen(between(power(a.low, b.low), power(a.high, b.low)))
    return bound_binary(POWER, a, b)


cdef inline Interval saturate(Interval a, Interval b, Interval c) noexcept nogil:
    if not (
        b.low < b.high and not signbit(a.low) and not signbit(b.low)
        and a.high > 0 and c.low > 1e-100 and a.high + b.high + c.high < 1e100
    ):
        return divide(multiply(a, b), add(c, b))
    # If a * b underflows, the limit on c keeps the error of the quotient below 1e-200.
    return between(
        max(a.low * b.low / (c.high + b.low) * (1 - MARGIN) - 1e-200, 0.0),
        a.high * b.high / (c.low + b.high) * (1 + MARGIN) + 1e-200,
    )


cdef inline Interval select(Interval condition, Interval a, Interval b) noexcept nogil:
    if condition.low == 0 == condition.high:
        return b
    if condition.low > 0 or condition.high < 0 or is_point(condition):
        return a
    return hull(a, b)


cdef Interval evaluate_bounds(const Instruction *code, Interval *ranges) noexcept nogil:
    """As `evaluate`, with an interval in each slot. Both ends are NaN if the value may be NaN."""
    cdef Interval a, b, result
    cdef int opcode
    while True:
        opcode, a, b = code.opcode, ranges[code.a], ranges[code.b]
        if opcode == COPY:
            result = a
        elif opcode == ADD:
            result = add(a, b)
        elif opcode == SUBTRACT:
            result = add(a, between(-b.high, -b.low))
        elif opcode == MULTIPLY:
            result = multiply(a, b)
        elif opcode == DIVIDE:
            result = divide(a, b)
        elif opcode == SQUARE:
            result = multiply(a, a) if a.low > 0 else bound_unary(SQUARE, a)
        elif opcode == POWER:
            result = raise_to(a, b)
        elif opcode == LESS or opcode == LESS_EQUAL:
            result = point(a.high < b.low)
            if not (a.high < b.low or a.low > b.high):
                result = bound_binary(opcode, a, b)
        elif opcode == ADD_ADD:
            result = add(add(a, b), ranges[code.c])
        elif opcode == MULTIPLY_ADD:
            result = add(multiply(a, b), ranges[code.c])
        elif opcode == MULTIPLY_MULTIPLY:
            result = multiply(multiply(a, b), ranges[code.c])
        elif opcode == MULTIPLY_DIVIDE:
            result = divide(multiply(a, b), ranges[code.c])
        elif opcode == DIVIDE_BY_SUM:
            result = divide(a, add(b, ranges[code.c]))
        elif opcode == SATURATE:
            result = saturate(a, b, ranges[code.c])
        elif opcode == SELECT:
            result = select(a, b, ranges[code.c])
        else:
            result = bound_unary(opcode, a) if opcode >= ABS else bound_binary(opcode, a, b)
        ranges[code.target] = result
        if code.is_last:
            return result
        code += 1


def value_at(const Instruction[::1] code, Py_ssize_t start, double[::1] values):
    """`evaluate`, for Python. The arguments must come from one `Program`."""
    return evaluate(&code[start], &values[0])


def bounds_at(const Instruction[::1] code, Py_ssize_t start, double[:, ::1] ranges):
    """`evaluate_bounds`, for Python. `ranges` has a row of two for each slot."""
    cdef Interval result = evaluate_bounds(&code[start], <Interval *>&ranges[0, 0])
    return result.low, result.high
