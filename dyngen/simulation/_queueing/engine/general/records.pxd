from libc.stdint cimport int32_t, int64_t


cdef enum Outcome:
    SERVED
    LOST
    ABANDONED


# A visit as the loop writes it, in half the bytes of a row of `QueueingResult.records`.
cdef struct Record:
    int64_t job
    double arrival
    double start
    double end
    int32_t kind
    int32_t station
    int64_t outcome
