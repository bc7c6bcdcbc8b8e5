// SPDX-License-Identifier: GPL-2.0-or-later
// The numbers of neighbours that the training frames had. They give a grade, and no energy.

#ifndef MCSMRFF_TRAINED_RANGES_H
#define MCSMRFF_TRAINED_RANGES_H

#include "fused_term.h"

#include <algorithm>
#include <array>
#include <cmath>

namespace mcsmrff {

class TrainedRanges : public FusedTerm {
 public:
  static constexpr int RADII = 11, KINDS = 2;    // the kinds of frame are cells and clusters
  // In Angstrom. A neighbour counts in part within BLUR of a radius.
  static constexpr double FIRST_RADIUS = 1.0, STEP = 0.5, BLUR = 0.4;
  static constexpr double REACH = FIRST_RADIUS + (RADII - 1) * STEP + BLUR;
  using Counts = std::array<double, RADII>;

  bool grades(int centre) const { return ranges[centre * elements].half_width[0][0] > 0.0; }

  // Counts one neighbour. `counts` has a place for each of the term's elements.
  void count(int neighbour, double r, Counts *counts) const
  {
    Counts &own = counts[counted_as[neighbour]];
    for (int n = 0; n < RADII; n++)
      own[n] += std::clamp((FIRST_RADIUS + n * STEP - r) * (0.5 / BLUR) + 0.5, 0.0, 1.0);
  }

  // Against the nearer kind of frame. Neighbours were counted up to `reach`.
  double grade(int centre, const Counts *counts, double reach) const
  {
    double lowest = HUGE_VAL;
    for (int kind = 0; kind < KINDS && ranges[centre * elements].half_width[kind][0] > 0.0; kind++) {
      double worst = 0.0;
      for (int k = 0; k < elements; k++) {
        const Range &range = ranges[centre * elements + k];
        for (int n = 0; n < RADII && FIRST_RADIUS + n * STEP + BLUR <= reach; n++)
          worst = std::max(worst, std::fabs(counts[counted_as[k]][n] - range.middle[kind][n]) /
                                      range.half_width[kind][n]);
      }
      lowest = std::min(lowest, worst);
    }
    return lowest;
  }

 private:
  struct Range {
    double middle[KINDS][RADII], half_width[KINDS][RADII];
  };

  std::vector<Range> ranges;      // by centre and neighbour
  std::vector<int> counted_as;    // the first name that is of the same chemical element

  std::string read(const std::string &text, const std::vector<std::string> &names, double) override
  {
    ranges.assign(elements * elements, Range{});
    std::vector<double> chemical(elements);
    const auto take = [&](const std::vector<int> &key, const double *values) {
      Range &range = ranges[key[0] * elements + key[1]];
      chemical[key[1]] = *values++;
      for (int kind = 0; kind < KINDS; kind++, values += 2 * RADII) {
        std::copy_n(values, RADII, range.middle[kind]);
        std::copy_n(values + RADII, RADII, range.half_width[kind]);
      }
      return std::string();
    };
    const std::string fault = read_entries(text, names, 2, 1 + 2 * RADII, take, 2 * RADII);
    counted_as.clear();
    for (const double own : chemical)
      counted_as.push_back(std::find(chemical.begin(), chemical.end(), own) - chemical.begin());
    return fault;
  }
};

}    // namespace mcsmrff

#endif
