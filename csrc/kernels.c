#include "kernels.h"

#define EIGHT_ONES -1, -1, -1, -1, -1, -1, -1, -1

_Alignas(64) const int32_t dg_mask_ramp[] = {
    [DG_WAYS] = EIGHT_ONES, EIGHT_ONES, EIGHT_ONES, EIGHT_ONES,
};

const dg_kernel *const dg_kernels[] = {
#ifdef __x86_64__
    &dg_kernel_avx512,
    &dg_kernel_avx2,
#elif defined(__AARCH64EL__)
    &dg_kernel_neon,
#endif
    &dg_kernel_portable,
    NULL,
};
