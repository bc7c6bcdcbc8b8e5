// SPDX-License-Identifier: GPL-2.0-or-later
// The neighbour lists. The style builds its own whenever LAMMPS would, as that takes a third of the
// time. It takes LAMMPS's where LAMMPS alone knows which pairs are left out.

#include "pair_mcsmrff.h"

#include "site_bins.h"

#include "atom.h"
#include "domain.h"
#include "error.h"
#include "force.h"
#include "modify.h"
#include "neigh_list.h"
#include "neighbor.h"

#include <algorithm>
#include <numeric>

#if __has_include("neigh_request.h")
#include "neigh_request.h"
#else
// An installed LAMMPS ships no header for it.
class LAMMPS_NS::NeighRequest {
 public:
  void set_id(int);
};
#endif

using namespace LAMMPS_NS;
using namespace mcsmrff;

namespace {
constexpr int FULL_LIST = 1;
constexpr int MARKS = 1024;    // by the last bits of an atom's ID
}    // namespace

bool PairMCSMRFF::inserts_atoms() const
{
  return !modify->get_fix_by_style("^gcmc").empty() || !modify->get_fix_by_style("^widom").empty();
}

void PairMCSMRFF::request_lists()
{
  // Fixes of Monte Carlo state their exclusions only after this.
  const bool excludes = neighbor->nex_type || neighbor->nex_group || neighbor->nex_mol ||
      inserts_atoms() || !modify->get_fix_by_style("^charge/regulation").empty();
  const bool knows_all = force->pair == this && !excludes && !neighbor->includegroup &&
      atom->molecular != Atom::TEMPLATE;
  // LAMMPS hands out its lists only when the requests change, so one that is still wanted stays.
  if (knows_all && force->newton_pair && atom->tag_enable) list = nullptr;
  else neighbor->add_request(this);
  if (knows_all || longest_reach == 0.0) full_list = nullptr;
  else neighbor->add_request(this, NeighConst::REQ_FULL)->set_id(FULL_LIST);
}

void PairMCSMRFF::init_list(int id, NeighList *given)
{
  (id == FULL_LIST ? full_list : list) = given;
}

// Returns the neighbour as LAMMPS would list it, with its special bits, or -1 if it would not.
int PairMCSMRFF::entry_of(int i, int j) const
{
  const int *ends = atom->nspecial[i];
  const int place = std::find(atom->special[i], atom->special[i] + ends[2], atom->tag[j]) - atom->special[i];
  const int bonds = place < ends[0] ? 1 : place < ends[1] ? 2 : 3, flag = neighbor->special_flag[bonds];
  const Site &a = positions[i], &b = positions[j];
  if (place == ends[2] || flag == 1 || domain->minimum_image_check(a.x - b.x, a.y - b.y, a.z - b.z)) return j;
  return flag ? j ^ static_cast<int>(static_cast<unsigned>(bonds) << SBBITS) : -1;
}

// Turns an atom's neighbours into entries, and returns how many are left.
int PairMCSMRFF::mark_specials(int i, int *found, int count) const
{
  char marks[MARKS] = {};
  for (int n = 0; n < atom->nspecial[i][2]; n++) marks[atom->special[i][n] & (MARKS - 1)] = 1;
  const tagint *tag = atom->tag;
  int kept = 0;
  for (int m = 0; m < count; m++) {
    const int j = found[m], entry = marks[tag[j] & (MARKS - 1)] ? entry_of(i, j) : j;
    found[kept] = entry;
    kept += entry != -1;
  }
  return kept;
}

