// The one pass over the boxed columns. Reduced costs are never stored: a column that is active all through the
// bracket is summed, one with a kink inside it is kept, and the others add nothing.
#pragma once

#include "interval.hpp"
#include "breakpoints.hpp"

namespace jaxbound {

// The active columns add `level - theta * rate` to phi.
template <int R>
struct Active {
  Lanes<R> level{};
  Lanes<R> rate{};

  void add(const Active& other) {
    for (int r = 0; r < R; r++) {
      level[r] += other.level[r];
      rate[r] += other.rate[r];
    }
  }
};

// A column, and the lanes of one register in which it has a kink. Its reduced costs are cheaper to work out again than
// they would be to store for every column.
struct Crossed {
  uint16_t place;  // In its run.
  uint16_t lanes;
};

// Deals kinks out to their lanes' lists. Every lane is written and only some move on, which needs no branch.
template <int R>
void deal(const Tile<R>& tile, int r, const Columns& boxed, const Columns::Run& run, const Crossed* begin,
          const Crossed* end, const Interval<R>& bracket, Kinks* lists) {
  if (begin == end) return;
  Doubles ats[kRun], weights[kRun];
  for (const Crossed* each = begin; each < end; each++) {
    const auto [z, h] = tile.multiply_one(boxed, run, each->place, r);
    ats[each - begin] = clamped(z / h, bracket.low[r], bracket.high[r]);
    weights[each - begin] = boxed.widths[run.first + each->place] * h;
  }
  for (int lane = 0; lane < kWidth; lane++) {
    Kinks& list = lists[lane];
    list.make_room(kRun);
    double* at = list.at.data();
    double* weight = list.weight.data();
    size_t size = list.size;
    for (ptrdiff_t k = 0; k < end - begin; k++) {
      at[size] = ats[k][lane];
      weight[size] = weights[k][lane];
      size += (begin[k].lanes >> lane) & 1;
    }
    list.size = size;
  }
}

template <int R>
Active<R> sweep(const Tile<R>& tile, const Columns& boxed, int64_t first_run, int64_t end_run,
                const Interval<R> bracket, Kinks* lists) {
  Active<R> all;
  Crossed crossed[R][kRun];
  const double* widths = boxed.widths.data();
  for (int64_t number = first_run; number < end_run; number++) {
    const Columns::Run run = boxed.runs[number];
    Active<R> active;
    std::array<size_t, R> counts{};
    tile.multiply(boxed, run, [&](int32_t column, const Lanes<R>& z, const Lanes<R>& h) {
      for (int r = 0; r < R; r++) {
        const Mask at_low = z[r] < bracket.low[r] * h[r];
        const Mask at_high = z[r] < bracket.high[r] * h[r];
        const Doubles width = only(at_low & at_high, splat(widths[column]));
        active.level[r] += width * z[r];
        active.rate[r] += width * h[r];
        const unsigned lanes = bits(at_low ^ at_high);
        crossed[r][counts[r]] = {static_cast<uint16_t>(column - run.first), static_cast<uint16_t>(lanes)};
        counts[r] += lanes != 0;
      }
    });
    all.add(active);
    for (int r = 0; r < R; r++) {
      deal(tile, r, boxed, run, crossed[r], crossed[r] + counts[r], bracket, lists + r * kWidth);
    }
  }
  return all;
}

}  // namespace jaxbound
