#include "kernels.h"

const dg_kernel *const dg_kernels[] = {
#ifdef __x86_64__
    &dg_kernel_avx512,
    &dg_kernel_avx2,
#endif
    &dg_kernel_portable,
    NULL,
};
