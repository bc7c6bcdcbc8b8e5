// SPDX-License-Identifier: GPL-2.0-or-later
// The multipole moments of one centre after another, with the four channels of an order in a vector:
//
//   M = sum_j w(r^2) T(d),   T = 1, d or d d - r^2 / 3,   E = a function of all M
//
// Everything is a polynomial in d, so there is no root and no division for a neighbour. One pass
// over the neighbours sums the moments, and a second turns dE/dM into forces.
// kernels.cpp includes this once for each width, so it has no include guard.

struct Surroundings {
  Near near;
  Scratch<const Multipoles::Cell *> cell;
  Scratch<Four> w[Multipoles::ORDERS], slope[Multipoles::ORDERS];    // the slope is by r^2
  Scratch<Four> gradient;

  explicit Surroundings(int size) :
      near(size), cell(size), w{Scratch<Four>(size), Scratch<Four>(size), Scratch<Four>(size)},
      slope{Scratch<Four>(size), Scratch<Four>(size), Scratch<Four>(size)}, gradient(size)
  {
  }
};

static inline Packed &packed(Four *values, int n)
{
  return *reinterpret_cast<Packed *>(values + n);
}

// Returns the number of neighbours. One more follows them, which adds nothing.
static inline int surround(const CentreLoop &loop, const Multipoles &model, int centre,
                           const Surroundings &around)
{
  constexpr int64_t OUTERMOST = (int64_t{1023} << Multipoles::CELL_BITS) - 1;
  const int elements = model.elements, *first = &loop.centres->first[centre * elements];
  const int i = loop.centres->atoms[centre];
  const Near &near = around.near;
  int count = 0;
  for (int k = 0; k < elements; k++) {
    if (first[k] == first[k + 1]) continue;
    const double reach = model.reach[loop.element * elements + k];
    const Multipoles::Radial &radial = model.radial[loop.element * elements + k];
    const int begin = count;
    count = find_near(loop.positions, i, &loop.centres->neighbours[first[k]], first[k + 1] - first[k],
                      -1, reach * reach, near, count);
    for (int m = begin; m < count; m += LANES) {
      const UnsignedBits s = (UnsignedBits) (load(near.rsq + m) * radial.s_per_rsq);
      UnsignedBits cell = OUTERMOST - (s >> (52 - Multipoles::CELL_BITS));
      cell = cell < Multipoles::CELLS ? cell : UnsignedBits{} + Multipoles::CELLS;
      cell = cell * sizeof(Multipoles::Cell) + reinterpret_cast<uintptr_t>(radial.cells);
      store(around.cell + m, (Lanes) cell);
    }
  }
  near.x[count] = near.y[count] = near.z[count] = near.rsq[count] = 0.0;
  around.cell[count] = &model.radial[0].cells[Multipoles::CELLS];
  return count;
}

template <int ORDERS> static inline void find_radial_functions(const Surroundings &around, int count)
{
  const Multipoles::Cell *const *cells = around.cell;
  const double *squares = around.near.rsq;
  Four *const w[] = {around.w[0], around.w[1], around.w[2]};
  Four *const slope[] = {around.slope[0], around.slope[1], around.slope[2]};
  for (int m = 0; m < (count + PACK - 1) / PACK * PACK; m++) {
    const double rsq = squares[m];
    const Multipoles::Cell *cell = cells[m];
#pragma GCC unroll 3
    for (int order = 0; order < ORDERS; order++) {
      const Four *c = reinterpret_cast<const Four *>(cell->powers[order]);
      const Four first = c[3] * rsq + c[2], second = first * rsq + c[1];
      const Four of_slope = (c[3] * rsq + first) * rsq + second, value = second * rsq + c[0];
      slope[order][m] = of_slope, w[order][m] = value;
    }
  }
}

