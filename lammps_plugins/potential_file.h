// SPDX-License-Identifier: GPL-2.0-or-later
// The text of a potential file, wherever LAMMPS would look for it.

#ifndef MCSMRFF_POTENTIAL_FILE_H
#define MCSMRFF_POTENTIAL_FILE_H

#include "utils.h"

#include <cstdio>
#include <sstream>
#include <string>

namespace mcsmrff {

struct PotentialFile {
  bool found = false;
  bool cut_short = false;      // its first line promises a line `# END`, and it has none
  std::string text;            // without comments
  double energy_unit = 1.0;    // of the file's UNITS: tag, in the units of the simulation

  PotentialFile(const char *name, LAMMPS_NS::LAMMPS *lmp)
  {
    using namespace LAMMPS_NS;
    int conversion = utils::get_supported_conversions(utils::ENERGY);
    FILE *file = utils::open_potential(name, lmp, &conversion);
    if (!file) return;
    bool comment = false;
    std::string whole;
    for (int c = fgetc(file); c != EOF; c = fgetc(file)) {
      whole += static_cast<char>(c);
      comment = c == '#' || (comment && c != '\n');
      if (!comment) text += static_cast<char>(c);
    }
    fclose(file);
    found = true;
    std::istringstream lines(whole);
    std::string line;
    std::getline(lines, line);
    cut_short = line.find("LAST_LINE: END") != std::string::npos;
    while (cut_short && std::getline(lines, line)) cut_short = utils::trim(line) != "# END";
    energy_unit = utils::get_conversion_factor(utils::ENERGY, conversion);
  }
};

}    // namespace mcsmrff

#endif
