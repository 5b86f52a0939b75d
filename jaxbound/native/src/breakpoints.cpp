#include "breakpoints.hpp"

#include <algorithm>
#include <array>
#include <utility>

#include "simd.hpp"

namespace jaxbound {
namespace {

using Buckets = int32_t __attribute__((vector_size(4 * kWidth)));

constexpr int kBuckets = 64;
// Up to this many breakpoints are sorted, which is faster than another histogram.
constexpr size_t kMostSorted = 16;
// Breakpoints that span many powers of ten can fall into one bucket again and again, so they are sorted after this many
// histograms.
constexpr int kMostRounds = 8;

// The maximiser lies among the first `count` breakpoints. The last two fields hold what the other breakpoints add to
// the slope there.
struct Candidates {
  size_t count;
  double low;
  double high;
  double otherwise;  // This is the maximiser if the slope is still positive after all the candidates.
  double rise_after = 0;
  double fall_before = 0;
};

// A BucketScale maps breakpoints to equal buckets from `low` to `high`. It halves all positions, since the length of
// that range may overflow.
class BucketScale {
 public:
  BucketScale(double low, double high)
      : start_(low / 2), scale_(std::min((kBuckets - 0.5) / (high / 2 - start_), 1e300)) {}

  // The last SIMD vector may hold breakpoints that are not candidates and lie anywhere, so the result is clamped.
  Doubles operator()(const double* at) const {
    return clamped((load(at) * 0.5 - start_) * scale_, Doubles{}, splat(kBuckets - 0.5));
  }

 private:
  double start_, scale_;
};

// A histogram holds the sum of the positive weights and the sum of the negative weights in each bucket.
using Histogram = std::array<std::array<double, 2>, kBuckets>;

Histogram histogram_of(const Breakpoints& breakpoints, size_t count, const BucketScale& scale) {
  // Each lane has its own copy, since neighbours often share a bucket and their additions would wait for each other.
  double copies[kWidth][2 * kBuckets] = {};
  const double* weights = breakpoints.weight.data();
  for (size_t k = 0; k < count; k += kWidth) {
    const Buckets negative = __builtin_convertvector(masked(load(weights + k) < 0, splat(1)), Buckets);
    const Buckets slots = 2 * __builtin_convertvector(scale(breakpoints.at.data() + k), Buckets) + negative;
    for (size_t lane = 0; lane < kWidth; lane++) copies[lane][slots[lane]] += k + lane < count ? weights[k + lane] : 0;
  }
  Histogram sums{};
  for (const double* copy : copies) {
    for (int slot = 0; slot < 2 * kBuckets; slot++) sums[slot / 2][slot % 2] += copy[slot];
  }
  return sums;
}

// Moves the candidates of one bucket to the front.
void keep(Breakpoints& breakpoints, Candidates& candidates, const BucketScale& scale, double bucket) {
  size_t kept = 0;
  std::swap(candidates.low, candidates.high);
  for (size_t first = 0; first < candidates.count; first += kWidth) {
    const Doubles places = scale(breakpoints.at.data() + first);
    for (unsigned lanes = bits((places >= bucket) & (places < bucket + 1)); lanes; lanes &= lanes - 1) {
      const size_t k = first + __builtin_ctz(lanes);
      if (k >= candidates.count) break;
      candidates.low = std::min(candidates.low, breakpoints.at[k]);
      candidates.high = std::max(candidates.high, breakpoints.at[k]);
      std::swap(breakpoints.at[k], breakpoints.at[kept]);
      std::swap(breakpoints.weight[k], breakpoints.weight[kept]);
      kept++;
    }
  }
  candidates.count = kept;
}

// Keeps the bucket in which the slope stops being positive. If it never does, none is kept.
void narrow(Breakpoints& breakpoints, Candidates& candidates, double slope) {
  const BucketScale scale(candidates.low, candidates.high);
  const Histogram weights = histogram_of(breakpoints, candidates.count, scale);
  std::array<double, kBuckets> rises;
  rises.back() = candidates.rise_after;
  for (int bucket = kBuckets - 1; bucket > 0; bucket--) rises[bucket - 1] = rises[bucket] - weights[bucket][1];
  for (int bucket = 0; bucket < kBuckets; bucket++) {
    if (!(slope + rises[bucket] > candidates.fall_before + weights[bucket][0])) {
      const double low = candidates.low;
      candidates.rise_after = rises[bucket];
      keep(breakpoints, candidates, scale, bucket);
      // Only the first bucket can be empty, and then the slope was not positive even before these breakpoints.
      candidates.otherwise = candidates.count ? candidates.high : low;
      return;
    }
    candidates.fall_before += weights[bucket][0];
  }
  candidates.count = 0;
}

double by_sorting(const Breakpoints& breakpoints, const Candidates& candidates, double slope) {
  struct Step {
    double at, weight, rise_after;
  };
  std::vector<Step> steps(candidates.count);
  for (size_t k = 0; k < candidates.count; k++) steps[k] = {breakpoints.at[k], breakpoints.weight[k], 0};
  std::sort(steps.begin(), steps.end(), [](const Step& a, const Step& b) { return a.at < b.at; });
  double rise = candidates.rise_after;
  for (auto step = steps.rbegin(); step != steps.rend(); ++step) {
    step->rise_after = rise;
    rise -= std::min(step->weight, 0.0);
  }
  double fall = candidates.fall_before;
  for (const Step& step : steps) {
    fall += std::max(step.weight, 0.0);
    if (!(slope + step.rise_after > fall)) return step.at;
  }
  return candidates.otherwise;
}

// Returns the sum of min(0, term(at, weight)) over the breakpoints. `term` must take both SIMD vectors and scalars.
template <class Term>
double negative_sum(const Breakpoints& breakpoints, Term term) {
  Doubles sums{};
  size_t k = 0;
  for (; k + kWidth <= breakpoints.size; k += kWidth) {
    sums += minimum(term(load(breakpoints.at.data() + k), load(breakpoints.weight.data() + k)), Doubles{});
  }
  double sum = total(sums);
  for (; k < breakpoints.size; k++) sum += std::min(0.0, term(breakpoints.at[k], breakpoints.weight[k]));
  return sum;
}

}  // namespace

void Breakpoints::add(double position, double its_weight) {
  make_room(1);
  at[size] = position;
  weight[size++] = its_weight;
}

void Breakpoints::append(const Breakpoints& other) {
  make_room(other.size);
  std::copy_n(other.at.data(), other.size, at.data() + size);
  std::copy_n(other.weight.data(), other.size, weight.data() + size);
  size += other.size;
}

double maximizer(Breakpoints& breakpoints, double slope, double low, double high) {
  if (!(slope > negative_sum(breakpoints, [](auto, auto weight) { return weight; }))) return low;
  breakpoints.make_room(kWidth);
  Candidates candidates{breakpoints.size, low, high, high};
  for (int round = 0; round < kMostRounds && candidates.count > kMostSorted && candidates.low < candidates.high;
       round++) {
    narrow(breakpoints, candidates, slope);
  }
  return candidates.count && candidates.low == candidates.high ? candidates.low
                                                               : by_sorting(breakpoints, candidates, slope);
}

double sum_at(const Breakpoints& breakpoints, double theta) {
  return negative_sum(breakpoints, [=](auto at, auto weight) { return weight * (at - theta); });
}

}  // namespace jaxbound
