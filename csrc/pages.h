/* Advice to the system about large blocks. A refusal changes nothing but speed. */
#ifndef DYNGEN_PAGES_H
#define DYNGEN_PAGES_H

#include <stddef.h>
#include <stdint.h>
#ifdef __linux__
#include <sys/mman.h>
#include <unistd.h>
#endif

/* Random access to a large array is bound by TLB misses unless it lies in huge pages. */
static inline void dg_advise_huge_pages(void *block, size_t size) {
#ifdef MADV_HUGEPAGE
    if (size >= (size_t)4 << 20) {
        uintptr_t slack = (uintptr_t)block % (uintptr_t)sysconf(_SC_PAGESIZE);
        madvise((void *)((uintptr_t)block - slack), size + slack, MADV_HUGEPAGE);
    }
#else
    (void)block, (void)size;
#endif
}

/* For memory that is about to be written whole: one call maps it quicker than a fault per page. */
static inline void dg_map_pages(void *block, size_t size) {
#ifdef MADV_POPULATE_WRITE
    if (size >= (size_t)1 << 20) {
        uintptr_t slack = (uintptr_t)block % (uintptr_t)sysconf(_SC_PAGESIZE);
        madvise((void *)((uintptr_t)block - slack), size + slack, MADV_POPULATE_WRITE);
    }
#else
    (void)block, (void)size;
#endif
}

#endif
