// SPDX-License-Identifier: GPL-2.0-or-later
// The expressions are in docs/force-fields.md.

#include "pair_lj_cut_coul_inout.h"

#include "atom.h"
#include "comm.h"
#include "error.h"
#include "force.h"
#include "memory.h"
#include "neigh_list.h"
#include "neighbor.h"

#include <algorithm>
#include <cmath>
#include <string>

using namespace LAMMPS_NS;

namespace {
constexpr double INVERSE_SQRT_PI = 0.56418958354775628695, PI = 3.14159265358979323846;
constexpr int TAIL_POINTS = 10000;
constexpr int TAIL_BIT = 256;    // in a restart file, beside the mixing rule
}

PairLJCutCoulInOut::PairLJCutCoulInOut(LAMMPS *lmp) : Pair(lmp)
{
  writedata = 1;
}

PairLJCutCoulInOut::~PairLJCutCoulInOut()
{
  if (!allocated) return;
  memory->destroy(setflag);
  for (double ***table : {&cutsq, &epsilon, &sigma, &inner}) memory->destroy(*table);
}

void PairLJCutCoulInOut::allocate()
{
  stride = atom->ntypes + 1;
  memory->create(setflag, stride, stride, "pair:inout");
  std::fill_n(setflag[0], stride * stride, 0);
  for (double ***table : {&cutsq, &epsilon, &sigma, &inner}) {
    memory->create(*table, stride, stride, "pair:inout");
    std::fill_n((*table)[0], stride * stride, 0.0);
  }
  prepared.resize(stride * stride);
  allocated = 1;
}

double PairLJCutCoulInOut::checked_inner(const char *word)
{
  const double value = utils::numeric(FLERR, word, false, lmp);
  if (value < 0.0 || value > outer)
    error->all(FLERR, style_name + ": the inner cutoff must lie between 0 and the outer one");
  return value;
}

void PairLJCutCoulInOut::settings(int narg, char **arg)
{
  if (narg != 3) error->all(FLERR, "Usage: pair_style " + style_name + " ALPHA R_INNER R_OUTER");
  alpha = utils::numeric(FLERR, arg[0], false, lmp);
  outer = utils::numeric(FLERR, arg[2], false, lmp);
  if (alpha < 0.0 || outer <= 0.0)
    error->all(FLERR, style_name + ": ALPHA must not be negative, R_OUTER must be positive");
  default_inner = checked_inner(arg[1]);

  // As in every pair style, a repeated pair_style command resets the per-pair cutoffs.
  if (allocated) std::fill_n(inner[0], stride * stride, default_inner);
}

void PairLJCutCoulInOut::coeff(int narg, char **arg)
{
  if (narg != 4 && narg != 5)
    error->all(FLERR, "Usage for " + style_name + ": pair_coeff I J EPSILON SIGMA [R_INNER]");
  if (!allocated) allocate();

  int first_i, last_i, first_j, last_j;
  utils::bounds(FLERR, arg[0], 1, atom->ntypes, first_i, last_i, error);
  utils::bounds(FLERR, arg[1], 1, atom->ntypes, first_j, last_j, error);
  const double depth = utils::numeric(FLERR, arg[2], false, lmp);
  const double diameter = utils::numeric(FLERR, arg[3], false, lmp);
  const double switch_start = narg == 5 ? checked_inner(arg[4]) : default_inner;
  if (depth < 0.0 || diameter < 0.0)
    error->all(FLERR, style_name + ": EPSILON and SIGMA must not be negative");
  if (first_i > last_j) error->all(FLERR, style_name + ": pair_coeff names no pair, I <= J");

  for (int i = first_i; i <= last_i; i++)
    for (int j = std::max(i, first_j); j <= last_j; j++) {
      epsilon[i][j] = depth;
      sigma[i][j] = diameter;
      inner[i][j] = switch_start;
      setflag[i][j] = 1;
    }
}

void PairLJCutCoulInOut::request_lists()
{
  neighbor->add_request(this);
}

void PairLJCutCoulInOut::init_style()
{
  if (!atom->q_flag) error->all(FLERR, style_name + " needs an atom style with charges");
  request_lists();

  const double gaussian = 2.0 * alpha * INVERSE_SQRT_PI * std::exp(-alpha * alpha * outer * outer);
  potential_at_outer = std::erfc(alpha * outer) / outer;
  slope_at_outer = -(potential_at_outer + gaussian) / outer;
  if (alpha * outer > 100.0) error->all(FLERR, style_name + ": ALPHA times R_OUTER exceeds 100");
  screening.fill(alpha, outer);
}

