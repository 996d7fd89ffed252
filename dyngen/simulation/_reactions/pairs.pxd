from libc.stdint cimport int64_t


cdef extern from "pairs.h" nogil:
    # Called a double so that Cython passes `+` and `*` on to C.
    ctypedef double Pair "dg_pair"
    ctypedef struct Tally "dg_tally":
        pass
    Pair make_pair "dg_make_pair"(double left, double right)
    double left_of "dg_left_of"(Pair pair)
    double right_of "dg_right_of"(Pair pair)
    Tally no_tally "dg_no_tally"()
    Tally tally_at_most "dg_tally_at_most"(Tally tally, Pair values, Pair limits)
    int64_t sum_of_tally "dg_sum_of_tally"(Tally tally)
