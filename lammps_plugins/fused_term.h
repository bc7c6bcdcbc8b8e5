// SPDX-License-Identifier: GPL-2.0-or-later
// A term that `pair_style mcsmrff` reads from a potential file. It knows nothing of LAMMPS.
//
// What is pairwise joins the pair tables. The rest is a kernel over centres and their neighbours.
// An *element* is the number of one of the names in the term's `pair_coeff` command.

#ifndef MCSMRFF_FUSED_TERM_H
#define MCSMRFF_FUSED_TERM_H

#include <functional>
#include <map>
#include <memory>
#include <string>
#include <vector>

namespace mcsmrff {

struct CentreLoop;
struct Kernels;

struct PairPart {
  double energy, slope;
};

// What the style itself gives a pair at short range: c12 / r^12 - c6 / r^6 + coulomb / r.
struct Wall {
  double c12, c6, coulomb;
};

class FusedTerm {
 public:
  int elements = 0;
  std::vector<double> reach;    // of the kernel, by centre and neighbour; 0 if that takes no part
  double longest_reach = 0.0;

  virtual ~FusedTerm() = default;

  // Returns what is wrong with the file's text, or nothing. `unit` is that of its energies.
  std::string load(const std::string &text, const std::vector<std::string> &names, double unit);

  virtual double pair_range(int, int) const { return 0.0; }
  virtual PairPart pair_part(int, int, double /* r */) const { return {0.0, 0.0}; }
  // A part that takes the place of the pair's wall, which `fix adapt` may have changed.
  virtual PairPart instead_of(const Wall &, int, int, double /* r */) const { return {0.0, 0.0}; }
  // Closer pairs are computed from the expressions.
  virtual double closest_tabulated(int, int) const { return 0.0; }
  // The distances at which the pair part is not smooth.
  virtual std::vector<double> kinks(int, int) const { return {}; }
  virtual void add_centres(const Kernels &, const CentreLoop &) const {}

 protected:
  // Returns what is wrong with an entry, as the rest of a sentence about it, or nothing.
  using TakeEntry = std::function<std::string(const std::vector<int> &, const double *)>;

  virtual std::string read(const std::string &, const std::vector<std::string> &, double) = 0;
  // Each entry is `arity` names and `numbers` numbers. Those of other names are passed over.
  // So many `optional` ones may follow, which are zero if they do not.
  static std::string read_entries(const std::string &text, const std::vector<std::string> &names,
                                  int arity, int numbers, const TakeEntry &, int optional = 0);
  void extend_reach(int centre, int neighbour, double cutoff);
};

// Every such term, by its word in `pair_coeff * * WORD FILE ...`.
const std::map<std::string, std::function<std::unique_ptr<FusedTerm>()>> &fused_terms();

}    // namespace mcsmrff

#endif
