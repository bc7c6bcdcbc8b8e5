// SPDX-License-Identifier: GPL-2.0-or-later
// The expressions are in docs/force-fields.md, and the commands in docs/lammps.md.

#include "pair_mcsmrff.h"

#include "atom.h"
#include "error.h"
#include "force.h"
#include "neighbor.h"

#include <algorithm>
#include <cfloat>
#include <cmath>
#include <unordered_map>

using namespace LAMMPS_NS;
using namespace mcsmrff;

namespace {
// In Angstrom. Other pairs are computed from the expressions.
constexpr double CLOSEST_IN_TABLES = 0.7, FARTHEST_IN_TABLES = 100.0;
}    // namespace

PairMCSMRFF::PairMCSMRFF(LAMMPS *lmp) : PairLJCutCoulInOut(lmp), kernels(best_kernels())
{
  style_name = "mcsmrff";
  writedata = 0;    // a data file has no place for the further terms, which would be lost in silence
  centroidstressflag = CENTROID_AVAIL;
  unit_convert_flag = utils::get_supported_conversions(utils::ENERGY);
}

void PairMCSMRFF::init_style()
{
  PairLJCutCoulInOut::init_style();
  if (longest_reach > 0.0 && !force->newton_pair)
    error->all(FLERR, "pair_style mcsmrff needs `newton on` for bond orders and multipoles");
  // With `single`, these fixes would leave out the self-energy of the atom that they insert.
  single_enable = longest_reach == 0.0 && !inserts_atoms();
  check_charges();
  check_constraints();
  graded_step = -1;
  charge_of_type = majority_charges();
}

double PairMCSMRFF::init_one(int i, int j)
{
  PairLJCutCoulInOut::init_one(i, j);
  tables_are_stale = true;
  return std::max(pair_range(i, j), longest_reach);
}

// Calls visit(model, element, element) for each term that acts on both types.
template <typename Visit> void PairMCSMRFF::for_terms_of(int itype, int jtype, Visit visit) const
{
  for (const auto &[word, term] : terms)
    if (const int i = term.element_of_type[itype], j = term.element_of_type[jtype]; i >= 0 && j >= 0)
      visit(*term.model, i, j);
}

double PairMCSMRFF::pair_range(int itype, int jtype) const
{
  double range = outer;
  for_terms_of(itype, jtype, [&](const FusedTerm &model, int i, int j) {
    range = std::max(range, model.pair_range(i, j));
  });
  return range;
}

PairMCSMRFF::Interaction PairMCSMRFF::exact(int itype, int jtype, double rsq, double charge_product,
                                            double lj_weight, double coulomb_weight) const
{
  const Prepared &pair = prepared[itype * stride + jtype];
  const double coulomb = force->qqrd2e * charge_product;
  const Wall wall = {lj_weight * pair.c12, lj_weight * pair.c6, coulomb_weight * coulomb};
  Interaction sum = {0.0, 0.0, 0.0};
  if (rsq < outer * outer) sum = interact(pair, rsq, coulomb, lj_weight, coulomb_weight);
  for_terms_of(itype, jtype, [&](const FusedTerm &model, int i, int j) {
    const double r = std::sqrt(rsq);
    for (const PairPart &part : {model.pair_part(i, j, r), model.instead_of(wall, i, j, r)}) {
      sum.lj += part.energy;
      sum.force_over_r -= part.slope / r;
    }
  });
  return sum;
}

// Returns whether any atom has changed its type or its table type, as in Monte Carlo moves.
bool PairMCSMRFF::copy_atoms()
{
  const size_t count = atom->nlocal + atom->nghost;
  bool changed = count != positions.size();
  positions.resize(count);
  table_type.resize(count);
  listed_types.resize(count);
  forces.assign(count, Site{});
  const double *x = count ? atom->x[0] : nullptr;
  double *q = atom->q;
  atoms_without_tables = 0;
  for (size_t i = 0; i < count; i++) {
    positions[i] = {x[3 * i], x[3 * i + 1], x[3 * i + 2], 0.0};
    const int type = atom->type[i];
    if (type == table_type[i] && q[i] == charge_of_type[type]) continue;
    if (mends_charges && is_left_over(type, q[i])) q[i] = stated_charges[type];
    if (charge_of_type[type] == DBL_MAX) charge_of_type[type] = q[i];
    const int now = q[i] == charge_of_type[type] ? type : 0;
    changed |= now != table_type[i] || type != listed_types[i];
    atoms_without_tables += !now;
    table_type[i] = now;
    listed_types[i] = type;
  }
  return changed;
}

// All that the tables depend on, but for the charges. Most runs keep those of the run before.
std::vector<double> PairMCSMRFF::table_inputs() const
{
  std::vector<double> inputs = {alpha, outer, force->qqrd2e, static_cast<double>(terms_read)};
  for (const Prepared &pair : prepared)
    inputs.insert(inputs.end(), {pair.c12, pair.c6, pair.switch_start, pair.inverse_switch_width});
  return inputs;
}

