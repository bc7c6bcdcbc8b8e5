// SPDX-License-Identifier: GPL-2.0-or-later
// The two-, three- and four-body potential of Mistriotis, Flytzanis and Farantos.

#ifndef MCSMRFF_PAIR_MFF_H
#define MCSMRFF_PAIR_MFF_H

#include "pair.h"

#include <string>
#include <vector>

namespace LAMMPS_NS {

class PairMFF : public Pair {
 public:
  explicit PairMFF(LAMMPS *);
  ~PairMFF() override;

  void settings(int, char **) override;
  void coeff(int, char **) override;
  void init_style() override;
  double init_one(int, int) override;
  void compute(int, int) override;

 private:
  // In the order of the file's columns.
  struct Block {
    double A, B, p, q, a, lambda, lambda2, gamma, sigma, epsilon, Q, costheta0;
  };
  // A neighbour of the central atom.
  struct Arm {
    int atom, element;
    double unit[3], r, decay, log_decay_slope, by_r, by_log_decay;
  };
  struct Angle {
    double cos, gaussian, by_log_gaussian;
  };

  std::vector<Block> blocks;
  std::vector<Arm> arms;
  std::vector<Angle> angles;

  Block &block(int i, int j, int k, int l)
  {
    return blocks[((i * nelements + j) * nelements + k) * nelements + l];
  }
  Angle &angle(int later, int earlier) { return angles[later * (later - 1) / 2 + earlier]; }

  std::string read_blocks(const char *);
  std::string broken_tie();
  void gather_arms(int);
  double sum_stars(int);
  void apply_forces(int);
};

}    // namespace LAMMPS_NS

#endif
