/* Stands in for what Microsoft's start-up library gives each DLL: thread-local storage and the
   stack guard. It has no arithmetic, so a module that needs any from a library does not link. */
#include <stdint.h>

int _fltused;
uint32_t _tls_index;
uintptr_t __security_cookie = 0x2B992DDFA232;

/* The caller's result is still in its registers, so this must change none. */
__attribute__((naked)) void __security_check_cookie(uintptr_t cookie) {
    __asm__("cmpq __security_cookie(%rip), %rcx; jne 1f; ret; 1: ud2");
}

__attribute__((section(".tls"))) char _tls_start = 0;
__attribute__((section(".tls$ZZZ"))) char _tls_end = 0;
const struct {
    const void *start, *end, *index, *callbacks;
    uint32_t zeros, flags;
} _tls_used = {&_tls_start, &_tls_end, &_tls_index};
