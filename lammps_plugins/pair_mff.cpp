// SPDX-License-Identifier: GPL-2.0-or-later
// The expressions are in docs/force-fields.md, and the file format in docs/formats.md.

#include "pair_mff.h"

#include "potential_file.h"

#include "atom.h"
#include "comm.h"
#include "error.h"
#include "force.h"
#include "memory.h"
#include "neigh_list.h"
#include "neighbor.h"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <sstream>

using namespace LAMMPS_NS;

PairMFF::PairMFF(LAMMPS *lmp) : Pair(lmp)
{
  manybody_flag = one_coeff = 1;
  single_enable = restartinfo = 0;
  centroidstressflag = CENTROID_NOTAVAIL;
  unit_convert_flag = utils::get_supported_conversions(utils::ENERGY);
}

PairMFF::~PairMFF()
{
  if (!allocated) return;
  memory->destroy(setflag);
  memory->destroy(cutsq);
}

void PairMFF::settings(int narg, char **)
{
  if (narg) error->all(FLERR, "Usage: pair_style mff");
}

void PairMFF::coeff(int narg, char **arg)
{
  const int stride = atom->ntypes + 1;
  if (narg != 3 + atom->ntypes)
    error->all(FLERR, "Usage for mff: pair_coeff * * FILE, then an element or NULL for each type");
  if (!allocated) {
    memory->create(setflag, stride, stride, "pair:mff");
    memory->create(cutsq, stride, stride, "pair:mff");
    map = new int[stride];
    allocated = 1;
  }
  map_element2type(narg - 3, arg + 3);

  blocks.assign(nelements * nelements * nelements * nelements, Block{});
  if (comm->me == 0) {
    std::string fault = read_blocks(arg[2]);
    if (fault.empty()) fault = broken_tie();
    if (!fault.empty()) error->one(FLERR, std::string(arg[2]) + ": " + fault);
  }
  MPI_Bcast(blocks.data(), blocks.size() * sizeof(Block), MPI_BYTE, 0, world);
}

// Returns what is wrong with the file, or nothing.
std::string PairMFF::read_blocks(const char *name)
{
  const mcsmrff::PotentialFile file(name, lmp);
  if (!file.found) return "cannot be opened";
  std::istringstream words(file.text);
  for (std::string type[4]; words >> type[0];) {
    double values[sizeof(Block) / sizeof(double)];
    words >> type[1] >> type[2] >> type[3];
    for (double &value : values) words >> value;
    const std::string entry = "block " + type[0] + " " + type[1] + " " + type[2] + " " + type[3];
    if (!words) return entry + " needs 12 numbers";

    int index[4];
    for (int n = 0; n < 4; n++)
      index[n] = std::find(elements, elements + nelements, type[n]) - elements;
    if (*std::max_element(index, index + 4) == nelements) continue;
    Block &found = block(index[0], index[1], index[2], index[3]);
    if (found.sigma > 0.0) return entry + " is given twice";
    std::memcpy(&found, values, sizeof values);
    if (found.sigma <= 0.0 || found.a < 0.0 || found.gamma < 0.0 || found.Q < 0.0)
      return entry + " needs sigma above 0, and no negative a, gamma or Q";
    found.epsilon *= file.energy_unit;
  }
  return "";
}

// Without these ties the energy would depend on the order of the atoms.
std::string PairMFF::broken_tie()
{
  const auto same = [](double x, double y) { return std::fabs(x - y) <= 1e-12 * std::fabs(x); };
  const int n = nelements;
  for (const bool all_present : {false, true})
    for (int index = 0; index < static_cast<int>(blocks.size()); index++) {
      const int i = index / n / n / n, j = index / n / n % n, k = index / n % n, l = index % n;
      const Block &own = blocks[index], &centre = block(i, i, i, i), &pair = block(j, i, i, i);
      const std::string entry = std::string("block ") + elements[i] + " " + elements[j] + " " +
          elements[k] + " " + elements[l];
      if (own.sigma == 0.0) return entry + " is missing";
      const bool tied = same(own.a, blocks[0].a) && same(own.sigma, blocks[0].sigma) &&
          same(own.gamma, centre.gamma) && same(own.epsilon, centre.epsilon) &&
          same(own.Q, centre.Q) && same(own.costheta0, centre.costheta0) && same(own.A, pair.A) &&
          same(own.B, pair.B) && same(own.p, pair.p) && same(own.q, pair.q) &&
          same(own.lambda, block(i, k, j, j).lambda) &&
          same(own.lambda2, block(i, k, j, l).lambda2) &&
          same(own.lambda2, block(i, j, l, k).lambda2);
      if (all_present && !tied)
        return entry + " breaks a tie with another block; `mcsmrff export` on this file names it";
    }
  return "";
}

void PairMFF::init_style()
{
  if (!force->newton_pair) error->all(FLERR, "pair_style mff needs `newton on`");
  neighbor->add_request(this, NeighConst::REQ_FULL);
}

double PairMFF::init_one(int i, int j)
{
  if (!setflag[i][j]) error->all(FLERR, "pair_style mff: a type has no element");
  return blocks[0].a * blocks[0].sigma;
}

