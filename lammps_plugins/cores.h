// SPDX-License-Identifier: GPL-2.0-or-later
// ZBL's repulsion in place of a pair's own wall. The expressions are in docs/force-fields.md.

#ifndef MCSMRFF_CORES_H
#define MCSMRFF_CORES_H

#include "fused_term.h"

#include <cmath>

namespace mcsmrff {

class Cores : public FusedTerm {
 public:
  double pair_range(int i, int j) const override { return cores[i * elements + j].cutoff; }
  // The two walls cancel only to rounding, which no table could follow.
  double closest_tabulated(int i, int j) const override { return pair_range(i, j); }

  PairPart instead_of(const Wall &wall, int i, int j, double r) const override
  {
    const Core &core = cores[i * elements + j];
    if (r >= core.cutoff) return {0.0, 0.0};
    const PairPart own = core.excess(wall, r);
    if (r <= core.inner) return own;
    const PairPart edge = core.excess(wall, core.cutoff);
    const double width = core.cutoff - core.inner, t = (r - core.inner) / width;
    return {own.energy - t * t * (edge.energy * (3.0 - 2.0 * t) + edge.slope * width * (t - 1.0)),
            own.slope - t * (6.0 * edge.energy * (1.0 - t) / width + edge.slope * (3.0 * t - 2.0))};
  }

 private:
  struct Core {
    double cutoff, inner, nuclei, screening, a, lambda1, b, lambda2;

    // ZBL less the wall and Tersoff's dimer.
    PairPart excess(const Wall &wall, double r) const
    {
      const auto [c12, c6, coulomb] = wall;
      constexpr double SHARES[] = {0.18175, 0.50986, 0.28022, 0.02817};
      constexpr double DECAYS[] = {3.1998, 0.94229, 0.4029, 0.20162};
      const double r6 = std::pow(r, 6), twelve = c12 / (r6 * r6), six = c6 / r6;
      const double push = a * std::exp(-lambda1 * r), pull = b * std::exp(-lambda2 * r);
      PairPart sum = {six - twelve - coulomb / r - push + pull,
                      (12.0 * twelve - 6.0 * six + coulomb / r) / r + lambda1 * push - lambda2 * pull};
      for (int n = 0; n < 4; n++) {
        const double part = nuclei * SHARES[n] * std::exp(-DECAYS[n] * r / screening) / r;
        sum.energy += part;
        sum.slope -= part * (DECAYS[n] / screening + 1.0 / r);
      }
      return sum;
    }
  };

  std::vector<Core> cores;

  std::string read(const std::string &text, const std::vector<std::string> &names, double unit) override
  {
    cores.assign(elements * elements, Core{});
    const auto take = [&](const std::vector<int> &key, const double *x) -> std::string {
      if (cores[key[0] * elements + key[1]].cutoff > 0.0) return "is given twice, once in each order";
      if (!(x[0] > x[1] && x[1] >= 0.0 && x[3] > 0.0))
        return "needs a cutoff above `inner`, and a screening length above 0";
      cores[key[0] * elements + key[1]] = cores[key[1] * elements + key[0]] = {
          x[0], x[1], unit * x[2], x[3], unit * x[4], x[5], unit * x[6], x[7]};
      return "";
    };
    return read_entries(text, names, 2, 8, take);
  }
};

}    // namespace mcsmrff

#endif
