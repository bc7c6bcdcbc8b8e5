// SPDX-License-Identifier: GPL-2.0-or-later
// The text of a potential file, wherever LAMMPS would look for it.

#ifndef MCSMRFF_POTENTIAL_FILE_H
#define MCSMRFF_POTENTIAL_FILE_H

#include "utils.h"

#include <cstdio>
#include <string>

namespace mcsmrff {

struct PotentialFile {
  bool found = false;
  std::string text;            // without comments
  double energy_unit = 1.0;    // of the file's UNITS: tag, in the units of the simulation

  PotentialFile(const char *name, LAMMPS_NS::LAMMPS *lmp)
  {
    using namespace LAMMPS_NS;
    int conversion = utils::get_supported_conversions(utils::ENERGY);
    FILE *file = utils::open_potential(name, lmp, &conversion);
    if (!file) return;
    bool comment = false;
    for (int c = fgetc(file); c != EOF; c = fgetc(file)) {
      comment = c == '#' || (comment && c != '\n');
      if (!comment) text += static_cast<char>(c);
    }
    fclose(file);
    found = true;
    energy_unit = utils::get_conversion_factor(utils::ENERGY, conversion);
  }
};

}    // namespace mcsmrff

#endif
