// SPDX-License-Identifier: GPL-2.0-or-later
// erf(alpha r) / r without a call to erf or exp.
//
// As a function of x = (alpha r)^2 it is 2 alpha / sqrt(pi) times the Boys function F0(x), whose
// derivatives are the higher Boys functions. Short Taylor series of it, and their own derivatives,
// are good to 1e-12.

#ifndef MCSMRFF_SCREENING_TABLE_H
#define MCSMRFF_SCREENING_TABLE_H

#include <array>
#include <cmath>
#include <vector>

namespace LAMMPS_NS {

class ScreeningTable {
 public:
  struct Value {
    double value, by_rsq;
  };

  void fill(double alpha, double cutoff)
  {
    pieces_per_rsq = alpha * alpha * PIECES_PER_X;
    pieces.resize(static_cast<size_t>(pieces_per_rsq * cutoff * cutoff) + 2);
    for (size_t piece = 0; piece < pieces.size(); piece++) {
      const Series boys = boys_functions((piece + 0.5) / PIECES_PER_X);
      double factor = alpha / HALF_SQRT_PI;
      for (int n = 0; n < TERMS; n++) {
        pieces[piece][n] = factor * boys[n];
        factor /= -(n + 1) * PIECES_PER_X;
      }
    }
  }

  Value operator()(double rsq) const
  {
    const double place = rsq * pieces_per_rsq;
    const int piece = static_cast<int>(place);
    const double t = place - piece - 0.5;
    const Series &c = pieces[piece];
    double value = c[TERMS - 1] * t + c[TERMS - 2], slope = c[TERMS - 1];
    for (int n = TERMS - 3; n >= 0; n--) {
      slope = slope * t + value;
      value = value * t + c[n];
    }
    return {value, slope * pieces_per_rsq};
  }

 private:
  static constexpr int TERMS = 6;
  static constexpr double PIECES_PER_X = 32.0, HALF_SQRT_PI = 0.88622692545275801365;
  using Series = std::array<double, TERMS>;

  std::vector<Series> pieces;
  double pieces_per_rsq = 0.0;

  // The recurrence is stable upward for large x, and downward for small x.
  static Series boys_functions(double x)
  {
    Series f;
    const double decay = std::exp(-x);
    if (x > 10.0) {
      f[0] = HALF_SQRT_PI * std::erf(std::sqrt(x)) / std::sqrt(x);
      for (int n = 1; n < TERMS; n++) f[n] = ((2 * n - 1) * f[n - 1] - decay) / (2.0 * x);
      return f;
    }
    double term = 1.0 / (2 * TERMS - 1), sum = 0.0;
    for (int k = 1; k < 100; k++) {
      sum += term;
      term *= 2.0 * x / (2 * (TERMS + k) - 1);
    }
    f[TERMS - 1] = decay * sum;
    for (int n = TERMS - 1; n > 0; n--) f[n - 1] = (2.0 * x * f[n] + decay) / (2 * n - 1);
    return f;
  }
};

}    // namespace LAMMPS_NS

#endif
