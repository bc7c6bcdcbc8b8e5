// SPDX-License-Identifier: GPL-2.0-or-later

#include "tersoff_model.h"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <sstream>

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
  elements = static_cast<int>(names.size());
  entries.assign(elements * elements * elements, TersoffEntry{});
  std::istringstream words(text);
  for (std::string name[3]; words >> name[0];) {
    double values[sizeof(TersoffEntry) / sizeof(double)];
    words >> name[1] >> name[2];
    for (double &value : values) words >> value;
    const std::string title = "the entry " + name[0] + " " + name[1] + " " + name[2];
    if (!words) return title + " needs 14 numbers";

    int index[3];
    for (int n = 0; n < 3; n++)
      index[n] = std::find(names.begin(), names.end(), name[n]) - names.begin();
    if (*std::max_element(index, index + 3) == elements) continue;
    TersoffEntry &found = entries[(index[0] * elements + index[1]) * elements + index[2]];
    if (found.m != 0.0) return title + " is given twice";
    std::memcpy(&found, values, sizeof values);
    if (!is_valid(found))
      return title + " needs m = 1 or 3, D <= R, and no negative value but lambda3 and costheta0";
    found.A *= unit;
    found.B *= unit;
  }
  for (size_t n = 0; n < entries.size(); n++)
    if (entries[n].m == 0.0)
      return "the entry " + names[n / elements / elements] + " " + names[n / elements % elements] +
          " " + names[n % elements] + " is missing";
  return "";
}

void TersoffModel::find_bond_orders()
{
  has_bond_order.assign(elements * elements, false);
  reach.assign(elements * elements, 0.0);
  longest_reach = 0.0;
  const auto extend = [this](int i, int j, double cutoff) {
    reach[i * elements + j] = std::max(reach[i * elements + j], cutoff);
    longest_reach = std::max(longest_reach, cutoff);
  };
  for (int i = 0; i < elements; i++)
    for (int j = 0; j < elements; j++) {
      const TersoffEntry &bond = entry(i, j, j);
      if (std::min({bond.B, bond.n, bond.beta, bond.cutoff()}) <= 0.0) continue;
      for (int k = 0; k < elements; k++) {
        if (!weakens(i, j, k)) continue;
        has_bond_order[i * elements + j] = true;
        extend(i, j, bond.cutoff());
        extend(i, k, entry(i, j, k).cutoff());
      }
    }
}

// Half from each direction.
TersoffModel::PairPart TersoffModel::pair_part(int i, int j, double r) const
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
