// A narrow range of theta that very likely holds the best one, from a sample of the columns.
//
// The sample gives the slope at any theta, and that estimate's variance. The bracket runs from where the slope is
// surely positive to where it is surely negative. A wrong bracket costs one more pass, and never a wrong value.
#pragma once

#include "interval.hpp"

namespace jaxbound {

// A sampled column in single precision. The lanes stand twice: for the bracket's left end, and for its right one.
struct Sampled {
  Floats reduced;
  Floats rate;
};

namespace bracket {

// Standard deviations. A wider bracket keeps more kinks, and a narrower one misses more often.
constexpr float kConfidence = 2.6f;
// The sign, the exponent and seven bits of the fraction.
constexpr int kBisections = 16;
// The bits of 2^127, which is about the largest float.
constexpr int32_t kLargestKey = 0x7f000000;

inline Floats twice(Doubles value) {
  Floats both{};
  for (int lane = 0; lane < kWidth; lane++) both[lane] = both[kWidth + lane] = static_cast<float>(value[lane]);
  return both;
}

// Keys are ordered as the floats that they stand for.
inline Floats from_key(Ints key) { return (Floats)(key < 0 ? key ^ INT32_MAX : key); }

// The sample's error on all the columns is known. The active ones are taken to share in it as they do in the variance.
inline void bisect(const Sampled* sample, const std::vector<float>& doubts, Doubles drift, Doubles missed, Doubles& low,
                   Doubles& high) {
  Ints is_right{};
  for (int lane = 0; lane < kWidth; lane++) is_right[kWidth + lane] = -1;
  const size_t size = doubts.size();
  Floats whole = Floats{} + FLT_MIN;
  for (size_t k = 0; k < size; k++) whole += doubts[k] * sample[k].rate * sample[k].rate;
  // That of one typical column, for where all of the sample is active, or none.
  const Floats floor = whole / static_cast<float>(size);
  Ints left = Ints{} - kLargestKey;
  Ints right = Ints{} + kLargestKey;
  for (int step = 0; step < kBisections; step++) {
    const Ints middle = (left >> 1) + (right >> 1);
    const Floats theta = from_key(middle);
    // Two sums of each kind, so that one addition need not wait for the last.
    Floats lost[2]{}, variance[2]{};
    for (size_t k = 0; k + 1 < size; k += 2) {
      for (size_t i = 0; i < 2; i++) {
        const Sampled& column = sample[k + i];
        const Floats active = (Floats)((column.reduced < theta * column.rate) & (Ints)column.rate);
        lost[i] += active;
        variance[i] += doubts[k + i] * active * active;
      }
    }
    const Floats share = (variance[0] + variance[1]) / whole;
    const Floats slope = twice(drift) - lost[0] - lost[1] - share * twice(missed);
    const Ints sure = slope * slope > kConfidence * kConfidence * (share * (1 - share) * whole + floor);
    const Ints onwards = is_right ? ~(sure & (slope < 0)) : sure & (slope > 0);
    left = onwards ? middle : left;
    right = onwards ? right : middle;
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
  const size_t size = model.doubts.size();
  if (size == 0) return found;
  memory.resize(R * size);
  for (const Columns::Run& run : model.sample.runs) {
    tile.multiply(model.sample, run, [&](int32_t column, const Lanes<R>& z, const Lanes<R>& h) {
      const double width = model.sample.widths[column];
      for (int r = 0; r < R; r++) {
        memory[r * size + column] = {bracket::twice(width * z[r]), bracket::twice(width * h[r])};
      }
    });
  }
  for (int r = 0; r < R; r++) {
    bracket::bisect(memory.data() + r * size, model.doubts, linear.drift[r], linear.missed[r], found.low[r],
                    found.high[r]);
  }
  return found;
}

}  // namespace jaxbound