// Fills the tables that are missing or outdated. Only for the types that are here, as a model may
// have hundreds.
void PairMCSMRFF::fill_tables()
{
  if (tables_are_stale && table_inputs() != tabulated_inputs) {
    tabulated_inputs = table_inputs();
    longest_range = outer;
    for (int i = 1; i < stride; i++)
      for (int j = i; j < stride; j++) longest_range = std::max(longest_range, pair_range(i, j));
    grid = TableGrid(std::pow(std::min(CLOSEST_IN_TABLES / outer, 0.5), 2),
                     std::pow(std::min(longest_range, FARTHEST_IN_TABLES) / outer, 2),
                     s_of(prepared[stride + 1].switch_start));
    tables.assign(stride * stride, Tables{});
    tables[0].force.fill_with_nan(grid);
    for (auto &own : cells) own.assign(stride * stride, tables[0].force.data());
  }
  tables_are_stale = false;
  std::vector<char> present(stride, false);
  for (const int type : table_type) present[type] = true;
  for (int i = 1; i < stride; i++)
    for (int j = i; present[i] && j < stride; j++)
      if (present[j] && tables[i * stride + j].charge_product != charge_of_type[i] * charge_of_type[j])
        fill_tables(i, j);
}

void PairMCSMRFF::fill_tables(int i, int j)
{
  std::vector<double> kinks = {s_of(prepared[i * stride + j].switch_start), 1.0};
  double closest = 0.0;
  for_terms_of(i, j, [&](const FusedTerm &model, int a, int b) {
    for (const double r : model.kinks(a, b)) kinks.push_back(s_of(r));
    closest = std::max(closest, model.closest_tabulated(a, b));
  });
  Tables &own = tables[i * stride + j];
  own.charge_product = charge_of_type[i] * charge_of_type[j];
  std::unordered_map<double, Interaction> known(1 << 13);    // the three tables share their nodes
  const auto fill = [&](PairTable &table, Quantity quantity, double Interaction::*part) {
    const auto at = [&](double s) {
      const auto [entry, is_new] = known.try_emplace(s);
      if (is_new) entry->second = exact(i, j, s * outer * outer, own.charge_product, 1.0, 1.0);
      return entry->second.*part;
    };
    table.fill(grid, at, kinks, s_of(closest), s_of(pair_range(i, j)));
    cells[quantity][i * stride + j] = cells[quantity][j * stride + i] = table.data();
  };
  fill(own.force, FORCE_OVER_R, &Interaction::force_over_r);
  fill(own.van_der_waals, VAN_DER_WAALS, &Interaction::lj);
  fill(own.coulomb, COULOMB, &Interaction::coulomb);
}

// Whether this step needs more than the forces and the total energies, which the kernels give.
bool PairMCSMRFF::tallies_each_pair() const
{
  return evflag && (eflag_atom || vflag_either || num_tally_compute > 0 || !force->newton_pair);
}

void PairMCSMRFF::add_pairs_as_vectors()
{
  double energies[QUANTITIES] = {};
  left_over.clear();
  kernels.add_pairs({positions.data(), forces.data(), eflag_global ? energies : nullptr,
                     table_type.data(), cells, stride, grid, 1.0 / (outer * outer),
                     longest_range * longest_range, pairs.count, pairs.atoms, pairs.counts,
                     pairs.entries, NEIGHMASK, has_specials, &left_over});
  eng_vdwl += energies[VAN_DER_WAALS], eng_coul += energies[COULOMB];
  for (const Contact &contact : left_over) add_pair(contact.atom, contact.entry);
}

// One pair with all its tallies, from the tables where they have it.
void PairMCSMRFF::add_pair(int i, int entry)
{
  const int j = entry & NEIGHMASK, special = sbmask(entry);
  const Site &a = positions[i], &b = positions[j];
  const double x = a.x - b.x, y = a.y - b.y, z = a.z - b.z, rsq = x * x + y * y + z * z;
  if (rsq >= longest_range * longest_range) return;
  const auto [low, high] = std::minmax(table_type[i], table_type[j]);
  Interaction pair = {0.0, 0.0, NAN};
  if (low && !special) {
    const Tables &own = tables[low * stride + high];
    const double s = rsq * (1.0 / (outer * outer));
    pair.force_over_r = own.force(s);
    if (eflag_either) pair = {own.van_der_waals(s), own.coulomb(s), pair.force_over_r};
  }
  if (std::isnan(pair.lj + pair.coulomb + pair.force_over_r))
    pair = exact(atom->type[i], atom->type[j], rsq, atom->q[i] * atom->q[j],
                 force->special_lj[special], force->special_coul[special]);
  const double f = pair.force_over_r;
  forces[i].x += f * x, forces[i].y += f * y, forces[i].z += f * z;
  forces[j].x -= f * x, forces[j].y -= f * y, forces[j].z -= f * z;
  if (evflag) ev_tally(i, j, atom->nlocal, force->newton_pair, pair.lj, pair.coulomb, f, x, y, z);
  if (!cvflag_atom) return;
  const double d[3] = {x, y, z};
  tally_centroid(i, d, d, 0.5 * f);
  if (force->newton_pair || j < atom->nlocal) tally_centroid(j, d, d, 0.5 * f);
}

