// SPDX-License-Identifier: GPL-2.0-or-later

#include "corrections.h"

#include "kernels.h"

#include <algorithm>
#include <cmath>

using namespace mcsmrff;

namespace {

const char *const NEEDS_CUTOFF = "needs a cutoff above 0";

bool any_of(const double *values, int count)
{
  return std::any_of(values, values + count, [](double value) { return value != 0.0; });
}

// The two invariants of each product, in the file's order. The second is -1 for one alone.
std::vector<std::pair<int, int>> listed_products()
{
  constexpr int SQUARES = Multipoles::CHANNELS, MIXED = 4 * SQUARES, END = Multipoles::KINDS * SQUARES;
  std::vector<std::pair<int, int>> found;
  for (int a = MIXED; a < END; a++) found.emplace_back(a, -1);
  for (int a = 0; a < SQUARES; a++)
    for (int b = a + 1; b < SQUARES; b++) found.emplace_back(a, b);
  for (int a = 0; a < SQUARES; a++)
    for (int b = SQUARES; b < END; b++) found.emplace_back(a, b);
  for (int a = SQUARES; a < MIXED; a++)
    for (int b = a; b < MIXED; b++) found.emplace_back(a, b);
  return found;
}

void set_products(Multipoles::Energies &energies, const double *weights, double unit)
{
  energies.orders = Multipoles::ORDERS;
  for (const auto &[a, b] : listed_products()) {
    const double weight = unit * *weights++;
    energies.has_products |= weight != 0.0;
    if (b < 0) energies.alone[a] = weight;
    else energies.weights[a][b] += weight, energies.weights[b][a] += weight;
  }
  energies.crowding = *weights;
}

}    // namespace

Splines::Splines(int per_octave) : knots{1.0, 1.0}
{
  for (int octave = 1; octave <= OCTAVES; octave++)
    for (int step = per_octave - 1; step >= 0; step--)
      knots.push_back(std::ldexp(1.0 + static_cast<double>(step) / per_octave, -octave));
}

// Cox and de Boor's recursion.
Splines::Cubic Splines::piece(int spline, int degree, int cell) const
{
  if (degree == 0) return {spline == cell + 1 ? 1.0 : 0.0};
  Cubic sum = {};
  const auto add_ramp = [&](int lower_spline, double zero, double one) {
    if (zero == one) return;
    const Cubic lower = piece(lower_spline, degree - 1, cell);
    for (int power = 0; power < degree; power++) {
      sum[power] -= lower[power] * zero / (one - zero);
      sum[power + 1] += lower[power] / (one - zero);
    }
  };
  add_ramp(spline, knots[spline], knots[spline + degree]);
  add_ramp(spline + 1, knots[spline + degree + 1], knots[spline + 1]);
  return sum;
}

Splines::Cubic Splines::sum_in(int cell, const double *coefficients) const
{
  Cubic sum = {};
  for (int spline = std::max(cell - 2, 0); spline < std::min(cell + 2, count()); spline++) {
    if (coefficients[spline] == 0.0) continue;
    const Cubic own = piece(spline, 3, cell);
    for (int power = 0; power < 4; power++) sum[power] += coefficients[spline] * own[power];
  }
  return sum;
}

std::string PairCurves::read(const std::string &text, const std::vector<std::string> &names,
                             double unit)
{
  curves.assign(elements * elements, Curve{});
  const auto take = [&](const std::vector<int> &key, const double *values) -> std::string {
    Curve &curve = curves[key[0] * elements + key[1]];
    if (curve.cutoff > 0.0) return "is given twice, once in each order";
    if (!(values[0] > 0.0)) return NEEDS_CUTOFF;
    curve.cutoff = values[0];
    for (int cell = 0; cell < splines.cells(); cell++) {
      curve.cells.push_back(splines.sum_in(cell, values + 1));
      for (double &power : curve.cells.back()) power *= unit;
    }
    curves[key[1] * elements + key[0]] = curve;
    return "";
  };
  return read_entries(text, names, 2, 1 + splines.count(), take);
}

PairPart PairCurves::pair_part(int i, int j, double r) const
{
  const Curve &curve = curves[i * elements + j];
  if (r >= curve.cutoff) return {0.0, 0.0};
  const double s = (r / curve.cutoff) * (r / curve.cutoff);
  for (int cell = 0; cell < splines.cells(); cell++) {
    if (s < splines.start_of(cell)) continue;
    const auto &c = curve.cells[cell];
    return {c[0] + s * (c[1] + s * (c[2] + s * c[3])),
            (c[1] + s * (2.0 * c[2] + 3.0 * s * c[3])) * 2.0 * s / r};
  }
  return {0.0, 0.0};
}

// They cost nothing where they fall between the cells of the pair tables, as those of a fit do.
std::vector<double> PairCurves::kinks(int i, int j) const
{
  const Curve &curve = curves[i * elements + j];
  std::vector<double> found;
  for (int cell = -1; curve.cutoff > 0.0 && cell < splines.cells(); cell++)
    found.push_back(curve.cutoff * std::sqrt(splines.start_of(cell)));
  return found;
}

std::string Multipoles::read(const std::string &text, const std::vector<std::string> &names,
                             double unit)
{
  const Splines splines(1 << CELL_BITS);
  constexpr int ALL = ORDERS * CHANNELS;
  radial.assign(elements * elements, Radial{});
  energies.assign(elements, Energies{});
  const int products = listed_products().size();
  std::vector<double> cutoffs(elements * elements, 0.0);
  const auto take = [&](const std::vector<int> &key, const double *values) -> std::string {
    const double cutoff = values[0], *energy = values + 1, *coefficients = energy + ALL;
    const int centre = key[0], pair = centre * elements + key[1];
    if (!(cutoff > 0.0)) return NEEDS_CUTOFF;
    const double *weights = coefficients + ALL * splines.count();
    if (centre != key[1] && (any_of(energy, ALL) || any_of(weights, products)))
      return "has energies, which count only in the centre's own entry";
    if (any_of(coefficients, ALL * splines.count())) cutoffs[pair] = cutoff;
    radial[pair].s_per_rsq = 1.0 / (cutoff * cutoff);
    for (int n = 0; n < ALL; n++) {
      const int order = n / CHANNELS, channel = n % CHANNELS;
      if (energy[n] != 0.0) {
        energies[centre].of[order][channel] = unit * energy[n];
        energies[centre].orders = order + 1;
      }
      for (int cell = 0; cell < CELLS; cell++) {
        const Splines::Cubic sum = splines.sum_in(cell, coefficients + n * splines.count());
        for (int power = 0; power < 4; power++)
          radial[pair].cells[cell].powers[order][power][channel] =
              sum[power] / std::pow(cutoff, 2 * power);
      }
    }
    if (any_of(weights, products)) set_products(energies[centre], weights, unit);
    return "";
  };
  const std::string fault = read_entries(text, names, 2, 1 + ALL * (1 + splines.count()), take, products + 1);
  for (int i = 0; i < elements; i++)
    for (int j = 0; energies[i].orders && j < elements; j++)
      extend_reach(i, j, cutoffs[i * elements + j]);
  return fault;
}

void Multipoles::add_centres(const Kernels &kernels, const CentreLoop &loop) const
{
  kernels.add_multipoles(loop, *this);
}
