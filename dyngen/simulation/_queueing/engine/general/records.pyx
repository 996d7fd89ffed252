"""Collects the records of visits, and joins them into the array that the user gets."""

cimport numpy as cnp
from libc.stdint cimport uint32_t
from libc.string cimport memcpy

from dyngen._core.long_loops cimport Chunks, costly_chunks_of, next_chunk

import numpy as np

from dyngen._core.memory import memory_limit

cnp.import_array()

OUTCOMES = np.array(["served", "lost", "abandoned"], "U9")
ROW = np.dtype(
    {
        "names": ["run", "job", "job_class", "station", "arrival", "start", "end", "outcome"],
        "formats": [np.int64] * 4 + [np.float64] * 3 + [OUTCOMES.dtype],
    }
)
RECORDS_BETWEEN_CHECKS = 2**20

cdef packed struct Row:
    int64_t run
    int64_t job
    int64_t job_class
    int64_t station
    double arrival
    double start
    double end
    uint32_t outcome[9]


def check_room(count):
    """Beyond its memory, the system may kill the process rather than refuse."""
    if count * (sizeof(Record) + sizeof(Row)) > memory_limit():
        raise MemoryError(
            f"there is no room for more than {count:,} records; stop sooner, use a longer warmup, "
            "or leave out records=True"
        )


class RecordCount:
    """How many records the threads of one call hold."""

    def __init__(self):
        self.count = 0

    def add(self, count):
        earlier = self.count
        self.count = earlier + count
        if self.count // RECORDS_BETWEEN_CHECKS > earlier // RECORDS_BETWEEN_CHECKS:
            check_room(self.count)


def join_records(blocks_by_run):
    """Each run has a list of arrays, which hold the bytes of `Record`s."""
    count = sum(len(block) for blocks in blocks_by_run for block in blocks) // sizeof(Record)
    if count >= RECORDS_BETWEEN_CHECKS:
        check_room(count)
    cdef cnp.ndarray table = np.empty(count, ROW)
    cdef Row *rows = <Row *>cnp.PyArray_DATA(table)
    for run, blocks in enumerate(blocks_by_run):
        for block in blocks:
            rows += write_rows(rows, run, np.require(block, np.int8, "C"))
    return table


cdef Py_ssize_t write_rows(Row *rows, int64_t run, cnp.ndarray block) except -1:
    cdef const char *outcomes = <const char *>cnp.PyArray_DATA(OUTCOMES)
    cdef const char *records = <const char *>cnp.PyArray_DATA(block)
    cdef Record record
    cdef Py_ssize_t i, width = sizeof(rows.outcome)
    cdef Chunks chunks = costly_chunks_of(len(block) // sizeof(Record), 4)
    while next_chunk(&chunks):
        for i in range(chunks.start, chunks.stop):
            # A block that came from another process need not be aligned.
            memcpy(&record, records + i * sizeof(Record), sizeof(Record))
            rows[i].run, rows[i].job = run, record.job
            rows[i].job_class, rows[i].station = record.kind, record.station
            rows[i].arrival, rows[i].start, rows[i].end = record.arrival, record.start, record.end
            memcpy(<char *>&rows[i + 1] - width, outcomes + record.outcome * width, width)
    return chunks.count
