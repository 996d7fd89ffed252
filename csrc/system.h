/* All the C that depends on the operating system. `dyngen/_core/system.py` holds the Python. */
#ifndef DYNGEN_SYSTEM_H
#define DYNGEN_SYSTEM_H

#include <stddef.h>
#include <stdint.h>

/* dg_yield_thread offers the processor to another thread. */
#ifdef _WIN32
/* Declared here, because <windows.h> makes macros of words such as `min`, `near` and `ERROR`. */
__declspec(dllimport) int __stdcall SwitchToThread(void);
static inline void dg_yield_thread(void) { SwitchToThread(); }
#else
#include <sched.h>
static inline void dg_yield_thread(void) { sched_yield(); }
#endif

/* Advice about large blocks. Only Linux takes it, and a refusal changes nothing but speed. */
#ifdef __linux__
#include <sys/mman.h>
#include <unistd.h>

/* Wheels are built with headers older than this advice, which came with Linux 5.14. */
#ifndef MADV_POPULATE_WRITE
#define MADV_POPULATE_WRITE 23
#endif

static inline void dg_advise(void *block, size_t size, int advice) {
    uintptr_t slack = (uintptr_t)block % (uintptr_t)sysconf(_SC_PAGESIZE);
    madvise((void *)((uintptr_t)block - slack), size + slack, advice);
}
#else
#define dg_advise(block, size, advice) ((void)(block))
#endif

/* Random access to a large array is bound by TLB misses unless it lies in huge pages. */
static inline void dg_advise_huge_pages(void *block, size_t size) {
    if (size >= (size_t)4 << 20) dg_advise(block, size, MADV_HUGEPAGE);
}

/* For memory that is about to be written whole: one call maps it quicker than a fault per page. */
static inline void dg_map_pages(void *block, size_t size) {
    if (size >= (size_t)1 << 20) dg_advise(block, size, MADV_POPULATE_WRITE);
}

#endif
