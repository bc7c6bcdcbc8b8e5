// SPDX-License-Identifier: GPL-2.0-or-later
// Lennard-Jones and damped, shifted-force Coulomb, faded out between two cutoffs.

#ifndef MCSMRFF_PAIR_LJ_CUT_COUL_INOUT_H
#define MCSMRFF_PAIR_LJ_CUT_COUL_INOUT_H

#include "pair.h"
#include "screening_table.h"

#include <cmath>
#include <string>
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

 protected:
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

  std::string style_name = "lj/cut/coul/inout";    // for messages
  ScreeningTable screening;
  std::vector<Neighbour> near;
  double alpha = 0.0, default_inner = 0.0, outer = 0.0;
  double potential_at_outer = 0.0, slope_at_outer = 0.0;
  double **epsilon = nullptr, **sigma = nullptr, **inner = nullptr;
  std::vector<Prepared> prepared;
  int stride = 0;

  void allocate();
  virtual void request_lists();
  double checked_inner(const char *);
  double tail_energy(int, int) const;
  int gather(int);
  template <bool TALLY> void add_pairs(int, int);
  Interaction interact(const Prepared &, double, double, double, double) const;
  void tally_self_energy(int);
  void read_and_share(FILE *, void *, size_t);
};

inline PairLJCutCoulInOut::Interaction PairLJCutCoulInOut::interact(
    const Prepared &pair, double rsq, double charge_product, double lj_weight,
    double coulomb_weight) const
{
  // Another sub-style can keep a fully excluded pair in the neighbour list.
  if (lj_weight == 0.0 && coulomb_weight == 0.0) return {0.0, 0.0, 0.0};

  // The root and the division do not wait for each other.
  const double r = std::sqrt(rsq), inverse_r2 = 1.0 / rsq, inverse_r = r * inverse_r2;
  const double inverse_r6 = inverse_r2 * inverse_r2 * inverse_r2;
  const double repulsion = lj_weight * pair.c12 * inverse_r6 * inverse_r6;
  const double dispersion = lj_weight * pair.c6 * inverse_r6;
  const double lj = repulsion - dispersion;

  const ScreeningTable::Value screened = screening(rsq);
  const double bare = coulomb_weight * inverse_r;
  const double coulomb =
      charge_product * (bare - screened.value - potential_at_outer - slope_at_outer * (r - outer));
  const double force_over_r = (12.0 * repulsion - 6.0 * dispersion) * inverse_r2 +
      charge_product * (bare * inverse_r2 + 2.0 * screened.by_rsq + slope_at_outer * inverse_r);

  // max(0, x) in arithmetic, because a branch here would be mispredicted for every other pair.
  const double beyond = r - pair.switch_start;
  const double u = 0.5 * (beyond + std::fabs(beyond)) * pair.inverse_switch_width;
  const double fade = 1.0 - u * u * u * (10.0 + u * (6.0 * u - 15.0));
  const double fading = 30.0 * pair.inverse_switch_width * (u - u * u) * (u - u * u);
  return {fade * lj, fade * coulomb, fade * force_over_r + fading * inverse_r * (lj + coulomb)};
}

}    // namespace LAMMPS_NS

#endif
