// SPDX-License-Identifier: GPL-2.0-or-later
// How `pair_style mcsmrff` gets its terms: from `pair_coeff`, or from a restart file.

#include "pair_mcsmrff.h"

#include "potential_file.h"

#include "atom.h"
#include "comm.h"
#include "error.h"
#include "force.h"
#include "modify.h"
#include "update.h"

#include <algorithm>
#include <iomanip>
#include <sstream>

using namespace LAMMPS_NS;
using namespace mcsmrff;

namespace {
constexpr int LIST_OF_TERMS = -1;    // in the first restart format, this number was never negative
const std::string CHARGES = "charges";    // a restart file lists them as one more term
constexpr double HEAVIEST_HYDROGEN = 3.5, LONGEST_FREE_STEP = 1.5;    // u, and fs
}

// LAMMPS keeps this object when `pair_style` is repeated, as when a second force field is included.
void PairMCSMRFF::settings(int narg, char **arg)
{
  PairLJCutCoulInOut::settings(narg, arg);
  starts_anew = true;
  stated_charges.clear();
}

void PairMCSMRFF::coeff(int narg, char **arg)
{
  if (narg > 2 && arg[2] == CHARGES) {
    std::string numbers;
    for (int n = 3; n < narg; n++) numbers += std::string(arg[n]) + " ";
    state_charges(numbers);
  } else if (narg > 2 && fused_terms().count(arg[2])) {
    read_term(narg, arg);
  } else {
    PairLJCutCoulInOut::coeff(narg, arg);
  }
}

void PairMCSMRFF::read_term(int narg, char **arg)
{
  const std::string word = arg[2];
  if (narg != 4 + atom->ntypes || std::string(arg[0]) != "*" || std::string(arg[1]) != "*")
    error->all(FLERR,
               "Usage for mcsmrff: pair_coeff * * " + word +
                   " FILE, then an element or NULL for each type");
  if (!allocated) allocate();
  Given given;
  for (int n = 4; n < narg; n++) given.mapping += std::string(arg[n]) + " ";
  if (comm->me == 0) {
    const PotentialFile file(arg[3], lmp);
    if (!file.found) error->one(FLERR, std::string(arg[3]) + ": cannot be opened");
    if (file.cut_short)
      error->one(FLERR, std::string(arg[3]) + " was cut short: its last line, `# END`, is missing. "
                        "Copy it again, or if you removed that line yourself, put it back");
    given.text = file.text, given.energy_unit = file.energy_unit;
  }
  int size = given.text.size();
  MPI_Bcast(&size, 1, MPI_INT, 0, world);
  given.text.resize(size);
  MPI_Bcast(given.text.data(), size, MPI_CHAR, 0, world);
  MPI_Bcast(&given.energy_unit, 1, MPI_DOUBLE, 0, world);
  if (starts_anew) terms.clear();
  starts_anew = false;
  add_term(word, std::move(given), arg[3]);
}

// It replaces an earlier term of the same word.
void PairMCSMRFF::add_term(const std::string &word, Given given, const std::string &source)
{
  if (!fused_terms().count(word))
    error->all(FLERR, source + " has the term " + word + ". Use a later mcsmrff plugin");
  Term term = {std::move(given), fused_terms().at(word)(), {-1}, {}};
  std::vector<std::string> names;
  std::istringstream mapping(term.given.mapping);
  for (std::string name; mapping >> name;) {
    if (name != "NULL" && !std::count(names.begin(), names.end(), name)) names.push_back(name);
    const auto place = std::find(names.begin(), names.end(), name);
    term.element_of_type.push_back(place == names.end() ? -1 : place - names.begin());
  }
  const std::string fault = term.model->load(term.given.text, names, term.given.energy_unit);
  if (!fault.empty()) error->all(FLERR, source + ": " + fault);
  terms[word] = std::move(term);
  terms_read++;

  longest_reach = 0.0;
  for (const auto &each : terms)
    longest_reach = std::max(longest_reach, each.second.model->longest_reach);
  single_enable = longest_reach == 0.0;
}

