// SPDX-License-Identifier: GPL-2.0-or-later
// All that is pairwise, as one table look-up for each neighbour.
//
// A pair's work is one long chain of dependent steps. So an atom's neighbours go through it in
// stages, each a short loop that the processor overlaps or runs as vectors.
// kernels.cpp includes this once for each width, so it has no include guard.

constexpr int BLOCK = 256;    // neighbours; so many stay in the first cache

struct PairBlock {
  Near near{BLOCK};
  Scratch<double> t{BLOCK}, t4{BLOCK};    // s minus the centre of its cell
  Scratch<int64_t> offset{BLOCK};         // of that cell in its table, in bytes
  Scratch<double> f{BLOCK};               // force over distance
  Scratch<double> van_der_waals{BLOCK}, coulomb{BLOCK};
};

// Fills the last vector with pairs that are far apart.
static inline void pad(const PairLoop &loop, int i, int count, const PairBlock &block)
{
  const Near &near = block.near;
  store(near.x + count, Lanes{}), store(near.y + count, Lanes{}), store(near.z + count, Lanes{});
  store(near.rsq + count, all(loop.longest_rsq));
  std::fill_n(near.entry + count, LANES, i);
}

static inline void find_cells(const PairLoop &loop, int count, const PairBlock &block)
{
  const Bits first = Bits{} + loop.grid.first, last = Bits{} + loop.grid.last;
  const Bits split_cell = Bits{} + loop.grid.split_cell;
  const Lanes split = all(loop.grid.split);
  const double s_per_rsq = loop.s_per_rsq, *rsq = block.near.rsq;
  double *const ts = block.t, *const fourths = block.t4;
  int64_t *const offsets = block.offset;
  for (int m = 0; m < count; m += LANES) {
    const Lanes s = load(rsq + m) * s_per_rsq;
    Bits cell = (Bits) ((UnsignedBits) s >> CELL_SHIFT);
    const Lanes t = s - (Lanes) ((2 * cell + 1) << (CELL_SHIFT - 1));
    cell = cell < first ? first : cell;
    cell = cell > last ? last : cell;
    cell = (cell == split_cell) & (s >= split) ? last + 1 : cell;
    store(offsets + m, (Lanes) ((cell - first) * static_cast<int64_t>(sizeof(Polynomial))));
    store(ts + m, t), store(fourths + m, t * t * (t * t));
  }
}

template <bool SPECIALS>
static inline void look_up(const PairLoop &loop, int i, int count, const PairBlock &block,
                           Quantity quantity, double *const values)
{
  const Polynomial *const *tables = &loop.tables[quantity][loop.table_type[i] * loop.stride];
  const int *table_type = loop.table_type, *entries = block.near.entry, index_mask = loop.index_mask;
  const double *ts = block.t, *fourths = block.t4;
  const int64_t *offsets = block.offset;
  for (int m = 0; m < count; m += LANES) {
    Four rows[LANES];
    Lanes c[4];
#pragma GCC unroll 8
    for (int lane = 0; lane < LANES; lane++) {
      const int entry = entries[m + lane], j = SPECIALS ? entry & index_mask : entry;
      const char *table = reinterpret_cast<const char *>(tables[table_type[j] & -(j == entry)]);
      const Four *halves = reinterpret_cast<const Four *>(table + offsets[m + lane]);
      rows[lane] = halves[0] + halves[1] * fourths[m + lane];
    }
    transpose(rows, c);
    const Lanes t = load(ts + m);
    store(values + m, (c[0] + c[1] * t) + t * t * (c[2] + c[3] * t));
  }
}

// Adds the pairs' energies to the totals. One that lacks any polynomial is marked as left over.
template <bool SPECIALS>
static void add_energies(const PairLoop &loop, int i, int count, const PairBlock &block)
{
  look_up<SPECIALS>(loop, i, count, block, VAN_DER_WAALS, block.van_der_waals);
  look_up<SPECIALS>(loop, i, count, block, COULOMB, block.coulomb);
  store(block.van_der_waals + count, Lanes{}), store(block.coulomb + count, Lanes{});
  Lanes van_der_waals = {}, coulomb = {};
  for (int m = 0; m < count; m += LANES) {
    const Lanes f = load(block.f + m), v = load(block.van_der_waals + m), c = load(block.coulomb + m);
    const Lanes any = f + v + c;
    const auto known = any == any;
    van_der_waals += known ? v : Lanes{}, coulomb += known ? c : Lanes{};
    store(block.f + m, known ? f : any);
  }
  for (int lane = 0; lane < LANES; lane++)
    loop.energies[VAN_DER_WAALS] += van_der_waals[lane], loop.energies[COULOMB] += coulomb[lane];
}

// A pair with no polynomial goes to the slower code.
static void leave_over(const PairLoop &loop, int i, int begin, int count, const PairBlock &block)
{
  for (int m = begin; m < begin + LANES; m++) {
    if (!std::isnan(block.f[m])) continue;
    if (m < count) loop.left_over->push_back({i, block.near.entry[m]});
    block.f[m] = 0.0;
  }
}

template <bool SPECIALS>
static inline void push_apart(const PairLoop &loop, int i, int count, const PairBlock &block)
{
  Four *forces = reinterpret_cast<Four *>(loop.forces);
  const double *fs = block.f, *xs = block.near.x, *ys = block.near.y, *zs = block.near.z;
  const int *entries = block.near.entry, index_mask = SPECIALS ? loop.index_mask : -1;
  for (int m = 0; m < count; m += LANES)
    if (__builtin_expect(lanes_below(load(fs + m), all(INFINITY)) != (1u << LANES) - 1, 0))
      leave_over(loop, i, m, count, block);
  Lanes sums[3] = {};
  Four rows[LANES];
  for (int m = 0; m < count; m += LANES) {
    const Lanes f = load(fs + m), x = f * load(xs + m), y = f * load(ys + m), z = f * load(zs + m);
    sums[0] += x, sums[1] += y, sums[2] += z;
    interleave(x, y, z, rows);
#pragma GCC unroll 8
    for (int lane = 0; lane < LANES; lane++) forces[unsigned(entries[m + lane] & index_mask)] += rows[lane];
  }
  interleave(sums[0], sums[1], sums[2], rows);
#pragma GCC unroll 8
  for (int lane = 1; lane < LANES; lane++) rows[0] += rows[lane];
  forces[i] -= rows[0];
}

template <bool SPECIALS> static void add_listed_pairs(const PairLoop &loop)
{
  const PairBlock block;
  const int index_mask = SPECIALS ? loop.index_mask : -1;
  for (int n = 0; n < loop.count; n++) {
    const int i = loop.atoms[n], listed = loop.neighbour_counts[i];
    for (int done = 0; done < listed; done += BLOCK) {
      const int count = find_near(loop.positions, i, loop.neighbours[i] + done,
                                  std::min(BLOCK, listed - done), index_mask, loop.longest_rsq, block.near, 0);
      pad(loop, i, count, block);
      find_cells(loop, count, block);
      look_up<SPECIALS>(loop, i, count, block, FORCE_OVER_R, block.f);
      if (loop.energies) add_energies<SPECIALS>(loop, i, count, block);
      push_apart<SPECIALS>(loop, i, count, block);
    }
  }
}

static void add_pairs(const PairLoop &loop)
{
  loop.has_specials ? add_listed_pairs<true>(loop) : add_listed_pairs<false>(loop);
}
