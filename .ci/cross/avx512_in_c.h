/* Stands in for csrc/x86.h, so that the AVX-512 kernel runs on any x86-64 processor.
   SIMDe does the work of each intrinsic in plain C. */
#define DYNGEN_X86_H
#define SIMDE_ENABLE_NATIVE_ALIASES
#define SIMDE_NO_NATIVE
#include <simde/x86/avx512.h>

#define target(features)
#define dg_has_avx2() 1
#define dg_has_avx512() 1

/* What SIMDe 0.7 lacks or misnames. */
typedef simde__mmask8 __mmask8;
#undef _mm512_mask_cmple_epu64_mask
#define _mm512_mask_cmple_epu64_mask(mask, a, b) ((mask) & _mm512_cmple_epu64_mask(a, b))
#define _mm512_cmplt_epu64_mask(a, b) ((__mmask8)~_mm512_cmple_epu64_mask(b, a))
