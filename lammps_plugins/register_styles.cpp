// SPDX-License-Identifier: GPL-2.0-or-later
// The entry point that LAMMPS calls when it loads the plugin.

#include "compute_grade.h"
#include "pair_lj_cut_coul_inout.h"
#include "pair_mcsmrff.h"
#include "pair_mff.h"

#include "error.h"
#include "lammps.h"
#include "library.h"

#include <cstdlib>
#include <string>

// The version that these headers are of. An installed LAMMPS has no version.h, so the build says.
#if !defined(LAMMPS_VERSION) && __has_include("version.h")
#include "version.h"
#endif
#ifndef LAMMPS_VERSION
#define LAMMPS_VERSION "22 Jul 2025"
#endif
#ifndef LAMMPS_UPDATE
#define LAMMPS_UPDATE ""
#endif

using LAMMPS_NS::LAMMPS;

namespace {

// The record that LAMMPS's plugin loader takes. An installed LAMMPS ships no header for it.
struct StyleRecord {
  const char *lammps_version, *category, *name, *description, *author;
  void *create;    // a function, whose arguments depend on the category
  void *library;
};
using Register = void (*)(StyleRecord *, void *);

// As in "Update 4". Empty if unknown: only a build from a release's git tag tells.
std::string running_update()
{
  const std::string tag = LAMMPS::git_descriptor(), word = "_update";
  if (tag.rfind("stable_", 0) != 0) return "";
  const size_t place = tag.find(word);
  const int number = place == std::string::npos ? 0 : std::atoi(&tag[place + word.size()]);
  return "Update " + std::to_string(number);
}

// LAMMPS's classes change their layout even between the updates of one release.
bool suits(LAMMPS *lmp)
{
  const std::string built = LAMMPS_UPDATE, running = running_update();
  const bool both_known = built.rfind("Update", 0) == 0 && !running.empty();
  return std::string(lmp->version) == LAMMPS_VERSION && (!both_known || built == running);
}

LAMMPS *checked(void *lammps)
{
  auto *lmp = static_cast<LAMMPS *>(lammps);
  if (!suits(lmp))
    lmp->error->all(FLERR,
                    "The mcsmrff plugin was built for LAMMPS " LAMMPS_VERSION " " LAMMPS_UPDATE
                    ", and this is " + std::string(lmp->version) + " " + running_update() +
                        ". Build the plugin for this LAMMPS, or export with --format lammps-stock");
  return lmp;
}

template <typename Style> void *create(void *lammps)
{
  LAMMPS_NS::Pair *style = new Style(checked(lammps));
  return style;
}

void *create_grade(void *lammps, int narg, char **arg)
{
  LAMMPS_NS::Compute *style = new LAMMPS_NS::ComputeGrade(checked(lammps), narg, arg);
  return style;
}

template <typename Function> void *address_of(Function *function)
{
  return reinterpret_cast<void *>(function);
}

}    // namespace

extern "C" void lammpsplugin_init(void *lammps, void *library, void *register_style)
{
  // Every export loads the plugin, and LAMMPS would warn of each style that it already has.
  auto *lmp = static_cast<LAMMPS *>(lammps);
  if (suits(lmp) && lammps_has_style(lammps, "pair", "mcsmrff")) return;

  StyleRecord styles[] = {
      {LAMMPS_VERSION, "pair", "mcsmrff", "MCSMRFF and its corrections", "mcsmrff",
       address_of(create<LAMMPS_NS::PairMCSMRFF>), library},
      {LAMMPS_VERSION, "pair", "lj/cut/coul/inout", "switched LJ and damped Coulomb", "mcsmrff",
       address_of(create<LAMMPS_NS::PairLJCutCoulInOut>), library},
      {LAMMPS_VERSION, "pair", "mff", "Mistriotis-Flytzanis-Farantos", "mcsmrff",
       address_of(create<LAMMPS_NS::PairMFF>), library},
      {LAMMPS_VERSION, "compute", "mcsmrff/grade", "how far atoms lie outside the training frames",
       "mcsmrff", address_of(create_grade), library},
  };
  for (StyleRecord &style : styles) reinterpret_cast<Register>(register_style)(&style, lammps);
}
