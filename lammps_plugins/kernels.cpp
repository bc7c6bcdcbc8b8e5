// SPDX-License-Identifier: GPL-2.0-or-later
// Compiles the kernels once for each width of vector, so that one plugin suits every node.

#include "kernels.h"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstdlib>
#include <cstring>
#include <new>
#include <string>

#pragma GCC diagnostic ignored "-Wpsabi"    // no vector crosses the boundary of this file

#if defined(__x86_64__) && defined(__GNUC__) && !defined(__clang__)
#define MCSMRFF_CHOOSE_AT_RUN_TIME
#include <immintrin.h>
#endif

namespace mcsmrff {

namespace portable {
#define MCSMRFF_LANES 2
#include "kernels_of_one_width.h"
}    // namespace portable

#ifdef MCSMRFF_CHOOSE_AT_RUN_TIME
#pragma GCC push_options
#pragma GCC target("avx2,fma,bmi2,popcnt")
namespace avx2 {
#define MCSMRFF_LANES 4
#include "kernels_of_one_width.h"
}    // namespace avx2

#pragma GCC target("avx512f,avx512dq,avx512vl,prefer-vector-width=512")
namespace avx512 {
#define MCSMRFF_LANES 8
#include "kernels_of_one_width.h"
}    // namespace avx512
#pragma GCC pop_options
#endif

const Kernels &best_kernels()
{
#ifdef MCSMRFF_CHOOSE_AT_RUN_TIME
  const char *variable = std::getenv("MCSMRFF_SIMD");
  const std::string widest = variable ? variable : "";
  if (widest != "portable" && __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") &&
      __builtin_cpu_supports("bmi2")) {
    const bool has_wide = __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl");
    return has_wide && widest != "avx2" ? avx512::KERNELS : avx2::KERNELS;
  }
#endif
  return portable::KERNELS;
}

}    // namespace mcsmrff