// Adds a multiple of the outer product, in LAMMPS's order.
void PairMCSMRFF::tally_centroid(int i, const double *arm, const double *pull, double factor)
{
  constexpr int ROWS[] = {0, 1, 2, 0, 0, 1, 1, 2, 2}, COLUMNS[] = {0, 1, 2, 1, 2, 2, 0, 0, 1};
  for (int n = 0; n < 9; n++) cvatom[i][n] += factor * arm[ROWS[n]] * pull[COLUMNS[n]];
}

// An energy that is counted at R adds (R - r) dE/dr to the centroid virial of each atom at r.
void PairMCSMRFF::add_centres(const Term &term)
{
  bond_tallies.clear();
  bond_gradients.clear();
  const bool by_bond = tallies_each_pair();
  for (int element = 0; element < term.model->elements; element++)
    term.model->add_centres(kernels, {positions.data(), forces.data(), element, &term.centres[element],
                                      eflag_global && !by_bond ? &eng_vdwl : nullptr,
                                      by_bond ? &bond_tallies : nullptr,
                                      cvflag_atom ? &bond_gradients : nullptr});
  for (const BondTally &bond : bond_tallies) {
    const int i = bond.centre, j = bond.neighbour;
    const Site &a = positions[i], &b = positions[j];
    const double d[3] = {a.x - b.x, a.y - b.y, a.z - b.z}, *g = bond.gradient;
    if (eflag_either) ev_tally(i, j, atom->nlocal, 1, bond.energy, 0.0, 0.0, 0.0, 0.0, 0.0);
    // The skew parts of a centre's neighbours cancel.
    if (vflag_global || vflag_atom)
      v_tally_tensor(i, j, atom->nlocal, 1, d[0] * g[0], d[1] * g[1], d[2] * g[2],
                     0.5 * (d[0] * g[1] + d[1] * g[0]), 0.5 * (d[0] * g[2] + d[2] * g[0]),
                     0.5 * (d[1] * g[2] + d[2] * g[1]));
    if (cvflag_atom) tally_centroid(j, d, g, 1.0);
  }
  // That took R at the centre, but half of a bond's energy is counted at the partner.
  for (const BondGradient &bond : bond_gradients) {
    const Site &a = positions[bond.centre], &b = positions[bond.partner];
    const double d[3] = {b.x - a.x, b.y - a.y, b.z - a.z};
    tally_centroid(bond.neighbour, d, bond.gradient, 0.5);
    tally_centroid(bond.centre, d, bond.gradient, -0.5);
  }
}

void PairMCSMRFF::compute(int eflag, int vflag)
{
  ev_init(eflag, vflag);
  const bool changed = copy_atoms();
  list_pairs();
  if (follow_new_charges() || changed || neighbor->ago == 0 || tables_are_stale) {
    fill_tables();
    has_specials |= atom->molecular == Atom::TEMPLATE;
    for (int i = 0; atom->molecular == Atom::MOLECULAR && i < atom->nlocal; i++)
      has_specials |= atom->nspecial[i][2] > 0;
    for (auto &[word, term] : terms)
      if (term.model->longest_reach > 0.0) list_centres(term);
  }
  for (int n = 0; eflag_either && n < pairs.count; n++) tally_self_energy(pairs.atoms[n]);
  if (tallies_each_pair()) {
    for (int n = 0; n < pairs.count; n++) {
      const int i = pairs.atoms[n];
      for (int m = 0; m < pairs.counts[i]; m++) add_pair(i, pairs.entries[i][m]);
    }
  } else {
    add_pairs_as_vectors();
  }
  for (const auto &[word, term] : terms)
    if (term.model->longest_reach > 0.0) add_centres(term);

  const size_t receivers = force->newton_pair ? forces.size() : atom->nlocal;
  double *f = receivers ? atom->f[0] : nullptr;
  for (size_t i = 0; i < receivers; i++)
    f[3 * i] += forces[i].x, f[3 * i + 1] += forces[i].y, f[3 * i + 2] += forces[i].z;
  if (vflag_fdotr) virial_fdotr_compute();
  watch_grades();
}

double PairMCSMRFF::single(int i, int j, int itype, int jtype, double rsq, double coulomb_weight,
                           double lj_weight, double &force_over_r)
{
  const Interaction pair = exact(itype, jtype, rsq, atom->q[i] * atom->q[j], lj_weight, coulomb_weight);
  force_over_r = pair.force_over_r;
  return pair.lj + pair.coulomb;
}
