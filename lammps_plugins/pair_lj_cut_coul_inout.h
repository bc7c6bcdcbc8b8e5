// SPDX-License-Identifier: GPL-2.0-or-later
// Lennard-Jones and damped, shifted-force Coulomb, faded out between two cutoffs.

#ifndef MCSMRFF_PAIR_LJ_CUT_COUL_INOUT_H
#define MCSMRFF_PAIR_LJ_CUT_COUL_INOUT_H

#include "pair.h"
#include "screening_table.h"

#include <vector>

namespace LAMMPS_NS {

class PairLJCutCoulInOut : public Pair {
 public:
  explicit PairLJCutCoulInOut(LAMMPS *);
  ~PairLJCutCoulInOut() override;

  void settings(int, char **) override;
  void coeff(int, char **) override;
  void init_style() override;
  double init_one(int, int) override;
  void compute(int, int) override;
  double single(int, int, int, int, double, double, double, double &) override;
  void *extract(const char *, int &) override;

  void write_restart(FILE *) override;
  void read_restart(FILE *) override;
  void write_restart_settings(FILE *) override;
  void read_restart_settings(FILE *) override;
  void write_data(FILE *) override;
  void write_data_all(FILE *) override;

 private:
  // What the inner loop needs for one pair of types.
  struct Prepared {
    double c12, c6, switch_start, inverse_switch_width;
  };
  struct Interaction {
    double lj, coulomb, force_over_r;
  };

  // A neighbour within the cutoff. `entry` is as in the neighbour list, with its special bits.
  struct Neighbour {
    double d[3], rsq;
    int entry;
  };

  ScreeningTable screening;
  std::vector<Neighbour> near;
  double alpha = 0.0, default_inner = 0.0, outer = 0.0;
  double potential_at_outer = 0.0, slope_at_outer = 0.0;
  double **epsilon = nullptr, **sigma = nullptr, **inner = nullptr;
  std::vector<Prepared> prepared;
  int stride = 0;

  void allocate();
  double checked_inner(const char *);
  int gather(int);
  template <bool TALLY> void add_pairs(int, int);
  Interaction interact(const Prepared &, double, double, double, double) const;
  template <typename T> void read_and_share(FILE *, T *, int);
};

}    // namespace LAMMPS_NS

#endif
