// A sample of the columns gives a narrow bracket of theta that very likely holds the maximiser. The idea is that of
// Floyd and Rivest, "Expected time bounds for selection", 1975.
//
// The sample estimates the slope at any theta, with a variance. The bracket runs from where the slope is significantly
// positive to where it is significantly negative. A wrong bracket costs one more pass, and never gives a wrong value.
#pragma once

#include "interval.hpp"

namespace jaxbound {

// This is a sampled column in single precision. Each line has two lanes, one for each end of its bracket.
struct Sampled {
  Floats reduced;
  Floats rate;
};

namespace bracket {

// A slope is significant beyond this many standard deviations. A wider bracket keeps more breakpoints, and a narrower
// one misses the maximiser more often.
constexpr float kConfidence = 2.6f;
// This many bisections determine the sign, the exponent and seven bits of the fraction of a float.
constexpr int kBisections = 16;
// This is the bit pattern of 2^127, which is about the largest float.
constexpr int32_t kLargestKey = 0x7f000000;

inline Floats duplicated(Doubles value) {
  Floats both{};
  for (int lane = 0; lane < kWidth; lane++) both[lane] = both[kWidth + lane] = static_cast<float>(value[lane]);
  return both;
}

// Integer keys have the same order as the floats that they stand for.
inline Floats from_key(Ints key) { return (Floats)(key < 0 ? key ^ INT32_MAX : key); }

// Finds both ends of the bracket by bisection. The sample's error in the total rate of all columns is known. The active
// columns are assumed to have the same share of that error as they have of the variance.
inline void bisect(const Sampled* sample, const std::vector<float>& variance_weights, Doubles linear_slope,
                   Doubles sample_error, Doubles& low, Doubles& high) {
  Ints is_right{};
  for (int lane = 0; lane < kWidth; lane++) is_right[kWidth + lane] = -1;
  const size_t size = variance_weights.size();
  Floats whole = Floats{} + FLT_MIN;
  for (size_t k = 0; k < size; k++) whole += variance_weights[k] * sample[k].rate * sample[k].rate;
  // The variance of one typical column is added, so that it is not zero where all sampled columns are active, or none.
  const Floats least_variance = whole / static_cast<float>(size);
  Ints left = Ints{} - kLargestKey;
  Ints right = Ints{} + kLargestKey;
  for (int step = 0; step < kBisections; step++) {
    const Ints middle = (left >> 1) + (right >> 1);
    const Floats theta = from_key(middle);
    // There are two sums of each kind, so that an addition need not wait for the previous one.
    Floats active_rate[2]{}, variance[2]{};
    for (size_t k = 0; k + 1 < size; k += 2) {
      for (size_t i = 0; i < 2; i++) {
        const Sampled& column = sample[k + i];
        const Floats active = (Floats)((column.reduced < theta * column.rate) & (Ints)column.rate);
        active_rate[i] += active;
        variance[i] += variance_weights[k + i] * active * active;
      }
    }
    const Floats share = (variance[0] + variance[1]) / whole;
    const Floats slope = duplicated(linear_slope) - active_rate[0] - active_rate[1] - share * duplicated(sample_error);
    const Ints significant = slope * slope > kConfidence * kConfidence * (share * (1 - share) * whole + least_variance);
    const Ints go_right = is_right ? ~(significant & (slope < 0)) : significant & (slope > 0);
    left = go_right ? middle : left;
    right = go_right ? right : middle;
  }
  for (int lane = 0; lane < kWidth; lane++) {
    low[lane] = from_key(left)[lane];
    high[lane] = from_key(right)[kWidth + lane];
  }
}

}  // namespace bracket

template <int R>
Interval<R> likely_bracket(const Tile<R>& tile, const Model& model, const Linear<R>& linear,
                           std::vector<Sampled>& memory) {
  auto found = Interval<R>::whole();
  const size_t size = model.variance_weights.size();
  if (size == 0) return found;
  memory.resize(R * size);
  for (const Columns::Run& run : model.sample.runs) {
    tile.multiply(model.sample, run, [&](int32_t column, const Lanes<R>& z, const Lanes<R>& h) {
      const double width = model.sample.widths[column];
      for (int r = 0; r < R; r++) {
        memory[r * size + column] = {bracket::duplicated(width * z[r]), bracket::duplicated(width * h[r])};
      }
    });
  }
  for (int r = 0; r < R; r++) {
    bracket::bisect(memory.data() + r * size, model.variance_weights, linear.slope[r], linear.sample_error[r],
                    found.low[r], found.high[r]);
  }
  return found;
}

}  // namespace jaxbound
