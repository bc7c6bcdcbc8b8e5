// SPDX-License-Identifier: GPL-2.0-or-later
// The attraction of the bonds that have a bond order, for LANES centres of one element at once:
//
//   E = -1/2 sum_p f_c(r_p) b(zeta_p) B exp(-lambda2 r_p)
//   zeta_p = sum_q f_c(r_q) g(cos_pq) e_pq,   e_pq = exp[(lambda3 (r_p - r_q))^m]
//
// The neighbours lie in slots, and each slot is of one element, so all lanes share their
// parameters. A centre with fewer neighbours than the others has dead slots, where f_c is 0.
// kernels.cpp includes this once for each width, so it has no include guard.

constexpr double LARGEST_EXPONENT = 69.0776;    // LAMMPS's tersoff caps e_pq at 1e30 and 1e-30
constexpr double SMALLEST_ZETA = 1e-100;

struct Taper {
  Lanes f_c, dfc_dr;
};

struct alignas(8 * LANES) Slot {
  Lanes u[3];    // towards the neighbour: a vector when gathered, and then a unit vector
  Lanes r, over_r, live;
  Taper own, as_third;
  Lanes exp_q;                                 // exp(-lambda3 r), where e_pq factorises
  Lanes cos, dzeta_dr, dzeta_dcos;             // for the present bond
  Lanes energy, along, across[3];              // the gradient is along u + across / r
  int atom[LANES];
};

struct Shell {
  Slot *slots;
  int *first;    // the slots of element k begin at first[k]
  const int *centres;
};

static inline Taper taper(const Slot &slot, const TersoffEntry &e)
{
  const Lanes beyond = slot.r - e.R;
  Taper result = {beyond < 0.0 ? slot.live : Lanes{}, Lanes{}};
  const Bits inside = magnitude(beyond) < e.D * slot.live;
  if (any(inside)) {
    const double dphase_dr = 1.57079632679489661923 / e.D;
    const Lanes phase = inside ? dphase_dr * beyond : Lanes{};
    result.f_c = inside ? 0.5 - 0.5 * sine(phase) : result.f_c;
    result.dfc_dr = inside ? -0.5 * dphase_dr * cosine(phase) : Lanes{};
  }
  return result;
}

static inline void gather(const BondOrderLoop &loop, int begin, int size, const Shell &shell)
{
  const Centres &centres = *loop.centres;
  const int elements = loop.model->elements;
  int used = 0;
  for (int k = 0; k < elements; k++) {
    shell.first[k] = used;
    const double reach = loop.model->reach[loop.element * elements + k];
    if (reach == 0.0) continue;
    int counts[LANES] = {}, most = 0;
    for (int lane = 0; lane < size; lane++) {
      const Site own = loop.positions[centres.atoms[begin + lane]];
      const int *range = &centres.first[(begin + lane) * elements + k];
      const int *next = centres.neighbours.data() + range[0], *end = next + (range[1] - range[0]);
      Slot *slot = shell.slots + used;
      for (; next < end; next++) {    // with no branch: one out of reach is overwritten
        const Site &other = loop.positions[*next];
        const double x = other.x - own.x, y = other.y - own.y, z = other.z - own.z;
        slot->u[0][lane] = x, slot->u[1][lane] = y, slot->u[2][lane] = z;
        slot->atom[lane] = *next;
        slot += x * x + y * y + z * z < reach * reach;
      }
      counts[lane] = static_cast<int>(slot - shell.slots) - used;
      most = std::max(most, counts[lane]);
    }
    Lanes filled;
    for (int lane = 0; lane < LANES; lane++) filled[lane] = counts[lane];
    const TersoffEntry &entry = loop.model->entry(loop.element, k, k);
    for (int n = 0; n < most; n++) {
      Slot &slot = shell.slots[used + n];
      const Bits live = filled > static_cast<double>(n);
      Lanes *u = slot.u;
      slot.live = live ? all(1.0) : Lanes{};
      slot.r = root(live ? u[0] * u[0] + u[1] * u[1] + u[2] * u[2] : all(1.0));
      slot.over_r = 1.0 / slot.r;
      for (int axis = 0; axis < 3; axis++) {
        u[axis] = live ? u[axis] * slot.over_r : Lanes{};
        slot.across[axis] = Lanes{};
      }
      slot.energy = slot.along = Lanes{};
      slot.own = taper(slot, entry);
    }
    used += most;
  }
  shell.first[elements] = used;
}

static inline bool factorises(const TersoffEntry &e, double longest_reach)
{
  const double steepest = std::fabs(e.lambda3) * std::max(longest_reach, 1.0);
  return e.lambda3 == 0.0 || (e.m == 1.0 && steepest < LARGEST_EXPONENT);
}

