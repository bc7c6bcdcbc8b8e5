// SPDX-License-Identifier: GPL-2.0-or-later
// Tersoff's entries, split into what is pairwise and what needs a bond order.
//
// The repulsion is always pairwise. So is the attraction of a bond that no neighbour can weaken,
// as its bond order is 1.

#ifndef MCSMRFF_TERSOFF_MODEL_H
#define MCSMRFF_TERSOFF_MODEL_H

#include "fused_term.h"

#include <string>
#include <vector>

namespace mcsmrff {

// In the order of the file's columns.
struct TersoffEntry {
  double m, gamma, lambda3, c, d, costheta0, n, beta, lambda2, B, R, D, lambda1, A;

  double cutoff() const { return R + D; }
};

class TersoffModel : public FusedTerm {
 public:
  std::vector<char> has_bond_order;    // by centre and neighbour

  const TersoffEntry &entry(int i, int j, int k) const
  {
    return entries[(i * elements + j) * elements + k];
  }
  bool weakens(int i, int j, int k) const
  {
    return entry(i, j, k).gamma > 0.0 && entry(i, j, k).cutoff() > 0.0;
  }

  double pair_range(int, int) const override;
  PairPart pair_part(int, int, double) const override;
  std::vector<double> kinks(int, int) const override;
  void add_centres(const Kernels &, const CentreLoop &) const override;

 private:
  std::vector<TersoffEntry> entries;

  std::string read(const std::string &, const std::vector<std::string> &, double) override;
  void find_bond_orders();
};

}    // namespace mcsmrff

#endif
