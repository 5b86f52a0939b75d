// The line search makes one pass over the boxed columns, and never stores their reduced costs. A column is active where
// its reduced cost is negative. Columns that are active throughout the bracket are summed, those with a breakpoint
// inside it are kept, and the others add nothing.
#pragma once

#include "breakpoints.hpp"
#include "interval.hpp"

namespace jaxbound {

// The active columns add `level - theta * rate` to the dual function.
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

// A Crossed names a column and the lanes of one register in which it has a breakpoint. Computing its reduced costs
// again is cheaper than storing those of every column.
struct Crossed {
  uint16_t place;  // This is the column's index within its run.
  uint16_t lanes;
};

// Appends breakpoints to their lanes' lists. Every lane is written and only some lists grow, which needs no branch.
template <int R>
void collect_breakpoints(const Tile<R>& tile, int r, const Columns& boxed, const Columns::Run& run,
                         const Crossed* begin, const Crossed* end, const Interval<R>& bracket, Breakpoints* lists) {
  if (begin == end) return;
  Doubles positions[kLongestRun], weights[kLongestRun];
  for (const Crossed* each = begin; each < end; each++) {
    const auto [z, h] = tile.multiply_one(boxed, run, each->place, r);
    positions[each - begin] = clamped(z / h, bracket.low[r], bracket.high[r]);
    weights[each - begin] = boxed.widths[run.first + each->place] * h;
  }
  for (int lane = 0; lane < kWidth; lane++) {
    Breakpoints& list = lists[lane];
    list.make_room(kLongestRun);
    double* at = list.at.data();
    double* weight = list.weight.data();
    size_t size = list.size;
    for (ptrdiff_t k = 0; k < end - begin; k++) {
      at[size] = positions[k][lane];
      weight[size] = weights[k][lane];
      size += (begin[k].lanes >> lane) & 1;
    }
    list.size = size;
  }
}

template <int R>
Active<R> sweep(const Tile<R>& tile, const Columns& boxed, int64_t first_run, int64_t end_run,
                const Interval<R> bracket, Breakpoints* lists) {
  Active<R> all;
  Crossed crossed[R][kLongestRun];
  const double* widths = boxed.widths.data();
  for (int64_t number = first_run; number < end_run; number++) {
    const Columns::Run run = boxed.runs[number];
    Active<R> active;
    std::array<size_t, R> counts{};
    tile.multiply(boxed, run, [&](int32_t column, const Lanes<R>& z, const Lanes<R>& h) {
      for (int r = 0; r < R; r++) {
        const Mask at_low = z[r] < bracket.low[r] * h[r];
        const Mask at_high = z[r] < bracket.high[r] * h[r];
        const Doubles width = masked(at_low & at_high, splat(widths[column]));
        active.level[r] += width * z[r];
        active.rate[r] += width * h[r];
        const unsigned lanes = bits(at_low ^ at_high);
        crossed[r][counts[r]] = {static_cast<uint16_t>(column - run.first), static_cast<uint16_t>(lanes)};
        counts[r] += lanes != 0;
      }
    });
    all.add(active);
    for (int r = 0; r < R; r++) {
      collect_breakpoints(tile, r, boxed, run, crossed[r], crossed[r] + counts[r], bracket, lists + r * kWidth);
    }
  }
  return all;
}

}  // namespace jaxbound
