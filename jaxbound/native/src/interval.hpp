// Where on each line of a tile phi is finite: no column of infinite width may have a negative reduced cost.
#pragma once

#include <cfloat>

#include "tile.hpp"

namespace jaxbound {

// Stands for an infinite theta, and gives no NaN when it meets a rate of zero.
constexpr double kEndless = DBL_MAX;

// Empty in a lane where `low > high`.
template <int R>
struct Interval {
  Lanes<R> low;
  Lanes<R> high;

  static Interval whole() {
    Interval interval;
    interval.low.fill(splat(-kEndless));
    interval.high.fill(splat(kEndless));
    return interval;
  }

  void intersect(const Interval& other) {
    for (int r = 0; r < R; r++) {
      low[r] = greater(low[r], other.low[r]);
      high[r] = lesser(high[r], other.high[r]);
    }
  }

  bool empty() const {
    unsigned open = 0;
    for (int r = 0; r < R; r++) open |= bits(low[r] <= high[r]);
    return open == 0;
  }
};

template <int R>
Interval<R> finite_interval(const Tile<R>& tile, const Columns& open, int64_t first_run, int64_t end_run) {
  auto interval = Interval<R>::whole();
  for (int64_t run = first_run; run < end_run && !interval.empty(); run++) {
    tile.multiply(open, open.runs[run], [&](int32_t, const Lanes<R>& z, const Lanes<R>& h) {
      for (int r = 0; r < R; r++) {
        Doubles& low = interval.low[r];
        Doubles& high = interval.high[r];
        // Few columns cut the interval, and only those need a division.
        if (!bits((lesser(z[r] - low * h[r], z[r] - high * h[r]) < 0) & (low <= high))) continue;
        const Doubles kink = z[r] / h[r];
        low = h[r] < 0 ? greater(kink, low) : low;
        high = h[r] > 0 ? lesser(kink, high) : high;
        // The sign of the reduced cost decides where the rate is zero. The paper's I(theta) overlooks this.
        low = ((h[r] == 0) & (z[r] < 0)) ? splat(__builtin_inf()) : low;
      }
    });
  }
  return interval;
}

}  // namespace jaxbound
