// SPDX-License-Identifier: GPL-2.0-or-later
// The pair curves and multipole moments of MCSMRFF+. The expressions are in docs/force-fields.md.

#ifndef MCSMRFF_CORRECTIONS_H
#define MCSMRFF_CORRECTIONS_H

#include "fused_term.h"

#include <array>
#include <vector>

namespace mcsmrff {

constexpr int OCTAVES = 9;

// Cubic B-splines in s = (r / cutoff)^2. They and their cells are counted from s = 1 inward.
class Splines {
 public:
  using Cubic = std::array<double, 4>;    // in powers of s

  explicit Splines(int per_octave);
  int cells() const { return static_cast<int>(knots.size()) - 2; }
  int count() const { return static_cast<int>(knots.size()) - 4; }
  double start_of(int cell) const { return knots[cell + 2]; }
  Cubic sum_in(int cell, const double *coefficients) const;

 private:
  std::vector<double> knots;

  Cubic piece(int spline, int degree, int cell) const;
};

class PairCurves : public FusedTerm {
 public:
  double pair_range(int i, int j) const override { return curves[i * elements + j].cutoff; }
  PairPart pair_part(int, int, double) const override;
  std::vector<double> kinks(int, int) const override;

 private:
  struct Curve {
    double cutoff = 0.0;
    std::vector<Splines::Cubic> cells;
  };

  const Splines splines{4};
  std::vector<Curve> curves;

  std::string read(const std::string &, const std::vector<std::string> &, double) override;
};

class Multipoles : public FusedTerm {
 public:
  static constexpr int ORDERS = 3, CHANNELS = 4;    // the channels are of each order
  static constexpr int KINDS = 8;                   // of invariant, each with one in every channel
  static constexpr int CELL_BITS = 1, CELLS = OCTAVES << CELL_BITS;

  // Each channel's w, in powers of r^2.
  struct alignas(64) Cell {
    double powers[ORDERS][4][CHANNELS];
  };
  struct Radial {
    Cell cells[CELLS + 1];    // the last is zero, and stands for all that is closer
    double s_per_rsq;
  };
  struct alignas(32) Energies {
    double of[ORDERS][CHANNELS];
    // The products of the invariants u add up to alone . u + u . weights . u / 2.
    double alone[KINDS * CHANNELS], weights[KINDS * CHANNELS][KINDS * CHANNELS];
    double crowding;    // one over the sum of squares at which they begin to fade
    bool has_products;
    int orders;    // those from this one on are all zero
  };

  std::vector<Radial> radial;    // by centre and neighbour
  std::vector<Energies> energies;

  void add_centres(const Kernels &, const CentreLoop &) const override;

 private:
  std::string read(const std::string &, const std::vector<std::string> &, double) override;
};

}    // namespace mcsmrff

#endif