// Lists the neighbours in range, and tallies this atom's half of their pair terms.
void PairMFF::gather_arms(int i)
{
  double **x = atom->x;
  const int own = map[atom->type[i]];
  const double cutoff = blocks[0].a * blocks[0].sigma;
  arms.clear();
  for (int n = 0; n < list->numneigh[i]; n++) {
    const int j = list->firstneigh[i][n] & NEIGHMASK, other = map[atom->type[j]];
    const double d[3] = {x[j][0] - x[i][0], x[j][1] - x[i][1], x[j][2] - x[i][2]};
    const double r = std::sqrt(d[0] * d[0] + d[1] * d[1] + d[2] * d[2]);
    if (r >= cutoff) continue;

    const Block &pair = block(own, other, other, other);
    const double exponent = pair.sigma / (r - cutoff), exponent_slope = -exponent / (r - cutoff);
    const double height = 0.5 * pair.epsilon * pair.A * std::exp(exponent);
    const double wall = height * pair.B * std::pow(pair.sigma / r, pair.p);
    const double well = height * std::pow(pair.sigma / r, pair.q);
    if (eflag_either) ev_tally(i, j, atom->nlocal, 1, wall - well, 0.0, 0.0, 0.0, 0.0, 0.0);
    arms.push_back({j, other, {d[0] / r, d[1] / r, d[2] / r}, r, std::exp(pair.gamma * exponent),
                    pair.gamma * exponent_slope,
                    (pair.q * well - pair.p * wall) / r + (wall - well) * exponent_slope, 0.0});
  }
}

// The three- and four-body energy, and its derivatives by the logarithm of each factor.
double PairMFF::sum_stars(int own)
{
  const Block &centre = block(own, own, own, own);
  const int count = arms.size();
  angles.clear();
  for (int j = 0; j < count; j++)
    for (int k = 0; k < j; k++) {
      const double *u = arms[j].unit, *v = arms[k].unit;
      const double cos = u[0] * v[0] + u[1] * v[1] + u[2] * v[2], off = cos - centre.costheta0;
      angles.push_back({cos, std::exp(-centre.Q * off * off), 0.0});
    }

  double energy = 0.0;
  const auto add = [&energy](double height, std::initializer_list<Arm *> star,
                             std::initializer_list<Angle *> between) {
    double gaussians = 1.0;
    for (const Arm *arm : star) height *= arm->decay;
    for (const Angle *one : between) gaussians *= one->gaussian;
    energy += height * (1.0 - gaussians);
    for (Arm *arm : star) arm->by_log_decay += height * (1.0 - gaussians);
    for (Angle *one : between) one->by_log_gaussian -= height * gaussians;
  };
  for (int j = 0; j < count; j++)
    for (int k = 0; k < j; k++) {
      const Block *fourth = &block(own, arms[j].element, arms[k].element, 0);
      add(centre.epsilon * fourth->lambda, {&arms[j], &arms[k]}, {&angle(j, k)});
      for (int l = 0; l < k; l++)
        add(centre.epsilon * fourth[arms[l].element].lambda2, {&arms[j], &arms[k], &arms[l]},
            {&angle(j, k), &angle(j, l), &angle(k, l)});
    }
  return energy;
}

void PairMFF::apply_forces(int i)
{
  const int own = map[atom->type[i]], count = arms.size();
  const Block &centre = block(own, own, own, own);
  for (int j = 0; j < count; j++) {
    const Arm &arm = arms[j];
    const double by_r = arm.by_r + arm.by_log_decay * arm.log_decay_slope;
    double gradient[3] = {by_r * arm.unit[0], by_r * arm.unit[1], by_r * arm.unit[2]};
    for (int k = 0; k < count; k++) {
      if (k == j) continue;
      const Angle &between = angle(std::max(j, k), std::min(j, k));
      const double by_cos =
          -2.0 * centre.Q * (between.cos - centre.costheta0) * between.by_log_gaussian;
      for (int axis = 0; axis < 3; axis++)
        gradient[axis] += by_cos * (arms[k].unit[axis] - between.cos * arm.unit[axis]) / arm.r;
    }
    for (int axis = 0; axis < 3; axis++) {
      atom->f[i][axis] += gradient[axis];
      atom->f[arm.atom][axis] -= gradient[axis];
    }
    if (vflag_either)
      ev_tally_xyz(i, arm.atom, atom->nlocal, 1, 0.0, 0.0, gradient[0], gradient[1], gradient[2],
                   -arm.r * arm.unit[0], -arm.r * arm.unit[1], -arm.r * arm.unit[2]);
  }
}

void PairMFF::compute(int eflag, int vflag)
{
  ev_init(eflag, vflag);
  for (int centre = 0; centre < list->inum; centre++) {
    const int i = list->ilist[centre];
    gather_arms(i);
    const double energy = sum_stars(map[atom->type[i]]);
    apply_forces(i);
    if (eflag_global) eng_vdwl += energy;
    if (eflag_atom) eatom[i] += energy;
  }
  if (vflag_fdotr) virial_fdotr_compute();
}
