// SPDX-License-Identifier: GPL-2.0-or-later
// The multipole moments of one centre after another, with the four channels of an order in a vector:
//
//   M = sum_j w(r^2) T(d),   T = 1, d or d d - r^2 / 3,   E = sum_channels c f(|M|^2)
//
// Everything is a polynomial in d, so there is no root and no division for a neighbour. One pass
// over the neighbours sums the moments, and a second turns dE/dM into forces.
// kernels.cpp includes this once for each width, so it has no include guard.

struct alignas(32) Near {
  Four d;
  Four slope[Multipoles::ORDERS], value[Multipoles::ORDERS - 1];    // of w; the slope is by r^2
  double rsq;
  int atom;
  const Multipoles::Cell *cell;
};

// First the moments, and then the energy's derivatives by them.
struct Moments {
  Four monopole, x, y, z, xx, yy, zz, xy, xz, yz;
};

// Copies the neighbours within reach, with no branch: one out of reach is overwritten.
static inline Near *find_near(const CentreLoop &loop, const Multipoles &model, int centre, Near *end)
{
  const Four *positions = reinterpret_cast<const Four *>(loop.positions);
  const Four own = positions[loop.centres->atoms[centre]];
  const int elements = model.elements, *first = &loop.centres->first[centre * elements];
  const int *next = loop.centres->neighbours.data() + first[0];
  for (int k = 0; k < elements; k++) {
    const int *last = next + (first[k + 1] - first[k]), pair = loop.element * elements + k;
    if (next == last) continue;
    const double limit = model.reach[pair] * model.reach[pair], s_per_rsq = model.radial[pair].s_per_rsq;
    Near *near = end;
    for (; next < last; next++) {
      const Four d = positions[*next] - own, squares = d * d;
      const Two halves = Two{squares[0], squares[1]} + Two{squares[2], squares[3]};
      const double rsq = halves[0] + halves[1];
      end->d = d, end->rsq = rsq, end->atom = *next;
      end += rsq < limit;
    }
    const Multipoles::Cell *cells = model.radial[pair].cells;
    for (; near < end; near++) {
      constexpr int64_t OUTERMOST = (int64_t{1023} << Multipoles::CELL_BITS) - 1;
      const double s = near->rsq * s_per_rsq;
      int64_t bits;
      std::memcpy(&bits, &s, sizeof s);
      const uint64_t cell = OUTERMOST - (bits >> (52 - Multipoles::CELL_BITS));
      near->cell = cells + std::min<uint64_t>(cell, Multipoles::CELLS);
    }
  }
  return end;
}

// Returns w, and keeps its slope.
static inline Four radial_function(Near &near, int order)
{
  const Four *c = reinterpret_cast<const Four *>(near.cell->powers[order]);
  const double rsq = near.rsq;
  const Four first = c[3] * rsq + c[2], second = first * rsq + c[1];
  near.slope[order] = (c[3] * rsq + first) * rsq + second;
  return second * rsq + c[0];
}

template <int ORDERS> static inline Moments sum_moments(Near *near, const Near *end)
{
  Moments m = {};
  for (; near < end; near++) {
    const double *d = reinterpret_cast<const double *>(&near->d), x = d[0], y = d[1], z = d[2];
    m.monopole += radial_function(*near, 0);
    const Four dipole = near->value[0] = radial_function(*near, 1);
    m.x += dipole * x, m.y += dipole * y, m.z += dipole * z;
    if (ORDERS < 3) continue;
    const Four w = near->value[1] = radial_function(*near, 2), wx = w * x, wy = w * y;
    m.xx += wx * x, m.xy += wx * y, m.xz += wx * z;
    m.yy += wy * y, m.yz += wy * z, m.zz += w * z * z;
  }
  const Four third = (m.xx + m.yy + m.zz) * (1.0 / 3.0);
  m.xx -= third, m.yy -= third, m.zz -= third;
  return m;
}

// Adds c f(square) to `energy`, and returns twice its derivative by the square.
static inline Four stiffness_of(const double *energies, Four square, Four &energy)
{
  const Four c = *reinterpret_cast<const Four *>(energies);
  Four stiffness = 2.0 * c;
  for (int n = 0; n < Multipoles::CHANNELS; n++) {
    if (__builtin_expect(square[n] <= 1.0 || c[n] >= 0.0, 1)) continue;
    const double beyond = square[n] - 1.0, damping = 1.0 / std::sqrt(1.0 + beyond * beyond);
    square[n] = 1.0 + beyond * damping;
    stiffness[n] *= damping * damping * damping;
  }
  energy += c * square;
  return stiffness;
}

