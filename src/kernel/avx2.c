/* For processors with AVX2. */
#include "kernel.h"

#ifdef HAS_X86_BUILDS
#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx2,bmi2"))), apply_to = function)
#else
#pragma GCC target("avx2,bmi2")
#endif

#define VECTOR_BYTES 32
#define NAME "avx2"
#define ARITHMETIC avx2_arithmetic
#include "arithmetic.h"

#ifdef __clang__
#pragma clang attribute pop
#endif
#endif
