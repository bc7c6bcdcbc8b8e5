// SPDX-License-Identifier: GPL-2.0-or-later
// The inner loops of `pair_style mcsmrff`, and what they work on. They know nothing of LAMMPS.

#ifndef MCSMRFF_KERNELS_H
#define MCSMRFF_KERNELS_H

#include "corrections.h"
#include "pair_table.h"
#include "tersoff_model.h"

#include <vector>

namespace mcsmrff {

// A position or a force, padded so that one instruction moves it.
struct alignas(32) Site {
  double x, y, z, unused;
};

struct Contact {
  int atom, entry;    // the entry is as in LAMMPS's neighbour list, with its special bits
};

// The quantities that have a table.
enum Quantity { FORCE_OVER_R, VAN_DER_WAALS, COULOMB, QUANTITIES };

struct PairLoop {
  const Site *positions;
  Site *forces;
  double *energies;                                 // totals by Quantity; null if none are asked for
  const int *table_type;                            // for each atom
  const std::vector<const Polynomial *> *tables;    // by Quantity, and then by two table types
  int stride;
  TableGrid grid;
  double s_per_rsq, longest_rsq;
  int count;
  const int *atoms, *neighbour_counts;
  const int *const *neighbours;
  int index_mask;
  bool has_specials;
  std::vector<Contact> *left_over;    // special pairs, and those in a cell without a polynomial
};

// The atoms of one element that a term's kernel acts on, and their possible neighbours by element.
struct Centres {
  std::vector<int> atoms;
  std::vector<int> first;    // atom n's neighbours of element k begin at first[n * elements + k]
  std::vector<int> neighbours;
  int most_slots = 0;    // the sum over k of the longest such list
};

// An energy that two atoms share, and the gradient by the neighbour's position.
struct BondTally {
  int centre, neighbour;
  double energy, gradient[3];
};

// The gradient by one neighbour's position of the energy of the centre's bond to `partner`.
struct BondGradient {
  int centre, partner, neighbour;
  double gradient[3];
};

struct CentreLoop {
  const Site *positions;
  Site *forces;
  int element;
  const Centres *centres;
  double *energy;                        // their total; null if it is not asked for, or is tallied
  std::vector<BondTally> *tallies;       // null unless energies or virials are needed bond by bond
  std::vector<BondGradient> *by_bond;    // null unless the centroid virial is
  double *grades = nullptr;              // if given, each rises to the size of its atom's moments
};

struct BondOrderLoop : CentreLoop {
  const TersoffModel *model;
};

struct Kernels {
  void (*add_pairs)(const PairLoop &);
  void (*add_bond_orders)(const BondOrderLoop &);
  void (*add_multipoles)(const CentreLoop &, const Multipoles &);
};

// The widest that this processor runs, unless the variable MCSMRFF_SIMD names narrower ones.
const Kernels &best_kernels();

}    // namespace mcsmrff

#endif
