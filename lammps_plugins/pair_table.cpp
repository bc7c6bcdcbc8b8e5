// SPDX-License-Identifier: GPL-2.0-or-later

#include "pair_table.h"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <limits>

using namespace mcsmrff;

namespace {

constexpr double PI = 3.14159265358979323846, NO_VALUE = std::numeric_limits<double>::quiet_NaN();
constexpr double ABSOLUTE_ERROR = 1e-11, RELATIVE_ERROR = 1e-12, ROUNDING = 1e-14;
constexpr int MOST_HALVINGS = 6;
// A cell without a polynomial names its first piece in this coefficient, or -1.
constexpr int FIRST_PIECE = 1;
constexpr Polynomial MISSING = {{NO_VALUE, -1.0}};

int64_t cell_of(double s)
{
  int64_t bits;
  std::memcpy(&bits, &s, sizeof s);
  return bits >> CELL_SHIFT;
}

double start_of(int64_t cell)
{
  const int64_t bits = cell << CELL_SHIFT;
  double s;
  std::memcpy(&s, &bits, sizeof s);
  return s;
}

double evaluate(const Polynomial &p, double t)
{
  const double *c = p.c, t2 = t * t;
  return (c[0] + c[1] * t) + t2 * (c[2] + c[3] * t) +
      t2 * t2 * ((c[4] + c[5] * t) + t2 * (c[6] + c[7] * t));
}

// Interpolates at Chebyshev's nodes. Returns whether the result is close enough between them.
// Its powers are of the distance from the middle, plus `shift`.
bool interpolate(const PairTable::Function &f, double begin, double end, Polynomial &result,
                 double shift = 0.0)
{
  static const auto nodes = [] {
    std::vector<double> x;
    for (int n = 0; n < TERMS; n++) x.push_back(std::cos(PI * (n + 0.5) / TERMS));
    return x;
  }();
  const double centre = (begin + end) / 2, half = (end - begin) / 2;
  double *c = result.c, largest = 0.0;
  for (int n = 0; n < TERMS; n++) {
    c[n] = f(centre + half * nodes[n]);
    largest = std::max(largest, std::fabs(c[n]));
  }
  // Newton's divided differences, then multiplied out into powers.
  for (int order = 1; order < TERMS; order++)
    for (int n = TERMS - 1; n >= order; n--)
      c[n] = (c[n] - c[n - 1]) / (half * (nodes[n] - nodes[n - order]));
  for (int order = TERMS - 2; order >= 0; order--)
    for (int n = order; n < TERMS - 1; n++) c[n] -= (shift + half * nodes[order]) * c[n + 1];

  for (const double t : {-0.9239 * half, 0.0, 0.9239 * half})
    if (!(std::fabs(evaluate(result, shift + t) - f(centre + t)) <=
          ABSOLUTE_ERROR + RELATIVE_ERROR * largest))
      return false;
  return true;
}

}    // namespace

TableGrid::TableGrid(double lowest, double highest, double common_kink) :
    first(cell_of(lowest) - 1), last(cell_of(highest) + 1), split(common_kink)
{
  const int64_t cell = cell_of(split * (1 + ROUNDING));
  if (cell > first && cell < last && cell == cell_of(split * (1 - ROUNDING))) split_cell = cell;
}

void PairTable::fill_with_nan(const TableGrid &chosen)
{
  grid = chosen;
  cells.assign(grid.size() + 1, MISSING);
  pieces.clear();
}

void PairTable::fill(const TableGrid &chosen, const Function &f, std::vector<double> kinks,
                     double first_value, double last_value)
{
  fill_with_nan(chosen);
  kinks.push_back(last_value);
  // One that misses the edge of a cell only by rounding would make that cell slow.
  for (double &kink : kinks)
    if (const double edge = start_of(cell_of(kink * (1 + ROUNDING))); edge > kink * (1 - ROUNDING))
      kink = edge;
  last_value = kinks.back();
  std::sort(kinks.begin(), kinks.end());
  if (last_value <= start_of(grid.last)) cells[grid.size() - 1] = {};
  for (int n = 1; n < grid.size() - 1; n++) {
    const double begin = start_of(grid.first + n), end = start_of(grid.first + n + 1);
    auto kink = std::upper_bound(kinks.begin(), kinks.end(), begin);
    const bool is_split = grid.first + n == grid.split_cell;
    if (begin >= last_value) {
      cells[n] = {};
    } else if (begin < first_value) {
      continue;
    } else if (is_split && fill_split_cell(f, kinks)) {
      continue;
    } else if (*kink < end || !interpolate(f, begin, end, cells[n])) {
      cells[n] = MISSING;
      cells[n].c[FIRST_PIECE] = static_cast<double>(pieces.size());
      double from = begin;
      for (; kink != kinks.end() && *kink < end; from = *kink++)
        if (*kink > from) add_pieces(f, from, *kink, MOST_HALVINGS);
      add_pieces(f, from, end, MOST_HALVINGS);
    }
    if (is_split) cells.back() = cells[n];
  }
}

// Returns whether one polynomial on each side of the split is enough.
bool PairTable::fill_split_cell(const Function &f, const std::vector<double> &kinks)
{
  const double begin = start_of(grid.split_cell), end = start_of(grid.split_cell + 1), split = grid.split;
  const auto is_another = [=](double kink) { return begin < kink && kink < end && kink != split; };
  return std::none_of(kinks.begin(), kinks.end(), is_another) &&
      interpolate(f, begin, split, cells[grid.split_cell - grid.first], (split - end) / 2) &&
      interpolate(f, split, end, cells.back(), (split - begin) / 2);
}

void PairTable::add_pieces(const Function &f, double begin, double end, int halvings_left)
{
  const double centre = (begin + end) / 2;
  Polynomial polynomial;
  if (interpolate(f, begin, end, polynomial)) {
    pieces.push_back({end, centre, polynomial});
  } else if (halvings_left == 0) {
    pieces.push_back({end, centre, MISSING});
  } else {
    add_pieces(f, begin, centre, halvings_left - 1);
    add_pieces(f, centre, end, halvings_left - 1);
  }
}

double PairTable::operator()(double s) const
{
  const int64_t cell = std::clamp(cell_of(s), grid.first, grid.last);
  const bool outer_part = cell == grid.split_cell && s >= grid.split;
  const Polynomial &whole = outer_part ? cells.back() : cells[cell - grid.first];
  if (!std::isnan(whole.c[0]))
    return evaluate(whole, s - (start_of(cell) + start_of(cell + 1)) / 2);
  if (whole.c[FIRST_PIECE] < 0.0) return NO_VALUE;
  const Piece *piece = &pieces[static_cast<size_t>(whole.c[FIRST_PIECE])];
  while (s >= piece->end) piece++;
  return evaluate(piece->polynomial, s - piece->centre);
}
