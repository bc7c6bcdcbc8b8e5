// SPDX-License-Identifier: GPL-2.0-or-later
// One centre's energy as a function of its moments: their squares, and products of their invariants.
// It costs the same however many neighbours there are.
// kernels.cpp includes this once for each width, so it has no include guard.

// With products, all that could lower the energy fades once a moment's square exceeds the edge.
static constexpr double EDGE = 0.65, SHARPNESS = 8.0;

// The products also fade by this, where it is positive: many squares are large at once.
static inline double joint_excess(const Multipoles::Energies &energies, const Four *u)
{
  const Four all = u[1] + u[2] + u[3];
  return energies.crowding * ((all[0] + all[1]) + (all[2] + all[3])) - 1.0;
}

// A symmetric matrix, and a vector, in each of four channels.
template <typename Vector> struct Moments {
  Vector monopole, x, y, z, xx, yy, zz, xy, xz, yz;
};
using OfChannels = Moments<Four>;

static inline Four dipole_product(const OfChannels &a, const OfChannels &b)
{
  return a.x * b.x + a.y * b.y + a.z * b.z;
}

static inline Four quadrupole_product(const OfChannels &a, const OfChannels &b)
{
  return a.xx * b.xx + a.yy * b.yy + a.zz * b.zz + (a.xy * b.xy + a.xz * b.xz + a.yz * b.yz) * 2.0;
}

// Each channel gets the moments of the one BY further on.
template <int BY> static inline OfChannels rotated(const OfChannels &m)
{
  return {m.monopole, rotated<BY>(m.x), rotated<BY>(m.y), rotated<BY>(m.z), rotated<BY>(m.xx), rotated<BY>(m.yy),
          rotated<BY>(m.zz), rotated<BY>(m.xy), rotated<BY>(m.xz), rotated<BY>(m.yz)};
}

// Returns the products' faded sum, and sets `by_u` to its derivatives by the invariants.
static inline double sum_products(const Multipoles::Energies &energies, const Four *u, bool is_beyond,
                                  Four *by_u)
{
  constexpr int KINDS = Multipoles::KINDS, CHANNELS = Multipoles::CHANNELS;
  const Four *alone = reinterpret_cast<const Four *>(energies.alone);
  const auto weights = [&](int n) { return reinterpret_cast<const Four *>(energies.weights[n]); };
  const double *flat = reinterpret_cast<const double *>(u);
  std::copy_n(alone, KINDS, by_u);
  // Monopoles have products with all, and squares with squares. Two sums keep each chain short.
  Four second = {};
#pragma GCC unroll 32
  for (int n = 0; n < KINDS * CHANNELS; n++) {
    const int partners = n < CHANNELS ? KINDS : n < 4 * CHANNELS ? 4 : 1;
    (n % 2 ? second : by_u[0]) += weights(n)[0] * flat[n];
#pragma GCC unroll 8
    for (int kind = 1; kind < partners; kind++) by_u[kind] += weights(n)[kind] * flat[n];
  }
  by_u[0] += second;
  Four twice = {};
  for (int kind = 0; kind < KINDS; kind++) twice += u[kind] * (by_u[kind] + alone[kind]);
  const double sum = 0.5 * (twice[0] + twice[1] + twice[2] + twice[3]);
  if (__builtin_expect(!is_beyond, 1)) return sum;

  const double joint = std::max(joint_excess(energies, u), 0.0);
  double excess = joint * joint, *slopes = reinterpret_cast<double *>(by_u);
  for (int n = CHANNELS; n < 4 * CHANNELS; n++) excess += std::pow(std::max(flat[n] - EDGE, 0.0), 2);
  const double root = 1.0 / (1.0 + SHARPNESS * excess);
  for (int n = 0; n < KINDS * CHANNELS; n++) slopes[n] *= root * root;
  const double pull = 4.0 * SHARPNESS * root * root * root * sum;
  for (int n = CHANNELS; n < 4 * CHANNELS; n++)
    slopes[n] -= pull * (std::max(flat[n] - EDGE, 0.0) + energies.crowding * joint);
  return root * root * sum;
}

static void fade(const double *energies, Four &square, Four &slope)
{
  double *squares = reinterpret_cast<double *>(&square), *slopes = reinterpret_cast<double *>(&slope);
  for (int n = 0; n < Multipoles::CHANNELS; n++) {
    if (squares[n] <= EDGE || energies[n] >= 0.0) continue;
    const double beyond = squares[n] - EDGE, root = 1.0 / (1.0 + SHARPNESS * beyond * beyond);
    slopes[n] *= root * root * (1.0 - 4.0 * SHARPNESS * beyond * squares[n] * root);
    squares[n] *= root * root;
  }
}