// Returns the energy.
static inline double turn_into_slopes(Moments &m, const Multipoles::Energies &energies)
{
  Four energy = {};
  m.monopole *= stiffness_of(energies.of[0], m.monopole * m.monopole, energy);
  const Four dipole = stiffness_of(energies.of[1], m.x * m.x + m.y * m.y + m.z * m.z, energy);
  m.x *= dipole, m.y *= dipole, m.z *= dipole;
  const Four diagonal = m.xx * m.xx + m.yy * m.yy + m.zz * m.zz;
  const Four shears = m.xy * m.xy + m.xz * m.xz + m.yz * m.yz;
  const Four quadrupole = stiffness_of(energies.of[2], diagonal + 2.0 * shears, energy);
  m.xx *= quadrupole, m.yy *= quadrupole, m.zz *= quadrupole;
  m.xy *= quadrupole, m.xz *= quadrupole, m.yz *= quadrupole;
  return energy[0] + energy[1] + energy[2] + energy[3];
}

// The sum of each vector's four numbers.
static inline Four sums_of(Four a, Four b, Four c, Four d)
{
  const Four ab = Four{a[0], b[0], a[2], b[2]} + Four{a[1], b[1], a[3], b[3]};
  const Four cd = Four{c[0], d[0], c[2], d[2]} + Four{c[1], d[1], c[3], d[3]};
  return Four{ab[0], ab[1], cd[2], cd[3]} + Four{ab[2], ab[3], cd[0], cd[1]};
}

// Half the gradient by a neighbour's position. The fourth number means nothing.
template <int ORDERS> static inline Four half_gradient(const Near &near, const Moments &m)
{
  const double *d = reinterpret_cast<const double *>(&near.d), x = d[0], y = d[1], z = d[2];
  Four along = near.slope[0] * m.monopole + near.slope[1] * (m.x * x + m.y * y + m.z * z);
  const Four half = 0.5 * near.value[0];
  Four gx = half * m.x, gy = half * m.y, gz = half * m.z;
  if (ORDERS == 3) {
    const Four qx = m.xx * x + m.xy * y + m.xz * z, qy = m.xy * x + m.yy * y + m.yz * z;
    const Four qz = m.xz * x + m.yz * y + m.zz * z;
    along += near.slope[2] * (qx * x + qy * y + qz * z);
    gx += near.value[1] * qx, gy += near.value[1] * qy, gz += near.value[1] * qz;
  }
  const Four sums = sums_of(gx, gy, gz, along);
  return sums + near.d * sums[3];
}

template <int ORDERS, bool TALLY>
static void add_moments(const CentreLoop &loop, const Multipoles &model, Near *begin)
{
  Four *forces = reinterpret_cast<Four *>(loop.forces);
  const std::vector<int> &atoms = loop.centres->atoms;
  for (size_t centre = 0; centre < atoms.size(); centre++) {
    const int i = atoms[centre];
    const Near *end = find_near(loop, model, centre, begin);
    Moments moments = sum_moments<ORDERS>(begin, end);
    const double energy = turn_into_slopes(moments, model.energies[loop.element]);
    if (TALLY) loop.tallies->push_back({i, i, energy, {}});
    Four total = {};
    for (const Near *near = begin; near < end; near++) {
      const Four half = half_gradient<ORDERS>(*near, moments);
      total += half;
      forces[near->atom] -= 2.0 * half;
      if (TALLY)
        loop.tallies->push_back({i, near->atom, 0.0, {2.0 * half[0], 2.0 * half[1], 2.0 * half[2]}});
    }
    forces[i] += 2.0 * total;
  }
}

static void add_multipoles(const CentreLoop &loop, const Multipoles &model)
{
  Near *near = new Near[loop.centres->most_slots + 1];
  if (loop.tallies)
    add_moments<3, true>(loop, model, near);
  else if (model.energies[loop.element].orders == 3)
    add_moments<3, false>(loop, model, near);
  else
    add_moments<2, false>(loop, model, near);
  delete[] near;
}
