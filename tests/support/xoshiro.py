"""xoshiro256++ in plain Python, as a check on the compiled one."""

from tests.support.scripted import ONES


def rotate(word, count):
    return (word << count | word >> 64 - count) & ONES


def xoshiro_words(state):
    a, b, c, d = state
    while True:
        yield (rotate((a + d) & ONES, 23) + a) & ONES
        a, b, c, d = a ^ d ^ b, b ^ c ^ a, (c ^ a ^ b << 17) & ONES, rotate(d ^ b, 45)
