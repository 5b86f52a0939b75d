#include "breakpoints.hpp"

#include <algorithm>
#include <array>
#include <utility>

#include "simd.hpp"

namespace jaxbound {
namespace {

using Buckets = int32_t __attribute__((vector_size(4 * kWidth)));

constexpr int kBuckets = 64;
// No more kinks than this are simply sorted.
constexpr size_t kFew = 16;
// Kinks that span many powers of ten can crowd into one bucket time after time. Then they too are sorted.
constexpr int kMostRounds = 8;

// The first `count` kinks, among which the summit lies, and what the others add to the slope there.
struct Candidates {
  size_t count;
  double low;
  double high;
  double otherwise;  // The summit if the slope is still positive after them all.
  double rise_after = 0;
  double fall_before = 0;
};

// Each kink's place among equal buckets from `low` to `high`. In halves, since that range may overflow.
class Ruler {
 public:
  Ruler(double low, double high) : start_(low / 2), scale_(std::min((kBuckets - 0.5) / (high / 2 - start_), 1e300)) {}

  // The kinks of a last vector that are not candidates may lie anywhere, so the places are clamped.
  Doubles operator()(const double* at) const {
    return clamped((load(at) * 0.5 - start_) * scale_, Doubles{}, splat(kBuckets - 0.5));
  }

 private:
  double start_, scale_;
};

// For each bucket, the sum of the positive weights and that of the negative ones.
using Histogram = std::array<std::array<double, 2>, kBuckets>;

Histogram weigh(const Kinks& kinks, size_t count, const Ruler& ruler) {
  // A copy for each lane, since neighbours often share a bucket, and one addition would wait for the last.
  double copies[kWidth][2 * kBuckets] = {};
  const double* weights = kinks.weight.data();
  for (size_t k = 0; k < count; k += kWidth) {
    const Buckets negative = __builtin_convertvector(only(load(weights + k) < 0, splat(1)), Buckets);
    const Buckets slots = 2 * __builtin_convertvector(ruler(kinks.at.data() + k), Buckets) + negative;
    for (size_t lane = 0; lane < kWidth; lane++) copies[lane][slots[lane]] += k + lane < count ? weights[k + lane] : 0;
  }
  Histogram sums{};
  for (const double* copy : copies) {
    for (int slot = 0; slot < 2 * kBuckets; slot++) sums[slot / 2][slot % 2] += copy[slot];
  }
  return sums;
}

// Moves the candidates of one bucket to the front.
void keep(Kinks& kinks, Candidates& left, const Ruler& ruler, double bucket) {
  size_t kept = 0;
  std::swap(left.low, left.high);
  for (size_t first = 0; first < left.count; first += kWidth) {
    const Doubles places = ruler(kinks.at.data() + first);
    for (unsigned lanes = bits((places >= bucket) & (places < bucket + 1)); lanes; lanes &= lanes - 1) {
      const size_t k = first + __builtin_ctz(lanes);
      if (k >= left.count) break;
      left.low = std::min(left.low, kinks.at[k]);
      left.high = std::max(left.high, kinks.at[k]);
      std::swap(kinks.at[k], kinks.at[kept]);
      std::swap(kinks.weight[k], kinks.weight[kept]);
      kept++;
    }
  }
  left.count = kept;
}

// Keeps the bucket in which the slope stops being positive. If it never does, none is kept.
void narrow(Kinks& kinks, Candidates& left, double slope) {
  const Ruler ruler(left.low, left.high);
  const Histogram weights = weigh(kinks, left.count, ruler);
  std::array<double, kBuckets> rises;
  rises.back() = left.rise_after;
  for (int bucket = kBuckets - 1; bucket > 0; bucket--) rises[bucket - 1] = rises[bucket] - weights[bucket][1];
  for (int bucket = 0; bucket < kBuckets; bucket++) {
    if (!(slope + rises[bucket] > left.fall_before + weights[bucket][0])) {
      const double low = left.low;
      left.rise_after = rises[bucket];
      keep(kinks, left, ruler, bucket);
      // Only the first bucket can be empty: then the slope was not positive even before these kinks.
      left.otherwise = left.count ? left.high : low;
      return;
    }
    left.fall_before += weights[bucket][0];
  }
  left.count = 0;
}

double by_sorting(const Kinks& kinks, const Candidates& left, double slope) {
  struct Step {
    double at, weight, rise_after;
  };
  std::vector<Step> steps(left.count);
  for (size_t k = 0; k < left.count; k++) steps[k] = {kinks.at[k], kinks.weight[k], 0};
  std::sort(steps.begin(), steps.end(), [](const Step& a, const Step& b) { return a.at < b.at; });
  double rise = left.rise_after;
  for (auto step = steps.rbegin(); step != steps.rend(); ++step) {
    step->rise_after = rise;
    rise -= std::min(step->weight, 0.0);
  }
  double fall = left.fall_before;
  for (const Step& step : steps) {
    fall += std::max(step.weight, 0.0);
    if (!(slope + step.rise_after > fall)) return step.at;
  }
  return left.otherwise;
}

// The sum of min(0, term(at, weight)). `term` takes vectors and scalars alike.
template <class Term>
double negative_sum(const Kinks& kinks, Term term) {
  Doubles sums{};
  size_t k = 0;
  for (; k + kWidth <= kinks.size; k += kWidth) {
    sums += lesser(term(load(kinks.at.data() + k), load(kinks.weight.data() + k)), Doubles{});
  }
  double sum = total(sums);
  for (; k < kinks.size; k++) sum += std::min(0.0, term(kinks.at[k], kinks.weight[k]));
  return sum;
}

}  // namespace

void Kinks::add(double where, double how_much) {
  make_room(1);
  at[size] = where;
  weight[size++] = how_much;
}

void Kinks::append(const Kinks& other) {
  make_room(other.size);
  std::copy_n(other.at.data(), other.size, at.data() + size);
  std::copy_n(other.weight.data(), other.size, weight.data() + size);
  size += other.size;
}

double summit(Kinks& kinks, double slope, double low, double high) {
  if (!(slope > negative_sum(kinks, [](auto, auto weight) { return weight; }))) return low;
  kinks.make_room(kWidth);
  Candidates left{kinks.size, low, high, high};
  for (int round = 0; round < kMostRounds && left.count > kFew && left.low < left.high; round++) {
    narrow(kinks, left, slope);
  }
  return left.count && left.low == left.high ? left.low : by_sorting(kinks, left, slope);
}

double sum_at(const Kinks& kinks, double theta) {
  return negative_sum(kinks, [=](auto at, auto weight) { return weight * (at - theta); });
}

}  // namespace jaxbound
