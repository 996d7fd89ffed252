/* The vector intrinsics of x86-64, and whether this processor and system let them run. */
#ifndef DYNGEN_X86_H
#define DYNGEN_X86_H
#ifdef __x86_64__

#include <immintrin.h>
#include <stdbool.h>
#include <stdint.h>

/* Before version 19, clang-cl's <immintrin.h> leaves out what the command line does not enable. */
#if defined(_MSC_VER) && __clang_major__ < 19
#include <smmintrin.h>
#include <avxintrin.h>
#include <avx2intrin.h>
#include <avx512fintrin.h>
#endif

typedef struct {
    uint32_t a, b, c, d;
} dg_registers;

/* `__builtin_cpu_supports` would do, but it needs a library that clang-cl does not link. */
static inline dg_registers dg_cpuid(uint32_t leaf) {
    dg_registers out;
    __asm__("cpuid" : "=a"(out.a), "=b"(out.b), "=c"(out.c), "=d"(out.d) : "0"(leaf), "2"(0));
    return out;
}

/* `feature` is a bit of leaf 7, and `registers` are those that the system must save, as in XCR0. */
static inline bool dg_has_vectors(int feature, uint32_t registers) {
    const uint32_t popcnt_xgetbv_and_avx = 1 << 23 | 1 << 27 | 1 << 28;
    if (dg_cpuid(0).a < 7 || ~dg_cpuid(1).c & popcnt_xgetbv_and_avx) return false;
    uint32_t saved;
    __asm__ volatile("xgetbv" : "=a"(saved) : "c"(0) : "edx");
    return (saved & registers) == registers && dg_cpuid(7).b >> feature & 1;
}

static inline bool dg_has_avx2(void) { return dg_has_vectors(5, 0x06); }
static inline bool dg_has_avx512(void) { return dg_has_avx2() && dg_has_vectors(16, 0xE6); }

#endif
#endif
