// SPDX-License-Identifier: GPL-2.0-or-later
// How far each atom lies outside what the force field was trained on. Above 1 it guesses.

#include "pair_mcsmrff.h"

#include "site_bins.h"
#include "trained_ranges.h"

#include "atom.h"
#include "comm.h"
#include "error.h"
#include "update.h"

#include <numeric>
#include <sstream>

using namespace LAMMPS_NS;
using namespace mcsmrff;

namespace {
constexpr int STEPS_BETWEEN_GRADES = 400;    // one takes as long as about four steps
// In a large cell, some atom is always a little beyond the training frames.
constexpr double WARNING_GRADE = 1.5;
}    // namespace

std::vector<double> PairMCSMRFF::grades()
{
  if (!terms.count("ranges"))
    error->all(FLERR, "Grades need the line `pair_coeff * * ranges`, which the export of a fit has");
  if (positions.size() != static_cast<size_t>(atom->nlocal + atom->nghost))
    error->one(FLERR, "Grades need the forces of this step. Put `run 0` before this command");
  std::vector<double> found(atom->nlocal, 0.0);
  grade_counts(terms.at("ranges"), found);
  if (const auto moments = terms.find("multipoles"); moments != terms.end()) {
    const Term &term = moments->second;
    std::vector<Site> unused(positions.size());
    for (size_t element = 0; element < term.centres.size(); element++)
      term.model->add_centres(kernels, {positions.data(), unused.data(), static_cast<int>(element),
                                        &term.centres[element], nullptr, nullptr, nullptr, found.data()});
  }
  return found;
}

void PairMCSMRFF::grade_counts(const Term &term, std::vector<double> &found) const
{
  const auto &ranges = static_cast<const TrainedRanges &>(*term.model);
  const auto element_of = [&](int i) { return term.element_of_type[listed_types[i]]; };
  const double reach = std::min(TrainedRanges::REACH, cutforce);    // as far as there are ghosts
  std::vector<int> close(positions.size() + 1);
  std::iota(close.begin(), close.end(), 0);
  const SiteBins bins(positions, {close.begin(), close.end() - 1}, reach);
  std::vector<TrainedRanges::Counts> counts;
  for (int i = 0; i < atom->nlocal; i++) {
    if (element_of(i) < 0 || !ranges.grades(element_of(i))) continue;
    counts.assign(ranges.elements, {});
    const bool bonded = atom->molecular == Atom::MOLECULAR && atom->nspecial[i][2] > 0;
    for (int m = bins.near(positions[i], reach, close.data()); m--;) {
      const int j = close[m];
      if (j == i || element_of(j) < 0 || (bonded && entry_of(i, j) == -1)) continue;
      const Site &a = positions[i], &b = positions[j];
      const double x = a.x - b.x, y = a.y - b.y, z = a.z - b.z;
      ranges.count(element_of(j), std::sqrt(x * x + y * y + z * z), counts.data());
    }
    found[i] = ranges.grade(element_of(i), counts.data(), reach);
  }
}

void PairMCSMRFF::watch_grades()
{
  const bigint step = update->ntimestep;
  const bool is_due = step != graded_step && (graded_step < 0 || step % STEPS_BETWEEN_GRADES == 0);
  if (has_warned_of_grade || !is_due || !terms.count("ranges")) return;
  graded_step = step;
  double own = 0.0, highest;
  for (const double grade : grades()) own = std::max(own, grade);
  MPI_Allreduce(&own, &highest, 1, MPI_DOUBLE, MPI_MAX, world);
  if (!(has_warned_of_grade = highest > WARNING_GRADE) || comm->me != 0) return;
  std::ostringstream text;
  text.precision(2);
  text << "At step " << step << ", atoms have left what this force field was trained on: their grade reaches "
       << std::fixed << highest << ", and above 1 it guesses. `compute ID all mcsmrff/grade` shows which atoms";
  error->warning(FLERR, text.str());
}