double PairLJCutCoulInOut::init_one(int i, int j)
{
  // Zero stands for "no switch", so it mixes as the outer cutoff.
  const auto start = [this](int a, int b) { return inner[a][b] > 0.0 ? inner[a][b] : outer; };
  if (!setflag[i][j]) {
    epsilon[i][j] = mix_energy(epsilon[i][i], epsilon[j][j], sigma[i][i], sigma[j][j]);
    sigma[i][j] = mix_distance(sigma[i][i], sigma[j][j]);
    inner[i][j] = inner[i][i] == inner[j][j] ? inner[i][i] : mix_distance(start(i, i), start(j, j));
  }
  for (double **table : {epsilon, sigma, inner}) table[j][i] = table[i][j];

  const double sigma6 = std::pow(sigma[i][j], 6);
  const double width = outer - start(i, j);
  prepared[i * stride + j] = prepared[j * stride + i] = {
      4.0 * epsilon[i][j] * sigma6 * sigma6, 4.0 * epsilon[i][j] * sigma6, start(i, j),
      width > 0.0 ? 1.0 / width : 0.0};
  // The energy is this over the volume, and so its pressure is the same over the volume squared.
  if (tail_flag) etail_ij = ptail_ij = tail_energy(i, j);
  return outer;
}

// 2 pi N_i N_j times the integral of u r^2 over all that the switch and the cutoff drop.
double PairLJCutCoulInOut::tail_energy(int i, int j) const
{
  double own[2] = {0.0, 0.0}, counts[2];
  for (int n = 0; n < atom->nlocal; n++) own[0] += atom->type[n] == i, own[1] += atom->type[n] == j;
  MPI_Allreduce(own, counts, 2, MPI_DOUBLE, MPI_SUM, world);

  const Prepared &pair = prepared[i * stride + j];
  const double step = (outer - pair.switch_start) / TAIL_POINTS;
  double integral = pair.c12 / (9.0 * std::pow(outer, 9)) - pair.c6 / (3.0 * std::pow(outer, 3));
  for (int n = 0; n < TAIL_POINTS; n++) {
    const double u = (n + 0.5) / TAIL_POINTS, r = pair.switch_start + (n + 0.5) * step;
    const double r4 = r * r * r * r, dropped = u * u * u * (10.0 + u * (6.0 * u - 15.0));
    integral += step * dropped * (pair.c12 / (r4 * r * r) - pair.c6) / r4;
  }
  return 2.0 * PI * counts[0] * counts[1] * integral;
}

// Copies the neighbours within the cutoff into `near`, with no branch, and returns their number.
int PairLJCutCoulInOut::gather(int i)
{
  const int listed = list->numneigh[i], *entries = list->firstneigh[i];
  if (static_cast<int>(near.size()) < listed) near.resize(listed);
  const double *x = atom->x[0], own[3] = {x[3 * i], x[3 * i + 1], x[3 * i + 2]};
  const double outer_squared = outer * outer;
  Neighbour *next = near.data();
  for (int n = 0; n < listed; n++) {
    const double *other = x + 3 * static_cast<size_t>(entries[n] & NEIGHMASK);
    const double dx = own[0] - other[0], dy = own[1] - other[1], dz = own[2] - other[2];
    const double rsq = dx * dx + dy * dy + dz * dz;
    *next = {{dx, dy, dz}, rsq, entries[n]};
    next += rsq < outer_squared;
  }
  return next - near.data();
}

template <bool TALLY> void PairLJCutCoulInOut::add_pairs(int i, int count)
{
  const double *q = atom->q, *lj_weights = force->special_lj, *coulomb_weights = force->special_coul;
  const double own_charge = force->qqrd2e * q[i];
  const int *type = atom->type, nlocal = atom->nlocal, newton = force->newton_pair;
  const Prepared *partners = &prepared[type[i] * stride];
  double *__restrict f = atom->f[0];
  double sum[3] = {0.0, 0.0, 0.0};

  for (const Neighbour *other = near.data(), *end = other + count; other < end; other++) {
    const int special = sbmask(other->entry), j = other->entry & NEIGHMASK;
    const Prepared &types = partners[type[j]];
    const Interaction pair = special
        ? interact(types, other->rsq, own_charge * q[j], lj_weights[special], coulomb_weights[special])
        : interact(types, other->rsq, own_charge * q[j], 1.0, 1.0);
    const double *d = other->d;
    for (int axis = 0; axis < 3; axis++) sum[axis] += pair.force_over_r * d[axis];
    if (newton || j < nlocal)
      for (int axis = 0; axis < 3; axis++)
        f[3 * static_cast<size_t>(j) + axis] -= pair.force_over_r * d[axis];
    if (TALLY)
      ev_tally(i, j, nlocal, newton, pair.lj, pair.coulomb, pair.force_over_r, d[0], d[1], d[2]);
  }
  for (int axis = 0; axis < 3; axis++) f[3 * static_cast<size_t>(i) + axis] += sum[axis];
}

