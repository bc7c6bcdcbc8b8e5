// SPDX-License-Identifier: GPL-2.0-or-later
// Some of the atoms in bins, to find those near a point.

#ifndef MCSMRFF_SITE_BINS_H
#define MCSMRFF_SITE_BINS_H

#include "kernels.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <vector>

namespace mcsmrff {

class SiteBins {
 public:
  // For searches within about `range`. Rare atoms get wider bins, so that few are empty.
  SiteBins(const std::vector<Site> &positions, const std::vector<int> &atoms, double range)
  {
    double high[3] = {-HUGE_VAL, -HUGE_VAL, -HUGE_VAL}, volume = 1.0;
    for (const int atom : atoms)
      for (int axis = 0; axis < 3; axis++) {
        low[axis] = std::min(low[axis], along(positions[atom], axis));
        high[axis] = std::max(high[axis], along(positions[atom], axis));
      }
    for (int axis = 0; axis < 3; axis++) volume *= std::max(high[axis] - low[axis], range);
    per_length = 1.0 / std::max(range / 2, std::cbrt(2 * volume / (atoms.size() + 1)));
    for (int axis = 0; axis < 3; axis++)
      counts[axis] = 1 + clamped((high[axis] - low[axis]) * per_length, MOST_BINS);

    const auto bin_of = [&](int atom) {
      const Site &at = positions[atom];
      return (place(at.z, 2) * counts[1] + place(at.y, 1)) * counts[0] + place(at.x, 0);
    };
    first.assign(counts[0] * counts[1] * counts[2] + 2, 0);
    for (const int atom : atoms) first[bin_of(atom) + 2]++;
    std::partial_sum(first.begin(), first.end(), first.begin());
    members.resize(atoms.size());
    for (const int atom : atoms) {
      const Site &at = positions[atom];
      members[first[bin_of(atom) + 1]++] = {at.x, at.y, at.z, atom};
    }
  }

  // Writes the atoms within `range` to `found`, which has room for all, and returns their number.
  int near(const Site &centre, double range, int *found) const
  {
    const int left = place(centre.x - range, 0), right = place(centre.x + range, 0) + 1;
    const int front = place(centre.y - range, 1), back = place(centre.y + range, 1);
    int count = 0;
    for (int z = place(centre.z - range, 2), top = place(centre.z + range, 2); z <= top; z++)
      for (int y = front; y <= back; y++) {
        const int *row = &first[(z * counts[1] + y) * counts[0]];
        for (int n = row[left], end = row[right]; n < end; n++) {
          const Member &other = members[n];
          const double dx = other.x - centre.x, dy = other.y - centre.y, dz = other.z - centre.z;
          found[count] = other.atom;
          count += dx * dx + dy * dy + dz * dz < range * range;
        }
      }
    return count;
  }

  // The same for those that lie higher than the centre, so that each pair is found once.
  // `keeps(atom)` decides for one that is level with it.
  template <typename Keeps> int above(const Site &centre, double range, int *found, Keeps keeps) const
  {
    int count = 0;
    for (int z = place(centre.z - LEVEL, 2), top = place(centre.z + range, 2); z <= top; z++) {
      const double disc = range * range - squared_gap(centre.z, z, 2), radius = std::sqrt(std::max(disc, 0.0));
      for (int y = place(centre.y - radius, 1), back = place(centre.y + radius, 1); y <= back; y++) {
        const double chord = std::sqrt(std::max(disc - squared_gap(centre.y, y, 1), 0.0));
        const int *row = &first[(z * counts[1] + y) * counts[0]];
        for (int n = row[place(centre.x - chord, 0)], end = row[place(centre.x + chord, 0) + 1]; n < end; n++) {
          const Member &other = members[n];
          const double dx = other.x - centre.x, dy = other.y - centre.y, dz = other.z - centre.z;
          const bool is_higher = __builtin_expect(std::fabs(dz) < LEVEL, 0) ? keeps(other.atom) : dz > 0.0;
          found[count] = other.atom;
          count += is_higher & (dx * dx + dy * dy + dz * dz < range * range);
        }
      }
    }
    return count;
  }

  static constexpr double LEVEL = 1.2345e-6;    // far above rounding, and no step of a lattice

 private:
  static constexpr int MOST_BINS = 1000;    // along an axis
  struct Member {
    double x, y, z;
    int atom;
  };

  double low[3] = {HUGE_VAL, HUGE_VAL, HUGE_VAL}, per_length;
  int counts[3];
  std::vector<int> first;
  std::vector<Member> members;

  static double along(const Site &at, int axis) { return axis == 0 ? at.x : axis == 1 ? at.y : at.z; }
  // NaN gives 0.
  static int clamped(double x, int most) { return x > 0.0 ? (x < most ? static_cast<int>(x) : most) : 0; }
  // From a coordinate to a layer of bins. The last layer has no end.
  double squared_gap(double x, int layer, int axis) const
  {
    const double ahead = layer - (x - low[axis]) * per_length;
    const double gap = std::max({ahead, layer + 1 < counts[axis] ? -1.0 - ahead : 0.0, 0.0}) / per_length;
    return gap * gap;
  }
  int place(double x, int axis) const { return clamped((x - low[axis]) * per_length, counts[axis] - 1); }
};

}    // namespace mcsmrff

#endif