// Adds the share of the slots from `q` to `end`, which are of one element, and keeps its slopes.
template <bool FACTORISES>
static inline void add_to_zeta(const TersoffEntry &e, const Slot &p, Slot *q, const Slot *end,
                               Lanes &zeta, Lanes &dzeta_dr)
{
  const double d2 = e.d > 0.0 ? e.d * e.d : 1.0, rise = e.gamma * e.c * e.c / d2;
  const double gamma = e.gamma, costheta0 = e.costheta0, lambda3 = e.lambda3;
  const Lanes exp_p = FACTORISES ? exponential(lambda3 * p.r) : Lanes{};
  const Lanes x = p.u[0], y = p.u[1], z = p.u[2];
  for (; q < end; q++) {
    if (q == &p) {
      q->cos = q->dzeta_dr = q->dzeta_dcos = Lanes{};
      continue;
    }
    Lanes e_pq, dlog_e_dr = all(lambda3);
    if (FACTORISES) {
      e_pq = exp_p * q->exp_q;
    } else {
      const Lanes s = lambda3 * (p.r - q->r), exponent = e.m == 1.0 ? s : s * s * s;
      const Bits capped = exponent > LARGEST_EXPONENT;
      e_pq = exponential(capped ? all(LARGEST_EXPONENT) : exponent);
      e_pq = exponent > -LARGEST_EXPONENT ? e_pq : Lanes{};
      if (e.m != 1.0) dlog_e_dr *= 3.0 * s * s;
      dlog_e_dr = capped ? Lanes{} : dlog_e_dr;
    }
    const Lanes cos = x * q->u[0] + y * q->u[1] + z * q->u[2], h = cos - costheta0;
    const Lanes lorentzian = 1.0 / (d2 + h * h), rise_over_h = rise * h * lorentzian;
    const Lanes g_e = (gamma + rise_over_h * h) * e_pq, share = q->as_third.f_c * g_e;
    zeta += share;
    dzeta_dr += share * dlog_e_dr;
    q->cos = cos;
    q->dzeta_dr = q->as_third.dfc_dr * g_e - share * dlog_e_dr;
    q->dzeta_dcos = (2.0 * d2) * rise_over_h * (q->as_third.f_c * e_pq) * lorentzian;
  }
}

// Keeps the gradient of bond p by the atom in slot q, which is `along` u + `across` / r.
static void keep_gradient(const BondOrderLoop &loop, const Shell &shell, const Slot &p, const Slot &q,
                          const Lanes &along, const Lanes *across)
{
  for (int lane = 0; lane < LANES; lane++) {
    if (p.live[lane] == 0.0 || q.live[lane] == 0.0) continue;
    BondGradient kept = {shell.centres[lane], p.atom[lane], q.atom[lane], {}};
    for (int axis = 0; axis < 3; axis++)
      kept.gradient[axis] = along[lane] * q.u[axis][lane] + across[axis][lane] * q.over_r[lane];
    loop.by_bond->push_back(kept);
  }
}

template <bool BY_BOND>
static inline void add_bond(const BondOrderLoop &loop, int j, Slot &p, const Shell &shell)
{
  const TersoffModel &model = *loop.model;
  const int i = loop.element;
  Lanes zeta = {}, dzeta_dr = {};
  for (int k = 0; k < model.elements; k++) {
    if (!model.weakens(i, j, k)) continue;
    const TersoffEntry &e = model.entry(i, j, k);
    Slot *begin = shell.slots + shell.first[k], *end = shell.slots + shell.first[k + 1];
    if (factorises(e, model.longest_reach))
      add_to_zeta<true>(e, p, begin, end, zeta, dzeta_dr);
    else
      add_to_zeta<false>(e, p, begin, end, zeta, dzeta_dr);
  }

  // b = (1 + t)^(-1/2n) with t = (beta zeta)^n, through the lesser of t and 1/t, as t can overflow.
  const TersoffEntry &e = model.entry(i, j, j);
  const Bits crowded = e.beta * zeta > SMALLEST_ZETA;
  zeta = crowded ? zeta : all(1.0);
  const Lanes log_t = crowded ? e.n * logarithm(e.beta * zeta) : all(-1000.0);
  const Lanes lesser = exponential(-magnitude(log_t));
  const Lanes log_sum = (log_t > 0.0 ? log_t : Lanes{}) + logarithm(1.0 + lesser);
  const Lanes minus_dlogb_dzeta = (log_t > 0.0 ? all(0.5) : 0.5 * lesser) / ((1.0 + lesser) * zeta);
  const Lanes b_f_A = 0.5 * e.B * exponential(log_sum * (-0.5 / e.n) - e.lambda2 * p.r);
  const Lanes dE_dzeta = p.own.f_c * b_f_A * minus_dlogb_dzeta;
  p.energy = -p.own.f_c * b_f_A;

  Lanes along = (e.lambda2 * p.own.f_c - p.own.dfc_dr) * b_f_A + dE_dzeta * dzeta_dr;
  Lanes across[3] = {}, inward = {};
  const Lanes u[3] = {p.u[0], p.u[1], p.u[2]};
  for (int k = 0; k < model.elements; k++) {
    if (!model.weakens(i, j, k)) continue;
    for (Slot *q = shell.slots + shell.first[k], *end = shell.slots + shell.first[k + 1]; q < end; q++) {
      const Lanes dE_dcos = dE_dzeta * q->dzeta_dcos, projected = dE_dcos * q->cos;
      q->along += dE_dzeta * q->dzeta_dr - projected * q->over_r;
      inward += projected;
      if (BY_BOND) {
        const Lanes own[3] = {dE_dcos * u[0], dE_dcos * u[1], dE_dcos * u[2]};
        keep_gradient(loop, shell, p, *q, dE_dzeta * q->dzeta_dr - projected * q->over_r, own);
      }
      for (int axis = 0; axis < 3; axis++) {
        q->across[axis] += dE_dcos * u[axis];
        across[axis] += dE_dcos * q->u[axis];
      }
    }
  }
  if (BY_BOND) keep_gradient(loop, shell, p, p, along - inward * p.over_r, across);
  p.along += along - inward * p.over_r;
  for (int axis = 0; axis < 3; axis++) p.across[axis] += across[axis];
}