void PairLJCutCoulInOut::tally_self_energy(int i)
{
  const double own = -force->qqrd2e * atom->q[i] * atom->q[i] *
      (0.5 * (potential_at_outer - outer * slope_at_outer) + alpha * INVERSE_SQRT_PI);
  ev_tally(i, i, atom->nlocal, 0, 0.0, own, 0.0, 0.0, 0.0, 0.0);
}

void PairLJCutCoulInOut::compute(int eflag, int vflag)
{
  ev_init(eflag, vflag);
  for (int centre = 0; centre < list->inum; centre++) {
    const int i = list->ilist[centre];
    if (eflag_either) tally_self_energy(i);
    evflag ? add_pairs<true>(i, gather(i)) : add_pairs<false>(i, gather(i));
  }
  if (vflag_fdotr) virial_fdotr_compute();
}

double PairLJCutCoulInOut::single(int i, int j, int itype, int jtype, double rsq,
                                  double coulomb_weight, double lj_weight, double &force_over_r)
{
  force_over_r = 0.0;
  if (rsq >= outer * outer) return 0.0;
  const Interaction pair = interact(prepared[itype * stride + jtype], rsq,
                                    force->qqrd2e * atom->q[i] * atom->q[j], lj_weight,
                                    coulomb_weight);
  force_over_r = pair.force_over_r;
  return pair.lj + pair.coulomb;
}

void *PairLJCutCoulInOut::extract(const char *name, int &dimension)
{
  const std::string wanted = name;
  dimension = 2;
  if (wanted == "epsilon") return epsilon;
  if (wanted == "sigma") return sigma;
  if (wanted == "cut_inner") return inner;
  dimension = 0;
  if (wanted == "cut_coul") return &outer;
  if (wanted == "alpha") return &alpha;
  return nullptr;
}

void PairLJCutCoulInOut::read_and_share(FILE *file, void *values, size_t bytes)
{
  if (comm->me == 0) utils::sfread(FLERR, values, 1, bytes, file, nullptr, error);
  MPI_Bcast(values, bytes, MPI_BYTE, 0, world);
}

void PairLJCutCoulInOut::write_restart_settings(FILE *file)
{
  for (double value : {alpha, default_inner, outer}) fwrite(&value, sizeof value, 1, file);
  const int flags = mix_flag | (tail_flag ? TAIL_BIT : 0);
  fwrite(&flags, sizeof flags, 1, file);
}

void PairLJCutCoulInOut::read_restart_settings(FILE *file)
{
  for (double *value : {&alpha, &default_inner, &outer}) read_and_share(file, value, sizeof *value);
  int flags;
  read_and_share(file, &flags, sizeof flags);
  mix_flag = flags & ~TAIL_BIT, tail_flag = (flags & TAIL_BIT) != 0;
}

void PairLJCutCoulInOut::write_restart(FILE *file)
{
  write_restart_settings(file);
  fwrite(setflag[0], sizeof(int), stride * stride, file);
  for (double **table : {epsilon, sigma, inner})
    fwrite(table[0], sizeof(double), stride * stride, file);
}

void PairLJCutCoulInOut::read_restart(FILE *file)
{
  read_restart_settings(file);
  allocate();
  read_and_share(file, setflag[0], stride * stride * sizeof(int));
  for (double **table : {epsilon, sigma, inner})
    read_and_share(file, table[0], stride * stride * sizeof(double));
}

void PairLJCutCoulInOut::write_data(FILE *file)
{
  for (int i = 1; i < stride; i++)
    fprintf(file, "%d %.17g %.17g %.17g\n", i, epsilon[i][i], sigma[i][i], inner[i][i]);
}

void PairLJCutCoulInOut::write_data_all(FILE *file)
{
  for (int i = 1; i < stride; i++)
    for (int j = i; j < stride; j++)
      fprintf(file, "%d %d %.17g %.17g %.17g\n", i, j, epsilon[i][j], sigma[i][j], inner[i][j]);
}
