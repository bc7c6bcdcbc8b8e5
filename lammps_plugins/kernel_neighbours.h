// SPDX-License-Identifier: GPL-2.0-or-later
// Picks the neighbours that are within range now out of a list that has a skin.
// kernels.cpp includes this once for each width, so it has no include guard.

// An array that begins at a cache line, with room for one more vector behind its end.
template <typename Value> class Scratch {
 public:
  explicit Scratch(int size) :
      values(static_cast<Value *>(::operator new((size + 2 * LANES) * sizeof(Value), LINE)))
  {
  }
  Scratch(const Scratch &) = delete;
  ~Scratch() { ::operator delete(values, LINE); }
  operator Value *() const { return values; }

 private:
  static constexpr std::align_val_t LINE{64};
  Value *values;
};

// The vectors point from the centre to the neighbour.
struct Near {
  Scratch<double> x, y, z, rsq;
  Scratch<int> entry;

  explicit Near(int size) : x(size), y(size), z(size), rsq(size), entry(size) {}
};

// Appends to the `found` that `near` has, and returns their new number.
static inline int find_near(const Site *sites, int centre, const int *entries, int listed,
                            int index_mask, double limit, const Near &near, int found)
{
  const Four *positions = reinterpret_cast<const Four *>(sites);
  const Lanes own[3] = {all(sites[centre].x), all(sites[centre].y), all(sites[centre].z)};
  double *const xs = near.x, *const ys = near.y, *const zs = near.z, *const squares = near.rsq;
  int *const kept = near.entry;
  const auto take = [&](const int *next, unsigned live) __attribute__((always_inline)) {
    Four rows[LANES];
    Lanes at[4];
#pragma GCC unroll 8
    for (int lane = 0; lane < LANES; lane++) rows[lane] = positions[unsigned(next[lane] & index_mask)];
    transpose(rows, at);
    const Lanes x = at[0] - own[0], y = at[1] - own[1], z = at[2] - own[2];
    const Lanes rsq = x * x + y * y + z * z;
    const unsigned chosen = lanes_below(rsq, all(limit)) & live;
    store_chosen(xs + found, x, chosen), store_chosen(ys + found, y, chosen);
    store_chosen(zs + found, z, chosen), store_chosen(squares + found, rsq, chosen);
    store_chosen(kept + found, next, chosen);
    found += count_of(chosen);
  };
  const int left = listed % LANES;
  for (int m = 0; m < listed - left; m += LANES) take(entries + m, ~0u);
  if (left && listed > LANES) {
    take(entries + listed - LANES, ~0u << (LANES - left));
  } else if (left) {
    int padded[LANES];
    for (int lane = 0; lane < LANES; lane++) padded[lane] = entries[lane < left ? lane : 0];
    take(padded, (1u << left) - 1);
  }
  return found;
}
