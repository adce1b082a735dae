/* For any processor: SSE2 and NEON both have vectors of 16 bytes. */
#include "kernel.h"

#define VECTOR_BYTES 16
#define NAME "portable"
#define ARITHMETIC portable_arithmetic
#include "arithmetic.h"
