// SPDX-License-Identifier: GPL-2.0-or-later
// LANES numbers at once, and elementary functions of them to a few units in the last place.
// kernels.cpp includes this once for each width, so it has no include guard.

typedef double Lanes __attribute__((vector_size(8 * LANES)));
typedef int64_t Bits __attribute__((vector_size(8 * LANES)));
typedef uint64_t UnsignedBits __attribute__((vector_size(8 * LANES)));

constexpr double LN2 = 0.69314718055994530942;
constexpr double ROUNDER = 6755399441055744.0;    // 1.5 * 2^52: a sum with it is a whole number

static inline Lanes all(double x)
{
  return x - Lanes{};
}

static inline Lanes magnitude(Lanes x)
{
  return (Lanes) ((Bits) x & INT64_MAX);
}

static inline bool any(Bits mask)
{
  int64_t found = 0;
  for (int lane = 0; lane < LANES; lane++) found |= mask[lane];
  return found;
}

static inline Lanes root(Lanes x)
{
  for (int lane = 0; lane < LANES; lane++) x[lane] = __builtin_sqrt(x[lane]);
  return x;
}

// 1 + x/(first (first - 1)) (1 + x/((first + 2) (first + 1)) (1 + ...)): even or odd Taylor terms.
template <int FIRST, int LAST> static inline Lanes taylor_terms(Lanes x)
{
  double coefficients[LAST / 2 + 1] = {1.0};
  constexpr int COUNT = (LAST - FIRST) / 2 + 1;
#pragma GCC unroll 16
  for (int n = 0; n < COUNT; n++)
    coefficients[n + 1] = coefficients[n] / ((FIRST + 2 * n) * (FIRST + 2 * n - 1));
  Lanes sum = all(coefficients[COUNT]);
#pragma GCC unroll 16
  for (int n = COUNT - 1; n >= 0; n--) sum = sum * x + coefficients[n];
  return sum;
}

// 2^k, given k + ROUNDER, which holds k in its lowest bits.
static inline Lanes power_of_two(Lanes rounded)
{
  return (Lanes) (((UnsignedBits) rounded + 1023) << 52);
}

// Zero below e^-230, so that no product of three is a slow subnormal number. For x up to 700.
static inline Lanes exponential(Lanes x)
{
  const Lanes rounded = x * (1 / LN2) + ROUNDER, k = rounded - ROUNDER;
  const Lanes rest = (x - k * 0.6931471803691238) - k * 1.9082149292705877e-10, square = rest * rest;
  const Lanes value = taylor_terms<2, 12>(square) + rest * taylor_terms<3, 13>(square);
  return x < -230.0 ? Lanes{} : value * power_of_two(rounded);
}

// For x above 1e-300. With x = 2^k m and m near 1, ln m = 2 atanh((m - 1)/(m + 1)).
static inline Lanes logarithm(Lanes x)
{
  constexpr uint64_t ONE = 0x3FF0000000000000, ROOT_HALF = 0x3FE6A09E667F3BCD;
  const UnsignedBits biased = ((UnsignedBits) x + (ONE - ROOT_HALF)) >> 52;
  const Lanes rounded = (Lanes) (biased + ((UnsignedBits) all(ROUNDER) - 1023));
  const Lanes scale = power_of_two(rounded), ratio = (x - scale) / (x + scale);
  const Lanes square = ratio * ratio, fourth = square * square;
  Lanes even = all(1.0 / 21), odd = all(1.0 / 19);
#pragma GCC unroll 8
  for (int n = 17; n > 0; n -= 4) even = even * fourth + 1.0 / n;
#pragma GCC unroll 8
  for (int n = 15; n > 0; n -= 4) odd = odd * fourth + 1.0 / n;
  return (rounded - ROUNDER) * LN2 + 2.0 * ratio * (even + square * odd);
}

// These two are for x between -pi/2 and pi/2.
static inline Lanes sine(Lanes x)
{
  return x * taylor_terms<3, 21>(-x * x);
}

static inline Lanes cosine(Lanes x)
{
  return taylor_terms<2, 20>(-x * x);
}
