// SPDX-License-Identifier: GPL-2.0-or-later
// The entry point that LAMMPS calls when it loads the plugin.

#include "pair_lj_cut_coul_inout.h"
#include "pair_mff.h"

#include "lammps.h"

namespace {

// The record that LAMMPS's plugin loader takes. An installed LAMMPS ships no header for it.
struct StyleRecord {
  const char *lammps_version, *category, *name, *description, *author;
  void *(*create)(void *);
  void *library;
};
using Register = void (*)(StyleRecord *, void *);

template <typename Style> void *create(void *lammps)
{
  LAMMPS_NS::Pair *style = new Style(static_cast<LAMMPS_NS::LAMMPS *>(lammps));
  return style;
}

}    // namespace

extern "C" void lammpsplugin_init(void *lammps, void *library, void *register_style)
{
  const char *version = static_cast<LAMMPS_NS::LAMMPS *>(lammps)->version;
  StyleRecord styles[] = {
      {version, "pair", "lj/cut/coul/inout", "switched LJ and damped Coulomb", "mcsmrff",
       create<LAMMPS_NS::PairLJCutCoulInOut>, library},
      {version, "pair", "mff", "Mistriotis-Flytzanis-Farantos", "mcsmrff",
       create<LAMMPS_NS::PairMFF>, library},
  };
  for (StyleRecord &style : styles) reinterpret_cast<Register>(register_style)(&style, lammps);
}
