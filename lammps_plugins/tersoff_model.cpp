// SPDX-License-Identifier: GPL-2.0-or-later

#include "tersoff_model.h"

#include "kernels.h"

#include <algorithm>
#include <cmath>
#include <cstring>

using namespace mcsmrff;

namespace {

constexpr double HALF_PI = 1.57079632679489661923;

bool is_valid(const TersoffEntry &e)
{
  const double least = std::min({e.gamma, e.c, e.d, e.n, e.beta, e.lambda2, e.B, e.D, e.lambda1, e.A});
  return (e.m == 1.0 || e.m == 3.0) && least >= 0.0 && e.D <= e.R;
}

}    // namespace

std::string TersoffModel::read(const std::string &text, const std::vector<std::string> &names,
                               double unit)
{
  entries.assign(elements * elements * elements, TersoffEntry{});
  const auto take = [&](const std::vector<int> &key, const double *values) {
    TersoffEntry &found = entries[(key[0] * elements + key[1]) * elements + key[2]];
    std::memcpy(&found, values, sizeof found);
    found.A *= unit;
    found.B *= unit;
    return is_valid(found)
        ? ""
        : "needs m = 1 or 3, D <= R, and no negative value but lambda3 and costheta0";
  };
  const std::string fault = read_entries(text, names, 3, sizeof(TersoffEntry) / sizeof(double), take);
  if (!fault.empty()) return fault;
  for (size_t n = 0; n < entries.size(); n++)
    if (entries[n].m == 0.0)
      return "the entry " + names[n / elements / elements] + " " + names[n / elements % elements] +
          " " + names[n % elements] + " is missing";
  find_bond_orders();
  return "";
}

void TersoffModel::find_bond_orders()
{
  has_bond_order.assign(elements * elements, false);
  for (int i = 0; i < elements; i++)
    for (int j = 0; j < elements; j++) {
      const TersoffEntry &bond = entry(i, j, j);
      if (std::min({bond.B, bond.n, bond.beta, bond.cutoff()}) <= 0.0) continue;
      for (int k = 0; k < elements; k++) {
        if (!weakens(i, j, k)) continue;
        has_bond_order[i * elements + j] = true;
        extend_reach(i, j, bond.cutoff());
        extend_reach(i, k, entry(i, j, k).cutoff());
      }
    }
}

// Half from each direction.
PairPart TersoffModel::pair_part(int i, int j, double r) const
{
  PairPart sum = {0.0, 0.0};
  for (int direction = 0; direction < 2; direction++, std::swap(i, j)) {
    const TersoffEntry &e = entry(i, j, j);
    if (r >= e.cutoff()) continue;
    double f_c = 1.0, dfc_dr = 0.0;
    if (r > e.R - e.D) {
      const double phase = HALF_PI * (r - e.R) / e.D;
      f_c = 0.5 - 0.5 * std::sin(phase);
      dfc_dr = -0.5 * HALF_PI / e.D * std::cos(phase);
    }
    const double f_R = e.A * std::exp(-e.lambda1 * r);
    const double f_A = has_bond_order[i * elements + j] ? 0.0 : e.B * std::exp(-e.lambda2 * r);
    sum.energy += 0.5 * f_c * (f_R - f_A);
    sum.slope += 0.5 * (dfc_dr * (f_R - f_A) + f_c * (e.lambda2 * f_A - e.lambda1 * f_R));
  }
  return sum;
}

double TersoffModel::pair_range(int i, int j) const
{
  return std::max(entry(i, j, j).cutoff(), entry(j, i, i).cutoff());
}

std::vector<double> TersoffModel::kinks(int i, int j) const
{
  const TersoffEntry &one = entry(i, j, j), &other = entry(j, i, i);
  return {one.R - one.D, one.R + one.D, other.R - other.D, other.R + other.D};
}

void TersoffModel::add_centres(const Kernels &kernels, const CentreLoop &loop) const
{
  kernels.add_bond_orders({loop, this});
}