static inline void add_bonds_to(const BondOrderLoop &loop, int j, const Shell &shell)
{
  const TersoffModel &model = *loop.model;
  for (int k = 0; k < model.elements; k++) {
    if (!model.weakens(loop.element, j, k)) continue;
    const TersoffEntry &e = model.entry(loop.element, j, k), &own = model.entry(loop.element, k, k);
    for (Slot *q = shell.slots + shell.first[k]; q < shell.slots + shell.first[k + 1]; q++) {
      q->as_third = e.R == own.R && e.D == own.D ? q->own : taper(*q, e);
      if (factorises(e, model.longest_reach)) q->exp_q = exponential(-e.lambda3 * q->r);
    }
  }
  for (int p = shell.first[j]; p < shell.first[j + 1]; p++)
    loop.by_bond ? add_bond<true>(loop, j, shell.slots[p], shell)
                 : add_bond<false>(loop, j, shell.slots[p], shell);
}

static inline void scatter(const BondOrderLoop &loop, int size, const Shell &shell)
{
  const int *centres = shell.centres;
  Lanes total[3] = {};
  for (Slot *slot = shell.slots; slot < shell.slots + shell.first[loop.model->elements]; slot++) {
    Lanes g[3];
    for (int axis = 0; axis < 3; axis++) {
      g[axis] = (slot->along * slot->u[axis] + slot->across[axis] * slot->over_r) * slot->live;
      total[axis] += g[axis];
    }
    // A dead slot names some atom from before, which gets a force of zero.
    for (int lane = 0; lane < size; lane++) {
      Site &force = loop.forces[slot->atom[lane]];
      force.x -= g[0][lane], force.y -= g[1][lane], force.z -= g[2][lane];
    }
    for (int lane = 0; loop.energy && lane < size; lane++)
      if (slot->live[lane] > 0.0) *loop.energy += slot->energy[lane];
    for (int lane = 0; loop.tallies && lane < size; lane++)
      if (slot->live[lane] > 0.0)
        loop.tallies->push_back({centres[lane], slot->atom[lane], slot->energy[lane],
                                 {g[0][lane], g[1][lane], g[2][lane]}});
  }
  for (int lane = 0; lane < size; lane++) {
    Site &force = loop.forces[centres[lane]];
    force.x += total[0][lane], force.y += total[1][lane], force.z += total[2][lane];
  }
}

static void add_bond_orders(const BondOrderLoop &loop)
{
  const int elements = loop.model->elements, count = static_cast<int>(loop.centres->atoms.size());
  std::vector<int> first(elements + 1);
  Shell shell = {new Slot[loop.centres->most_slots + 1](), first.data(), nullptr};
  for (int begin = 0; begin < count; begin += LANES) {
    const int size = std::min(LANES, count - begin);
    shell.centres = &loop.centres->atoms[begin];
    gather(loop, begin, size, shell);
    for (int j = 0; j < elements; j++)
      if (loop.model->has_bond_order[loop.element * elements + j]) add_bonds_to(loop, j, shell);
    scatter(loop, size, shell);
  }
  delete[] shell.slots;
}
