// SPDX-License-Identifier: GPL-2.0-or-later
// Which charge `pair_style mcsmrff` expects of each type, and what it does about other ones.

#include "pair_mcsmrff.h"

#include "atom.h"
#include "comm.h"
#include "error.h"
#include "modify.h"

#include <algorithm>
#include <cfloat>
#include <cmath>
#include <iomanip>
#include <sstream>

using namespace LAMMPS_NS;

namespace {
// The tables follow a change of over one atom in so many, once it has stood for so many steps.
constexpr size_t MANY_ATOMS = 50;
constexpr int SETTLED_STEPS = 3;
constexpr double ROUNDING = 1e-9;
}    // namespace

// With no numbers, it forgets them.
void PairMCSMRFF::state_charges(const std::string &numbers)
{
  stated_charges.clear();
  std::istringstream words(numbers);
  for (std::string word; words >> word;) stated_charges.push_back(utils::numeric(FLERR, word, false, lmp));
  if (stated_charges.empty()) return;
  if (static_cast<int>(stated_charges.size()) != atom->ntypes)
    error->all(FLERR, "Usage for mcsmrff: pair_coeff * * charges, then one for each type, or none");
  stated_charges.insert(stated_charges.begin(), 0.0);
}

// LAMMPS gives a new atom no charge, and leaves it the old one when its type changes.
bool PairMCSMRFF::is_left_over(int type, double charge) const
{
  const auto is_near = [charge](double stated) { return std::fabs(charge - stated) < ROUNDING; };
  return !is_near(stated_charges[type]) && std::any_of(stated_charges.begin(), stated_charges.end(), is_near);
}

// Before a run, the script may have meant such a charge. So may a fix that changes charges.
void PairMCSMRFF::check_charges()
{
  int own = 0, type = 0;
  for (int i = 0; !stated_charges.empty() && i < atom->nlocal; i++)
    if (is_left_over(atom->type[i], atom->q[i])) own = std::max(own, atom->type[i]);
  MPI_Allreduce(&own, &type, 1, MPI_INT, MPI_MAX, world);
  mends_charges = !stated_charges.empty() && !type && modify->get_fix_by_style("^adapt").empty() &&
      modify->get_fix_by_style("^set").empty() && modify->get_compute_by_style("^fep").empty();
  if (type && !has_warned_of_charges && comm->me == 0) {
    std::ostringstream text;
    text << "Atoms of type " << type << " have no charge, or that of another type. Unless that is meant, "
         << "give them theirs with `set type " << type << " charge " << std::setprecision(17)
         << stated_charges[type] << "`, or include forcefield.lmp again";
    error->warning(FLERR, text.str());
  }
  has_warned_of_charges = type;
}

// The charge of most atoms of each type, if there is such a one, by Boyer and Moore's vote.
// It only decides which pairs are quick, so the ranks need not agree.
std::vector<double> PairMCSMRFF::majority_charges() const
{
  std::vector<int> lead(stride, 0);
  std::vector<double> charges(stride, DBL_MAX);
  for (int i = 0; i < atom->nlocal; i++) {
    const int type = atom->type[i];
    if (lead[type] == 0) charges[type] = atom->q[i];
    lead[type] += atom->q[i] == charges[type] ? 1 : -1;
  }
  return charges;
}

// Returns whether the tables are to be filled anew, as after a step of `fix adapt`.
bool PairMCSMRFF::follow_new_charges()
{
  if (atoms_without_tables * MANY_ATOMS <= positions.size()) return false;
  const std::vector<double> majority = majority_charges();
  majority_steps = majority == last_majority ? majority_steps + 1 : 0;
  last_majority = majority;
  if (majority_steps != SETTLED_STEPS || majority == charge_of_type) return false;
  charge_of_type = majority;
  tables_are_stale = true;
  copy_atoms();
  return true;
}
