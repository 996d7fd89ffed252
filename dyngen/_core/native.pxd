# Declarations of the header-only parts of csrc/.

from libc.stdint cimport uint64_t


cdef extern from "bits.h" nogil:
    const uint64_t INFINITY_BITS "DG_INFINITY_BITS"
    const uint64_t NEGATIVE_ZERO_BITS "DG_NEGATIVE_ZERO_BITS"
    bint likely "dg_likely"(bint condition)
    bint unlikely "dg_unlikely"(bint condition)
    void prefetch "dg_prefetch"(const void *address)
    uint64_t read_once "dg_read_once"(const void *word)
    int highest_bit "dg_highest_bit"(uint64_t word)
    int lowest_bit "dg_lowest_bit"(uint64_t word)
    int bit_length "dg_bit_length"(uint64_t word)
    uint64_t multiply_wide "dg_multiply_wide"(uint64_t a, uint64_t b, uint64_t *low)
    uint64_t to_bits "dg_to_bits"(double value)
    double from_bits "dg_from_bits"(uint64_t bits)


cdef extern from "xoshiro.h" nogil:
    ctypedef struct Xoshiro "dg_xoshiro":
        uint64_t words[4]
    uint64_t xoshiro_next "dg_xoshiro_next"(Xoshiro *state)
    void xoshiro_seed "dg_xoshiro_seed"(Xoshiro *state, const uint64_t *seed)


cdef extern from "exact_sum.h" nogil:
    ctypedef struct ExactSum "dg_exact_sum":
        pass
    void sum_add "dg_sum_add"(ExactSum *total, uint64_t bits)
    void sum_add_multiple "dg_sum_add_multiple"(ExactSum *total, uint64_t multiple, int position)
    void sum_remove "dg_sum_remove"(ExactSum *total, uint64_t bits)
    double sum_round "dg_sum_round"(ExactSum *total, int scale)


cdef extern from "system.h" nogil:
    void yield_thread "dg_yield_thread"()
    void advise_huge_pages "dg_advise_huge_pages"(void *block, size_t size)
    void map_pages "dg_map_pages"(void *block, size_t size)