static void level_off(const double *energies, Four &square, Four &slope)
{
  double *squares = reinterpret_cast<double *>(&square), *slopes = reinterpret_cast<double *>(&slope);
  for (int n = 0; n < Multipoles::CHANNELS; n++) {
    if (squares[n] <= 1.0 || energies[n] >= 0.0) continue;
    const double beyond = squares[n] - 1.0, damping = 1.0 / std::sqrt(1.0 + beyond * beyond);
    squares[n] = 1.0 + beyond * damping;
    slopes[n] *= damping * damping * damping;
  }
}

// Adds the centre's energy, and returns dE/dM. The monopole's and the quadrupole's are doubled, as
// the gradients of r^2 and d d would. A `grade` rises to the largest |M|.
template <bool PRODUCTS>
static inline OfChannels slopes_of(const OfChannels &m, const Multipoles::Energies &energies,
                                   double &energy, double *grade)
{
  Four u[Multipoles::KINDS] = {m.monopole, m.monopole * m.monopole, dipole_product(m, m),
                               quadrupole_product(m, m)};
  Four by_u[Multipoles::KINDS] = {}, sum = {};
  constexpr double edge = PRODUCTS ? EDGE : 1.0;
  const bool is_beyond = exceeds(u[1], edge) | exceeds(u[2], edge) | exceeds(u[3], edge) |
                         (PRODUCTS && joint_excess(energies, u) > 0.0);
  const OfChannels next = rotated<1>(m), last = rotated<3>(m);
  // Q d, and Q Q.
  const OfChannels q = {Four{}, m.xx * m.x + m.xy * m.y + m.xz * m.z, m.xy * m.x + m.yy * m.y + m.yz * m.z,
                        m.xz * m.x + m.yz * m.y + m.zz * m.z, m.xx * m.xx + m.xy * m.xy + m.xz * m.xz,
                        m.xy * m.xy + m.yy * m.yy + m.yz * m.yz, m.xz * m.xz + m.yz * m.yz + m.zz * m.zz,
                        m.xz * m.yz - m.xy * m.zz, m.xy * m.yz - m.xz * m.yy, m.xy * m.xz - m.yz * m.xx};
  if (PRODUCTS) {
    u[4] = dipole_product(m, next), u[5] = quadrupole_product(m, next);
    u[6] = dipole_product(m, q), u[7] = quadrupole_product(m, q);
    energy += sum_products(energies, u, is_beyond, by_u);
  }
  for (int order = 0; order < Multipoles::ORDERS; order++) {
    const Four c = *reinterpret_cast<const Four *>(energies.of[order]);
    Four square = u[1 + order], slope = c;
    for (int n = 0; grade && n < Multipoles::CHANNELS; n++)
      if (c[n] != 0.0) *grade = std::max(*grade, std::sqrt(square[n]));
    if (__builtin_expect(is_beyond, 0)) (PRODUCTS ? fade : level_off)(energies.of[order], square, slope);
    sum += c * square, by_u[1 + order] += slope;
  }
  energy += sum[0] + sum[1] + sum[2] + sum[3];

  const Four of_d = by_u[2] * 2.0, of_q = by_u[3] * 4.0;
  OfChannels g = {by_u[0] * 2.0 + m.monopole * by_u[1] * 4.0, m.x * of_d, m.y * of_d, m.z * of_d,
                  m.xx * of_q, m.yy * of_q, m.zz * of_q, m.xy * of_q, m.xz * of_q, m.yz * of_q};
  if (!PRODUCTS) return g;
  const Four next_d = by_u[4], last_d = rotated<3>(next_d), mixed = by_u[6] * 2.0;
  const Four next_q = by_u[5] * 2.0, last_q = rotated<3>(next_q), cubed = by_u[7] * 6.0;
  const Four trace = (mixed * u[2] + cubed * u[3]) * (1.0 / 3.0);
  const auto add_to_dipole = [&](Four OfChannels::*a) __attribute__((always_inline)) {
    g.*a += next_d * next.*a + last_d * last.*a + mixed * q.*a;
  };
  const auto add_to_quadrupole = [&](Four OfChannels::*ab, Four a, Four b) __attribute__((always_inline)) {
    g.*ab += next_q * next.*ab + last_q * last.*ab + mixed * a * b + cubed * q.*ab;
  };
  add_to_dipole(&OfChannels::x), add_to_dipole(&OfChannels::y), add_to_dipole(&OfChannels::z);
  add_to_quadrupole(&OfChannels::xx, m.x, m.x), add_to_quadrupole(&OfChannels::xy, m.x, m.y);
  add_to_quadrupole(&OfChannels::yy, m.y, m.y), add_to_quadrupole(&OfChannels::xz, m.x, m.z);
  add_to_quadrupole(&OfChannels::zz, m.z, m.z), add_to_quadrupole(&OfChannels::yz, m.y, m.z);
  g.xx -= trace, g.yy -= trace, g.zz -= trace;
  return g;
}