template <int ORDERS> static inline OfChannels sum_moments(const Surroundings &around, int count)
{
  const Near &near = around.near;
  Moments<Packed> s = {};
  for (int m = 0; m < count; m += PACK) {
    const auto x = spread(near.x + m), y = spread(near.y + m), z = spread(near.z + m);
    const Packed dipole = packed(around.w[1], m);
    s.monopole += packed(around.w[0], m);
    s.x += dipole * x, s.y += dipole * y, s.z += dipole * z;
    if (ORDERS < 3) continue;
    const Packed w = packed(around.w[2], m), wx = w * x, wy = w * y;
    s.xx += wx * x, s.xy += wx * y, s.xz += wx * z;
    s.yy += wy * y, s.yz += wy * z, s.zz += w * z * z;
  }
  const Four xx = folded(s.xx), yy = folded(s.yy), zz = folded(s.zz);
  const Four third = (xx + yy + zz) * (1.0 / 3.0);
  return {folded(s.monopole), folded(s.x), folded(s.y), folded(s.z), xx - third,
          yy - third, zz - third, folded(s.xy), folded(s.xz), folded(s.yz)};
}

static inline Moments<Packed> repeated(const OfChannels &g)
{
  return {repeated(g.monopole), repeated(g.x),  repeated(g.y),  repeated(g.z),  repeated(g.xx),
          repeated(g.yy),       repeated(g.zz), repeated(g.xy), repeated(g.xz), repeated(g.yz)};
}

// By each neighbour's position.
template <int ORDERS>
static inline void find_gradients(const Surroundings &around, int count, const Moments<Packed> &g)
{
  const double *xs = around.near.x, *ys = around.near.y, *zs = around.near.z;
  Four *const w[] = {around.w[0], around.w[1], around.w[2]}, *const gradient = around.gradient;
  Four *const slope[] = {around.slope[0], around.slope[1], around.slope[2]};
  for (int m = 0; m < count; m += PACK) {
    const auto x = spread(xs + m), y = spread(ys + m), z = spread(zs + m);
    const Packed dipole = packed(w[1], m), dipole_slope = packed(slope[1], m);
    Packed along = packed(slope[0], m) * g.monopole +
        (dipole_slope + dipole_slope) * (g.x * x + g.y * y + g.z * z);
    Packed gx = dipole * g.x, gy = dipole * g.y, gz = dipole * g.z;
    if (ORDERS == 3) {
      const Packed qx = g.xx * x + g.xy * y + g.xz * z, qy = g.xy * x + g.yy * y + g.yz * z;
      const Packed qz = g.xz * x + g.yz * y + g.zz * z, quadrupole = packed(w[2], m);
      along += packed(slope[2], m) * (qx * x + qy * y + qz * z);
      gx += quadrupole * qx, gy += quadrupole * qy, gz += quadrupole * qz;
    }
    packed(gradient, m) = sums_of(gx + along * x, gy + along * y, gz + along * z);
  }
}

template <int ORDERS, bool PRODUCTS> static void add_moments(const CentreLoop &loop, const Multipoles &model)
{
  const Surroundings around(loop.centres->most_slots);
  Four *forces = reinterpret_cast<Four *>(loop.forces);
  const Four *gradients = around.gradient;
  const int *neighbours = around.near.entry;
  for (size_t centre = 0; centre < loop.centres->atoms.size(); centre++) {
    const int i = loop.centres->atoms[centre], count = surround(loop, model, centre, around);
    if (count == 0) continue;
    Four total = {};
    double energy = 0.0, *grade = loop.grades ? loop.grades + i : nullptr;
    find_radial_functions<ORDERS>(around, count);
    const OfChannels moments = sum_moments<ORDERS>(around, count);
    const OfChannels slopes = slopes_of<PRODUCTS>(moments, model.energies[loop.element], energy, grade);
    find_gradients<ORDERS>(around, count, repeated(slopes));
    for (int m = 0; m < count; m++) {
      const Four gradient = gradients[m];
      total += gradient;
      forces[neighbours[m]] -= gradient;
    }
    forces[i] += total;
    if (loop.energy) *loop.energy += energy;
    if (!loop.tallies) continue;
    loop.tallies->push_back({i, i, energy, {}});
    for (int m = 0; m < count; m++)
      loop.tallies->push_back({i, neighbours[m], 0.0, {gradients[m][0], gradients[m][1], gradients[m][2]}});
  }
}

static void add_multipoles(const CentreLoop &loop, const Multipoles &model)
{
  const Multipoles::Energies &energies = model.energies[loop.element];
  if (energies.has_products) return add_moments<3, true>(loop, model);
  energies.orders == 3 ? add_moments<3, false>(loop, model) : add_moments<2, false>(loop, model);
}
