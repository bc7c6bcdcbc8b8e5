// SPDX-License-Identifier: GPL-2.0-or-later
// `compute ID GROUP mcsmrff/grade`: how far each atom lies outside the training frames.

#ifndef MCSMRFF_COMPUTE_GRADE_H
#define MCSMRFF_COMPUTE_GRADE_H

#include "pair_mcsmrff.h"

#include "atom.h"
#include "compute.h"
#include "error.h"
#include "force.h"
#include "update.h"

namespace LAMMPS_NS {

class ComputeGrade : public Compute {
 public:
  ComputeGrade(LAMMPS *lmp, int narg, char **arg) : Compute(lmp, narg, arg)
  {
    if (narg != 3) error->all(FLERR, "Usage: compute ID GROUP mcsmrff/grade");
    peratom_flag = 1;
    size_peratom_cols = 0;
  }

  void init() override
  {
    pair = dynamic_cast<PairMCSMRFF *>(force->pair_match("mcsmrff", 1));
    if (!pair) error->all(FLERR, "compute mcsmrff/grade needs pair_style mcsmrff");
  }

  void compute_peratom() override
  {
    invoked_peratom = update->ntimestep;
    if (!pair) init();
    grades = pair->grades();
    for (int i = 0; i < atom->nlocal; i++)
      if (!(atom->mask[i] & groupbit)) grades[i] = 0.0;
    grades.resize(atom->nmax);
    vector_atom = grades.data();
  }

 private:
  PairMCSMRFF *pair = nullptr;
  std::vector<double> grades;
};

}    // namespace LAMMPS_NS

#endif
