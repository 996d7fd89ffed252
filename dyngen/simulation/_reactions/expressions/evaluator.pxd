from libc.math cimport pow
from libc.stdint cimport uint16_t, uint32_t


# a, b and c are the operands. A compound opcode rounds exactly as its separate steps would.
cpdef enum Opcode:
    COPY
    ADD
    SUBTRACT
    MULTIPLY
    DIVIDE
    SQUARE
    POWER
    ADD_ADD  # a + b + c
    MULTIPLY_ADD  # a * b + c
    MULTIPLY_MULTIPLY  # a * b * c
    MULTIPLY_DIVIDE  # a * b / c
    DIVIDE_BY_SUM  # a / (b + c)
    SATURATE  # a * b / (c + b), whose bounds use the fact that it rises with b
    SELECT  # b if a else c
    LESS
    LESS_EQUAL
    EQUAL
    NOT_EQUAL
    MIN
    MAX
    FLOOR_DIVIDE
    MODULO
    REM
    # From here on, each has one operand.
    ABS
    FLOOR
    CEIL
    SQRT
    FACTORIAL
    EXP
    LOG
    LOG10
    LOG2
    SIN
    COS
    TAN
    SINH
    COSH
    TANH
    ASIN
    ACOS
    ATAN
    ASINH
    ACOSH
    ATANH


# The target and the operands are indices of slots. An unused operand repeats the first.
cdef struct Instruction:
    uint16_t opcode
    uint16_t is_last
    uint32_t target
    uint32_t a
    uint32_t b
    uint32_t c


cdef struct Interval:
    double low
    double high


cdef double compute(int opcode, double a, double b) noexcept nogil
cdef Interval evaluate_bounds(const Instruction *code, Interval *ranges) noexcept nogil


cdef inline double power(double a, double b) noexcept nogil:
    """Hill coefficients are often small whole numbers, and products are quicker than `pow`."""
    cdef double square = a * a
    cdef double result
    cdef int n
    if b == 2:
        return square
    if not (1 <= b <= 15 and b == <int>b):
        return pow(a, b)
    n = <int>b
    result = a if n & 1 else 1
    while n > 1:
        n >>= 1
        if n & 1:
            result *= square
        square *= square
    return result


cdef inline double evaluate(const Instruction *code, double *values) noexcept nogil:
    """Runs the code of one expression, and returns its value. It writes to the scratch slots."""
    cdef double a, b, result
    cdef int opcode
    while True:
        opcode, a, b = code.opcode, values[code.a], values[code.b]
        if opcode == COPY:
            result = a
        elif opcode == ADD:
            result = a + b
        elif opcode == SUBTRACT:
            result = a - b
        elif opcode == MULTIPLY or opcode == SQUARE:
            result = a * b
        elif opcode == DIVIDE:
            result = a / b
        elif opcode == POWER:
            result = power(a, b)
        elif opcode == ADD_ADD:
            result = a + b + values[code.c]
        elif opcode == MULTIPLY_ADD:
            result = a * b + values[code.c]
        elif opcode == MULTIPLY_MULTIPLY:
            result = a * b * values[code.c]
        elif opcode == MULTIPLY_DIVIDE:
            result = a * b / values[code.c]
        elif opcode == DIVIDE_BY_SUM:
            result = a / (b + values[code.c])
        elif opcode == SATURATE:
            result = a * b / (values[code.c] + b)
        elif opcode == SELECT:
            result = b if a != 0 else values[code.c]
        elif opcode == LESS:
            result = a < b
        elif opcode == LESS_EQUAL:
            result = a <= b
        else:
            result = compute(opcode, a, b)
        values[code.target] = result
        if code.is_last:
            return result
        code += 1
