// SPDX-License-Identifier: GPL-2.0-or-later
// A function of s = (r / R_outer)^2 as polynomials of one cache line each, good to about 1e-11.
//
// The exponent and leading mantissa bits of s choose the polynomial, so the cells are finest on
// the steep wall. A cell that no polynomial fits, as where a cutoff function begins, holds NaN.
// Its values come from a short list of finer pieces.

#ifndef MCSMRFF_PAIR_TABLE_H
#define MCSMRFF_PAIR_TABLE_H

#include <cstdint>
#include <functional>
#include <vector>

namespace mcsmrff {

constexpr int TERMS = 8;
constexpr int CELL_SHIFT = 52 - 5;    // 32 cells for each factor of two in s

// In powers of s minus the centre of its cell.
struct alignas(64) Polynomial {
  double c[TERMS];
};

// The first cell stands for all that is closer, and holds NaN. The last stands for all that is
// farther. One cell is split at the kink that most tables have, and its outer part follows the last.
struct TableGrid {
  int64_t first = 0, last = 0, split_cell = -1;    // the leading bits of s
  double split = 0.0;

  TableGrid() = default;
  TableGrid(double lowest, double highest, double common_kink);
  int size() const { return static_cast<int>(last - first + 1); }
};

class PairTable {
 public:
  using Function = std::function<double(double)>;

  // The function is zero beyond `end`, and may have a kink or a step there and at each of `kinks`.
  // The cells that reach below `begin` get no values.
  void fill(const TableGrid &, const Function &, std::vector<double> kinks, double begin, double end);
  void fill_with_nan(const TableGrid &);

  const Polynomial *data() const { return cells.data(); }
  double operator()(double s) const;    // NaN where the table has no value

 private:
  struct Piece {
    double end, centre;
    Polynomial polynomial;
  };

  TableGrid grid;
  std::vector<Polynomial> cells;
  std::vector<Piece> pieces;

  bool fill_split_cell(const Function &, const std::vector<double> &kinks);
  void add_pieces(const Function &, double begin, double end, int halvings_left);
};

}    // namespace mcsmrff

#endif