void PairMCSMRFF::write_restart(FILE *file)
{
  PairLJCutCoulInOut::write_restart(file);
  const auto write = [file](int number) { fwrite(&number, sizeof number, 1, file); };
  write(LIST_OF_TERMS);
  const auto write_term = [&](const std::string &word, const Given &given) {
    for (const std::string *text : {&word, &given.text, &given.mapping}) {
      write(text->size());
      fwrite(text->data(), 1, text->size(), file);
    }
    fwrite(&given.energy_unit, sizeof(double), 1, file);
  };
  write(terms.size() + 1);
  for (const auto &[word, term] : terms) write_term(word, term.given);
  std::ostringstream charges;
  for (size_t type = 1; type < stated_charges.size(); type++)
    charges << std::setprecision(17) << stated_charges[type] << " ";
  write_term(CHARGES, {charges.str(), ""});
}

void PairMCSMRFF::read_restart(FILE *file)
{
  PairLJCutCoulInOut::read_restart(file);
  may_lack_constraints = true;
  const auto read = [this, file] {
    int number;
    read_and_share(file, &number, sizeof number);
    return number;
  };
  if (const int first = read(); first != LIST_OF_TERMS) return read_first_restart_format(file, first);
  for (int left = read(); left > 0; left--) {
    std::string word;
    Given given;
    for (std::string *text : {&word, &given.text, &given.mapping}) {
      text->resize(read());
      read_and_share(file, text->data(), text->size());
    }
    read_and_share(file, &given.energy_unit, sizeof(double));
    word == CHARGES ? state_charges(given.text) : add_term(word, std::move(given), "The restart file");
  }
}

// A restart file keeps the long time step of a solution, but not the fix that allowed it.
void PairMCSMRFF::check_constraints()
{
  const bool runs_md = update->whichflag == 1;
  if (!may_lack_constraints || !runs_md || atom->molecular != Atom::MOLECULAR) return;
  if (update->dt <= LONGEST_FREE_STEP * force->femtosecond) return;
  for (const char *style : {"^shake", "^rattle", "^rigid"})
    if (!modify->get_fix_by_style(style).empty()) return;
  int own = 0, has_bonded_hydrogen = 0;
  for (int i = 0; i < atom->nlocal; i++) {
    const double mass = atom->rmass ? atom->rmass[i] : atom->mass[atom->type[i]];
    own |= mass < HEAVIEST_HYDROGEN && atom->nspecial[i][0] > 0;
  }
  MPI_Allreduce(&own, &has_bonded_hydrogen, 1, MPI_INT, MPI_MAX, world);
  if (has_bonded_hydrogen && comm->me == 0)
    error->warning(FLERR, "This time step needs rigid bonds to hydrogen, and a restart file does not keep "
                          "them. Include constraints.lmp before the run, or set a step of 1 fs or less");
  may_lack_constraints = false;
}

// It holds each type's element, and the 14 numbers of each Tersoff entry.
void PairMCSMRFF::read_first_restart_format(FILE *file, int elements)
{
  std::vector<int> element_of_type(stride);
  read_and_share(file, element_of_type.data(), stride * sizeof(int));
  std::ostringstream text, mapping;
  for (int type = 1; type < stride; type++)
    mapping << (element_of_type[type] < 0 ? "NULL" : std::to_string(element_of_type[type])) << " ";
  for (int n = 0; n < elements * elements * elements; n++) {
    double values[14];
    read_and_share(file, values, sizeof values);
    text << n / elements / elements << " " << n / elements % elements << " " << n % elements << " ";
    for (const double value : values) text << std::setprecision(17) << value << " ";
  }
  add_term("tersoff", {text.str(), mapping.str()}, "The restart file");
}
