// The dual function is finite on the interval of each line where no column of infinite width has a negative reduced
// cost.
#pragma once

#include <cfloat>

#include "tile.hpp"

namespace jaxbound {

// This value stands for an infinite theta. Unlike infinity, it gives no NaN when it is multiplied by a rate of zero.
constexpr double kInfiniteTheta = DBL_MAX;

// Each lane holds one interval, which is empty if `low > high`.
template <int R>
struct Interval {
  Lanes<R> low;
  Lanes<R> high;

  static Interval whole() {
    Interval interval;
    interval.low.fill(splat(-kInfiniteTheta));
    interval.high.fill(splat(kInfiniteTheta));
    return interval;
  }

  void intersect(const Interval& other) {
    for (int r = 0; r < R; r++) {
      low[r] = maximum(low[r], other.low[r]);
      high[r] = minimum(high[r], other.high[r]);
    }
  }

  bool empty() const {
    unsigned nonempty = 0;
    for (int r = 0; r < R; r++) nonempty |= bits(low[r] <= high[r]);
    return nonempty == 0;
  }
};

template <int R>
Interval<R> finite_interval(const Tile<R>& tile, const Columns& unbounded, int64_t first_run, int64_t end_run) {
  auto interval = Interval<R>::whole();
  for (int64_t run = first_run; run < end_run && !interval.empty(); run++) {
    tile.multiply(unbounded, unbounded.runs[run], [&](int32_t, const Lanes<R>& z, const Lanes<R>& h) {
      for (int r = 0; r < R; r++) {
        Doubles& low = interval.low[r];
        Doubles& high = interval.high[r];
        // Few columns cut the interval, and only those need a division.
        if (!bits((minimum(z[r] - low * h[r], z[r] - high * h[r]) < 0) & (low <= high))) continue;
        const Doubles breakpoint = z[r] / h[r];
        low = h[r] < 0 ? maximum(breakpoint, low) : low;
        high = h[r] > 0 ? minimum(breakpoint, high) : high;
        // Where the rate is zero, the sign of the reduced cost decides. The set I(theta) of the 1980 paper (see
        // docs/method.md) overlooks this case.
        low = ((h[r] == 0) & (z[r] < 0)) ? splat(__builtin_inf()) : low;
      }
    });
  }
  return interval;
}

}  // namespace jaxbound
