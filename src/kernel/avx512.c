/* For processors with AVX-512. */
#include "kernel.h"

#ifdef HAS_X86_BUILDS
#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx2,bmi2,avx512f,avx512dq,avx512vl"))), apply_to = function)
#else
#pragma GCC target("avx2,bmi2,avx512f,avx512dq,avx512vl")
#endif

#define VECTOR_BYTES 64
#define NAME "avx512"
#define ARITHMETIC avx512_arithmetic
#include "arithmetic.h"

#ifdef __clang__
#pragma clang attribute pop
#endif
#endif
