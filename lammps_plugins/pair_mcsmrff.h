// SPDX-License-Identifier: GPL-2.0-or-later
// lj/cut/coul/inout and a list of further terms as one style, tuned for speed.

#ifndef MCSMRFF_PAIR_MCSMRFF_H
#define MCSMRFF_PAIR_MCSMRFF_H

#include "fused_term.h"
#include "kernels.h"
#include "pair_lj_cut_coul_inout.h"

#include <map>
#include <memory>
#include <string>
#include <vector>

namespace LAMMPS_NS {

class PairMCSMRFF : public PairLJCutCoulInOut {
 public:
  explicit PairMCSMRFF(LAMMPS *);

  void settings(int, char **) override;
  void coeff(int, char **) override;
  void init_style() override;
  void init_list(int, NeighList *) override;
  double init_one(int, int) override;
  void compute(int, int) override;
  double single(int, int, int, int, double, double, double, double &) override;

  void write_restart(FILE *) override;
  void read_restart(FILE *) override;

  // For each of this process's atoms, as they were when the forces were computed.
  std::vector<double> grades();

 private:
  // Force over distance, and the two energies.
  struct Tables {
    mcsmrff::PairTable force, van_der_waals, coulomb;
    double charge_product = NAN;    // that they were filled for
  };

  // What one `pair_coeff * * WORD FILE ...` gave. A restart file holds this.
  struct Given {
    std::string text, mapping;    // the file's, and a name or NULL for each type
    double energy_unit = 1.0;
  };

  struct Term {
    Given given;
    std::unique_ptr<mcsmrff::FusedTerm> model;
    std::vector<int> element_of_type;         // -1 for a type that it does not act on
    std::vector<mcsmrff::Centres> centres;    // by element
  };

  // A half list, laid out like LAMMPS's.
  struct PairList {
    int count;
    const int *atoms, *counts;
    const int *const *entries;
  };

  const mcsmrff::Kernels &kernels;
  std::map<std::string, Term> terms;
  bool starts_anew = false;      // the next term is the first of a new list
  double longest_reach = 0.0;    // of their kernels

  // The tables hold one charge for each type. An atom with another has the table type 0, whose
  // tables are empty, and so is computed from the expressions.
  std::vector<double> charge_of_type;
  std::vector<double> last_majority;    // and for how many steps it has stood
  int majority_steps = 0;
  size_t atoms_without_tables = 0;
  std::vector<int> table_type;
  std::vector<Tables> tables;    // by two table types, the lower first
  std::vector<const mcsmrff::Polynomial *> cells[mcsmrff::QUANTITIES];
  mcsmrff::TableGrid grid;
  double longest_range = 0.0;
  bool tables_are_stale = true;    // or may be
  std::vector<double> tabulated_inputs;
  int terms_read = 0;

  // From `pair_coeff * * charges`, by type. During a run, atoms that are new to a type take them.
  std::vector<double> stated_charges;
  bool mends_charges = false, has_warned_of_charges = false;

  bigint graded_step = -1;
  bool has_warned_of_grade = false;

  bool may_lack_constraints = false;    // from `read_restart` until it has been checked
  bool has_specials = false;    // once any atom has had a bonded partner
  NeighList *full_list = nullptr;
  std::vector<int> listed_types;
  PairList pairs = {};
  struct {
    std::vector<int> atoms, counts, entries;
    std::vector<const int *> firsts;
  } own_pairs;    // what `pairs` points to, unless LAMMPS has a list

  std::vector<mcsmrff::Site> positions, forces;
  std::vector<mcsmrff::Contact> left_over;
  std::vector<mcsmrff::BondTally> bond_tallies;
  std::vector<mcsmrff::BondGradient> bond_gradients;

  void read_term(int, char **);
  void add_term(const std::string &word, Given, const std::string &source);
  template <typename Visit> void for_terms_of(int, int, Visit) const;
  double s_of(double r) const { return (r / outer) * (r / outer); }
  double pair_range(int, int) const;
  Interaction exact(int, int, double, double, double, double) const;
  void state_charges(const std::string &);
  bool is_left_over(int, double) const;
  void check_charges();
  void check_constraints();
  std::vector<double> majority_charges() const;
  bool follow_new_charges();
  bool copy_atoms();
  std::vector<double> table_inputs() const;
  void fill_tables();
  void fill_tables(int, int);
  bool inserts_atoms() const;
  void request_lists() override;
  int entry_of(int, int) const;
  int mark_specials(int, int *, int) const;
  void list_pairs();
  void list_centres(Term &);
  bool tallies_each_pair() const;
  void add_pairs_as_vectors();
  void add_pair(int, int);
  void add_centres(const Term &);
  void tally_centroid(int, const double *, const double *, double);
  void grade_counts(const Term &, std::vector<double> &) const;
  void watch_grades();
  void read_first_restart_format(FILE *, int);
};

}    // namespace LAMMPS_NS

#endif
