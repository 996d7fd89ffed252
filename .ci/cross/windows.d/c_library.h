/* MinGW's declarations of the C library stand in for Microsoft's, which are not free to copy.
   They are written for GCC, so clang-cl poses as GCC while it reads them, and only then. */
#pragma clang system_header
#pragma push_macro("_MSC_VER")
#undef _MSC_VER
#define __GNUC__ 12
#define __GNUC_MINOR__ 0
#define __MINGW32__ 1
#define __MINGW64__ 1
#define __CRT__NO_INLINE
#define _UCRT

#include <assert.h>
#include <complex.h>
#include <ctype.h>
#include <errno.h>
#include <float.h>
#include <inttypes.h>
#include <io.h>
#include <limits.h>
#include <malloc.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <time.h>
#include <wchar.h>

#undef __GNUC__
#undef __GNUC_MINOR__
#undef __MINGW32__
#undef __MINGW64__
#pragma pop_macro("_MSC_VER")

/* MinGW's versions call its own library. */
#undef isfinite
#undef isinf
#undef isnan
#undef signbit
#define isfinite __builtin_isfinite
#define isinf __builtin_isinf
#define isnan __builtin_isnan
#define signbit __builtin_signbit
#define vsnprintf _vsnprintf

typedef float _Complex _Fcomplex;
typedef double _Complex _Dcomplex;
typedef long double _Complex _Lcomplex;
