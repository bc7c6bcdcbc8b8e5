// SPDX-License-Identifier: GPL-2.0-or-later
// Every kernel, for vectors of MCSMRFF_LANES numbers.
// kernels.cpp includes this once for each width, so it has no include guard.

constexpr int LANES = MCSMRFF_LANES;

#include "simd_math.h"
#include "simd_moves.h"

#include "kernel_neighbours.h"
#include "kernel_products.h"

#include "kernel_bond_order.h"
#include "kernel_multipoles.h"
#include "kernel_pairs.h"

constexpr Kernels KERNELS = {add_pairs, add_bond_orders, add_multipoles};

#undef MCSMRFF_LANES
