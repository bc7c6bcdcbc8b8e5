// SPDX-License-Identifier: GPL-2.0-or-later
// Compiles the kernels once for each width of vector, so that one plugin suits every node.

#include "kernels.h"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstdlib>
#include <cstring>
#include <string>

#pragma GCC diagnostic ignored "-Wpsabi"    // no vector crosses the boundary of this file

#if defined(__x86_64__) && defined(__GNUC__) && !defined(__clang__)
#define MCSMRFF_CHOOSE_AT_RUN_TIME
#endif

namespace mcsmrff {

namespace portable {
constexpr int LANES = 2;
#include "simd_math.h"
#include "kernel_bond_order.h"
#include "kernel_multipoles.h"
#include "kernel_pairs.h"
constexpr Kernels KERNELS = {add_pairs, add_bond_orders, add_multipoles};
}    // namespace portable

#ifdef MCSMRFF_CHOOSE_AT_RUN_TIME
#pragma GCC push_options
#pragma GCC target("avx2,fma,bmi2")
namespace avx2 {
constexpr int LANES = 4;
#include "simd_math.h"
#include "kernel_bond_order.h"
#include "kernel_multipoles.h"
#include "kernel_pairs.h"
constexpr Kernels KERNELS = {add_pairs, add_bond_orders, add_multipoles};
}    // namespace avx2

#pragma GCC target("avx512f,avx512dq,avx512vl,prefer-vector-width=512")
namespace avx512 {
constexpr int LANES = 8;
#include "simd_math.h"
#include "kernel_bond_order.h"
#include "kernel_multipoles.h"
#include "kernel_pairs.h"
constexpr Kernels KERNELS = {add_pairs, add_bond_orders, add_multipoles};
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
