// SPDX-License-Identifier: GPL-2.0-or-later
// Moves of numbers between the lanes of vectors, which each instruction set does in its own way.
//
// `Four` is one atom's x, y and z with a spare, or four channels. `Packed` is PACK of those.
// kernels.cpp includes this once for each width, so it has no include guard.

typedef double LooseLanes __attribute__((vector_size(8 * LANES), may_alias, aligned(8)));

#if MCSMRFF_LANES == 2

// A compiler would take a vector of four through memory, where it has no register for it.
struct __attribute__((may_alias, aligned(32))) Four {
  Lanes low, high;

  double operator[](int n) const { return n < 2 ? low[n] : high[n - 2]; }
};
static inline Four operator+(Four a, Four b) { return {a.low + b.low, a.high + b.high}; }
static inline Four operator-(Four a, Four b) { return {a.low - b.low, a.high - b.high}; }
static inline Four operator*(Four a, Four b) { return {a.low * b.low, a.high * b.high}; }
static inline Four operator*(Four a, double b) { return {a.low * b, a.high * b}; }
static inline void operator+=(Four &a, Four b) { a = a + b; }
static inline void operator-=(Four &a, Four b) { a = a - b; }

template <int BY> static inline Four rotated(Four x)
{
  return {Lanes{x[BY], x[(BY + 1) % 4]}, Lanes{x[(BY + 2) % 4], x[(BY + 3) % 4]}};
}

static inline bool exceeds(Four x, double limit)
{
  return std::max({x[0], x[1], x[2], x[3]}) > limit;
}

static inline void transpose(const Four *rows, Lanes *columns)
{
  columns[0] = Lanes{rows[0].low[0], rows[1].low[0]};
  columns[1] = Lanes{rows[0].low[1], rows[1].low[1]};
  columns[2] = Lanes{rows[0].high[0], rows[1].high[0]};
  columns[3] = Lanes{rows[0].high[1], rows[1].high[1]};
}

static inline void interleave(Lanes x, Lanes y, Lanes z, Four *rows)
{
  rows[0] = {Lanes{x[0], y[0]}, Lanes{z[0], z[0]}};
  rows[1] = {Lanes{x[1], y[1]}, Lanes{z[1], z[1]}};
}

static inline unsigned lanes_below(Lanes x, Lanes limit)
{
  return (x[0] < limit[0]) | (x[1] < limit[1]) << 1;
}

static inline int count_of(unsigned chosen)
{
  return (chosen + 1) >> 1;
}

static inline void store_chosen(double *to, Lanes x, unsigned chosen)
{
  to[0] = x[0], to[chosen & 1] = x[1];
}

static inline void store_chosen(int *to, const int *x, unsigned chosen)
{
  to[0] = x[0], to[chosen & 1] = x[1];
}

static inline Four sums_of(Four x, Four y, Four z)
{
  const Lanes a = x.low + x.high, b = y.low + y.high, c = z.low + z.high;
  return {Lanes{a[0], b[0]} + Lanes{a[1], b[1]}, c + Lanes{c[1], c[0]}};
}

#else

typedef double Four __attribute__((vector_size(32)));

template <int BY> static inline Four rotated(Four x)
{
  return _mm256_permute4x64_pd(x, BY | (BY + 1) % 4 << 2 | (BY + 2) % 4 << 4 | (BY + 3) % 4 << 6);
}

static inline bool exceeds(Four x, double limit)
{
  return _mm256_movemask_pd(_mm256_cmp_pd(x, _mm256_set1_pd(limit), _CMP_GT_OQ));
}

static inline int count_of(unsigned chosen)
{
  return __builtin_popcount(chosen);
}

// Within each `Four`: a0 b0 a2 b2, and a1 b1 a3 b3, and then a0 a1 b0 b1, and a2 a3 b2 b3.
#if MCSMRFF_LANES == 4
static inline Lanes evens(Lanes a, Lanes b) { return _mm256_unpacklo_pd(a, b); }
static inline Lanes odds(Lanes a, Lanes b) { return _mm256_unpackhi_pd(a, b); }
static inline Lanes lows(Lanes a, Lanes b) { return _mm256_permute2f128_pd(a, b, 0x20); }
static inline Lanes highs(Lanes a, Lanes b) { return _mm256_permute2f128_pd(a, b, 0x31); }
static inline Lanes joined(const Four *rows, int n) { return rows[n]; }
static inline void part(Lanes both, Four *rows, int n) { rows[n] = both; }

static inline unsigned lanes_below(Lanes x, Lanes limit)
{
  return _mm256_movemask_pd(_mm256_cmp_pd(x, limit, _CMP_LT_OQ));
}

// For each set of chosen lanes, the places of their 32-bit words.
struct Gatherings {
  alignas(32) int of_doubles[16][8] = {}, of_ints[16][4] = {};

