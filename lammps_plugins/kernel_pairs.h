// SPDX-License-Identifier: GPL-2.0-or-later
// All that is pairwise, as one table look-up for each neighbour.
//
// A pair's work is one long chain of dependent steps. So a block of neighbours goes through it in
// stages, each a short loop that the processor overlaps or runs as vectors.
// kernels.cpp includes this once for each width, so it has no include guard.

typedef double LooseLanes __attribute__((vector_size(8 * LANES), may_alias));

constexpr int BLOCK = 64;

struct alignas(64) PairBlock {
  Four d[BLOCK];
  double t[BLOCK];            // r^2, then s minus the centre of its cell
  double t2[BLOCK], t4[BLOCK];
  int64_t polynomial[BLOCK];    // the address of the table, then of its cell
  double f[BLOCK];
};

static inline void measure(const PairLoop &loop, int i, const int *entries, int count, PairBlock &block)
{
  const Four *positions = reinterpret_cast<const Four *>(loop.positions);
  const Polynomial *const *tables = loop.tables + loop.table_type[i] * loop.stride;
  const int *table_type = loop.table_type, index_mask = loop.index_mask;
  const Four own = positions[i];
  for (int m = 0; m < count; m++) {
    const int j = entries[m] & index_mask;
    const Four d = own - positions[j], squares = d * d;
    const Two halves = Two{squares[0], squares[1]} + Two{squares[2], squares[3]};
    block.d[m] = d;
    block.t[m] = halves[0] + halves[1];
    block.polynomial[m] = reinterpret_cast<int64_t>(tables[j == entries[m] ? table_type[j] : 0]);
  }
}

static inline void find_cells(const PairLoop &loop, int count, PairBlock &block)
{
  const Bits first = Bits{} + loop.grid.first, last = Bits{} + loop.grid.last;
  for (int m = 0; m < count; m += LANES) {
    const Lanes s = *reinterpret_cast<LooseLanes *>(block.t + m) * loop.s_per_rsq;
    Bits cell = (Bits) ((UnsignedBits) s >> CELL_SHIFT), address;
    const Lanes t = s - (Lanes) ((2 * cell + 1) << (CELL_SHIFT - 1));
    cell = cell < first ? first : cell;
    cell = cell > last ? last : cell;
    std::memcpy(&address, block.polynomial + m, sizeof address);
    address += (cell - first) * static_cast<int64_t>(sizeof(Polynomial));
    std::memcpy(block.polynomial + m, &address, sizeof address);
    *reinterpret_cast<LooseLanes *>(block.t + m) = t;
    *reinterpret_cast<LooseLanes *>(block.t2 + m) = t * t;
    *reinterpret_cast<LooseLanes *>(block.t4 + m) = t * t * (t * t);
  }
}

static void add_pairs(const PairLoop &loop)
{
  Four *forces = reinterpret_cast<Four *>(loop.forces);
  const int index_mask = loop.index_mask;
  PairBlock block = {};
  for (int n = 0; n < loop.count; n++) {
    const int i = loop.atoms[n], listed = loop.neighbour_counts[i];
    Four sum = {};
    for (int done = 0; done < listed; done += BLOCK) {
      const int *entries = loop.neighbours[i] + done, count = std::min(BLOCK, listed - done);
      measure(loop, i, entries, count, block);
      find_cells(loop, count, block);
      for (int m = 0; m < count; m++) {
        const Four *c = reinterpret_cast<const Four *>(block.polynomial[m]);
        const Four four = c[0] + block.t4[m] * c[1];
        const Two two = Two{four[0], four[1]} + block.t2[m] * Two{four[2], four[3]};
        block.f[m] = two[0] + block.t[m] * two[1];
      }
      for (int m = 0; m < count; m++) {
        if (__builtin_expect(std::isnan(block.f[m]), 0)) {
          loop.left_over->push_back({i, entries[m]});
          continue;
        }
        const Four force = block.f[m] * block.d[m];
        sum += force;
        forces[entries[m] & index_mask] -= force;
      }
    }
    forces[i] += sum;
  }
}