void PairMCSMRFF::list_pairs()
{
  if (list) {
    pairs = {list->inum, list->ilist, list->numneigh, list->firstneigh};
    return;
  }
  if (neighbor->ago != 0) return;
  if (neighbor->nex_type || neighbor->nex_group || neighbor->nex_mol)
    error->all(FLERR, "pair_style mcsmrff does not know which pairs a fix excludes. Use it under pair_style hybrid");
  std::vector<int> &atoms = own_pairs.atoms, &entries = own_pairs.entries;
  atoms.resize(positions.size());
  std::iota(atoms.begin(), atoms.end(), 0);
  const double range = cutforce + neighbor->skin;
  const SiteBins bins(positions, atoms, range * 2 / 3);
  const tagint *tag = atom->tag;
  own_pairs.counts.resize(atom->nlocal);
  size_t used = 0;
  for (int i = 0; i < atom->nlocal; i++) {
    if (entries.size() <= used + atoms.size()) entries.resize((used + atoms.size() + 1) * 5 / 4);
    const Site &centre = positions[i];
    int count = bins.above(centre, range, &entries[used], [&](int j) {
      if (tag[i] != tag[j]) return tag[i] < tag[j];
      const double dx = positions[j].x - centre.x, dy = positions[j].y - centre.y;    // its own image
      return std::fabs(dy) < SiteBins::LEVEL ? dx > 0.0 : dy > 0.0;
    });
    if (count > neighbor->oneatom) error->one(FLERR, "Neighbor list overflow, boost neigh_modify one");
    if (atom->molecular == Atom::MOLECULAR && atom->nspecial[i][2])
      count = mark_specials(i, &entries[used], count);
    used += own_pairs.counts[i] = count;
  }
  own_pairs.firsts.clear();
  const int *next = entries.data();
  for (const int count : own_pairs.counts) own_pairs.firsts.push_back(next), next += count;
  pairs = {atom->nlocal, atoms.data(), own_pairs.counts.data(), own_pairs.firsts.data()};
}

// Lists for each centre the neighbours that may take part in the term's kernel, by element.
void PairMCSMRFF::list_centres(Term &term)
{
  const int elements = term.model->elements;
  const auto element_of = [&](int i) { return term.element_of_type[listed_types[i]]; };
  std::vector<Centres> &centres = term.centres;
  centres.resize(elements);
  for (Centres &own : centres) {
    own.atoms.clear();
    own.neighbours.clear();
    own.first.assign(1, 0);
  }
  // Between two builds of LAMMPS's list, atoms may already be half a skin to the other side.
  const double margin = (neighbor->ago == 0 ? 1.0 : 2.0) * neighbor->skin;
  std::vector<std::vector<int>> members(elements);
  for (int i = 0; !full_list && i < static_cast<int>(positions.size()); i++)
    if (element_of(i) >= 0) members[element_of(i)].push_back(i);
  std::vector<SiteBins> bins;
  for (const auto &atoms : members) bins.emplace_back(positions, atoms, term.model->longest_reach + margin);

  std::vector<int> longest(elements * elements, 0), close(positions.size() + 1);
  const auto listed_near = [&](int i, int k, double range) {
    int count = 0;
    for (int m = 0; m < full_list->numneigh[i]; m++) {
      const int j = close[count] = full_list->firstneigh[i][m] & NEIGHMASK;
      const Site &a = positions[i], &b = positions[j];
      const double x = a.x - b.x, y = a.y - b.y, z = a.z - b.z;
      count += (element_of(j) == k) & (x * x + y * y + z * z < range * range);
    }
    return count;
  };
  const int *owned = full_list ? full_list->ilist : pairs.atoms;
  for (int n = 0; n < (full_list ? full_list->inum : pairs.count); n++) {
    const int i = owned[n], element = element_of(i);
    if (element < 0) continue;
    const double *reach = &term.model->reach[element * elements];
    if (*std::max_element(reach, reach + elements) == 0.0) continue;
    Centres &own = centres[element];
    own.atoms.push_back(i);
    const bool bonded = !full_list && has_specials && atom->nspecial[i][2] > 0;
    for (int k = 0; k < elements; k++) {
      const int count = reach[k] == 0.0 ? 0
          : full_list                   ? listed_near(i, k, reach[k] + margin)
                                        : bins[k].near(positions[i], reach[k] + margin, close.data());
      for (int m = 0; m < count; m++)
        if (close[m] != i && !(bonded && entry_of(i, close[m]) == -1)) own.neighbours.push_back(close[m]);
      const int end = own.neighbours.size();
      longest[element * elements + k] = std::max(longest[element * elements + k], end - own.first.back());
      own.first.push_back(end);
    }
  }
  for (int element = 0; element < elements; element++) {
    centres[element].most_slots = 0;
    for (int k = 0; k < elements; k++) centres[element].most_slots += longest[element * elements + k];
  }
}
