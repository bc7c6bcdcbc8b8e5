// SPDX-License-Identifier: GPL-2.0-or-later
// Tersoff's entries, split into what is pairwise and what needs a bond order.
//
// The repulsion is always pairwise. So is the attraction of a bond that no neighbour can weaken,
// as its bond order is 1.

#ifndef MCSMRFF_TERSOFF_MODEL_H
#define MCSMRFF_TERSOFF_MODEL_H

#include <string>
#include <vector>

namespace mcsmrff {

// In the order of the file's columns.
struct TersoffEntry {
  double m, gamma, lambda3, c, d, costheta0, n, beta, lambda2, B, R, D, lambda1, A;

  double cutoff() const { return R + D; }
};

struct TersoffModel {
  struct PairPart {
    double energy, slope;
  };

  int elements = 0;
  std::vector<TersoffEntry> entries;
  // The rest follows from the entries. These two are by centre and neighbour.
  std::vector<char> has_bond_order;
  std::vector<double> reach;    // 0 if the neighbour takes no part in the centre's bond orders
  double longest_reach = 0.0;

  const TersoffEntry &entry(int i, int j, int k) const
  {
    return entries[(i * elements + j) * elements + k];
  }
  bool weakens(int i, int j, int k) const
  {
    return entry(i, j, k).gamma > 0.0 && entry(i, j, k).cutoff() > 0.0;
  }

  // Returns what is wrong with the file's text, or nothing.
  std::string read(const std::string &text, const std::vector<std::string> &names, double unit);
  void find_bond_orders();
  PairPart pair_part(int i, int j, double r) const;
};

}    // namespace mcsmrff

#endif