  constexpr Gatherings()
  {
    for (int chosen = 0; chosen < 16; chosen++)
      for (int lane = 0, n = 0; lane < 4; lane++)
        if (chosen >> lane & 1) {
          of_doubles[chosen][2 * n] = 2 * lane, of_doubles[chosen][2 * n + 1] = 2 * lane + 1;
          of_ints[chosen][n++] = lane;
        }
  }
};
constexpr Gatherings GATHERINGS;

static inline void store_chosen(double *to, Lanes x, unsigned chosen)
{
  const __m256i places = *reinterpret_cast<const __m256i *>(GATHERINGS.of_doubles[chosen]);
  _mm256_storeu_pd(to, (__m256d) _mm256_permutevar8x32_ps((__m256) x, places));
}

static inline void store_chosen(int *to, const int *x, unsigned chosen)
{
  const __m128i places = *reinterpret_cast<const __m128i *>(GATHERINGS.of_ints[chosen]);
  const __m128 words = _mm_loadu_ps(reinterpret_cast<const float *>(x));
  _mm_storeu_ps(reinterpret_cast<float *>(to), _mm_permutevar_ps(words, places));
}
#else
static inline Lanes evens(Lanes a, Lanes b) { return _mm512_unpacklo_pd(a, b); }
static inline Lanes odds(Lanes a, Lanes b) { return _mm512_unpackhi_pd(a, b); }
static inline Lanes lows(Lanes a, Lanes b) { return __builtin_shuffle(a, b, Bits{0, 1, 8, 9, 4, 5, 12, 13}); }
static inline Lanes highs(Lanes a, Lanes b) { return __builtin_shuffle(a, b, Bits{2, 3, 10, 11, 6, 7, 14, 15}); }

static inline Lanes joined(const Four *rows, int n)
{
  return _mm512_insertf64x4(_mm512_castpd256_pd512(rows[n]), rows[n + 4], 1);
}

static inline void part(Lanes both, Four *rows, int n)
{
  rows[n] = _mm512_castpd512_pd256(both), rows[n + 4] = _mm512_extractf64x4_pd(both, 1);
}

static inline unsigned lanes_below(Lanes x, Lanes limit)
{
  return _mm512_cmp_pd_mask(x, limit, _CMP_LT_OQ);
}

// Through a register, as AMD's processors compress into memory very slowly.
static inline void store_chosen(double *to, Lanes x, unsigned chosen)
{
  _mm512_storeu_pd(to, _mm512_mask_compress_pd(x, chosen, x));
}

static inline void store_chosen(int *to, const int *x, unsigned chosen)
{
  const __m256i words = _mm256_loadu_si256(reinterpret_cast<const __m256i *>(x));
  _mm256_storeu_si256(reinterpret_cast<__m256i *>(to), _mm256_mask_compress_epi32(words, chosen, words));
}
#endif

// From LANES rows of four numbers to four vectors.
static inline void transpose(const Four *rows, Lanes *columns)
{
  const Lanes a = joined(rows, 0), b = joined(rows, 1), c = joined(rows, 2), d = joined(rows, 3);
  columns[0] = lows(evens(a, b), evens(c, d)), columns[1] = lows(odds(a, b), odds(c, d));
  columns[2] = highs(evens(a, b), evens(c, d)), columns[3] = highs(odds(a, b), odds(c, d));
}

// The way back. The fourth number of each row means nothing.
static inline void interleave(Lanes x, Lanes y, Lanes z, Four *rows)
{
  part(lows(evens(x, y), z), rows, 0), part(lows(odds(x, y), odds(z, z)), rows, 1);
  part(highs(evens(x, y), z), rows, 2), part(highs(odds(x, y), odds(z, z)), rows, 3);
}

// Within each `Four`, the sums of x's, y's and z's numbers. The fourth means nothing.
static inline Lanes sums_of(Lanes x, Lanes y, Lanes z)
{
  const Lanes xy = evens(x, y) + odds(x, y), zz = z + odds(z, z);
  return lows(xy, zz) + highs(xy, zz);
}

#endif

#if MCSMRFF_LANES == 8
constexpr int PACK = 2;
typedef double Packed __attribute__((vector_size(64)));

// Each of PACK numbers, four times.
static inline Packed spread(const double *x)
{
  return __builtin_shuffle((Packed) _mm512_castpd128_pd512(_mm_loadu_pd(x)), Bits{0, 0, 0, 0, 1, 1, 1, 1});
}

static inline Packed repeated(Four x) { return _mm512_broadcast_f64x4(x); }
static inline Four folded(Packed x) { return _mm512_castpd512_pd256(x) + _mm512_extractf64x4_pd(x, 1); }
#else
constexpr int PACK = 1;
typedef Four Packed;

static inline double spread(const double *x) { return *x; }
static inline Packed repeated(Four x) { return x; }
static inline Four folded(Packed x) { return x; }
#endif

static inline Lanes load(const double *from)
{
  return *reinterpret_cast<const LooseLanes *>(from);
}

static inline void store(void *to, Lanes x)
{
  *static_cast<LooseLanes *>(to) = x;
}
