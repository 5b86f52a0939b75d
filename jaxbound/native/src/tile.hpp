// A tile holds lines g + theta d in the dual space, one in each SIMD lane, and multiplies them with the columns.
//
// The tile is stored row by row, so a matrix entry costs one broadcast and a few multiply-adds, with no gather. `R` is
// the number of vector registers that the lanes fill.
#pragma once

#include <array>

#include "model.hpp"
#include "simd.hpp"

namespace jaxbound {

template <int R>
using Lanes = std::array<Doubles, R>;

template <int R>
inline double lane_of(const Lanes<R>& lanes, int lane) {
  return lanes[lane / kWidth][lane % kWidth];
}

// A Line points to two vectors. Its direction is `other`, or `other - origin` in a tile of lines between points.
struct Line {
  const double* origin;
  const double* other;
};

// These are the value at g and the slope along d of the dual function's linear term, and the size of the terms in that
// slope.
template <int R>
struct Linear {
  Lanes<R> base{};
  Lanes<R> slope{};
  Lanes<R> size{};
  Lanes<R> sample_error{};  // This is the rate of all boxed columns less that of the sample.

  void add(const Linear& other) {
    for (int r = 0; r < R; r++) {
      base[r] += other.base[r];
      slope[r] += other.slope[r];
      size[r] += other.size[r];
      sample_error[r] += other.sample_error[r];
    }
  }
};

template <int R>
class Tile {
 public:
  static constexpr int kLanes = R * kWidth;

  Tile(const Model& model, std::vector<Doubles>& memory) : model_(model) {
    // The memory has one spare cache line, so that the rows can be aligned to cache lines.
    memory.resize(std::max(memory.size(), size_t{kStride} * model.rows + kCacheLine / sizeof(Doubles)));
    cells_ = memory.data() + (-reinterpret_cast<uintptr_t>(memory.data()) % kCacheLine) / sizeof(Doubles);
  }

  Linear<R> fill(const std::array<Line, kLanes>& lines, bool between, int64_t begin, int64_t end) {
    Linear<R> linear;
    for (int64_t row = begin; row < end; row++) {
      for (int r = 0; r < R; r++) {
        const Line* own = lines.data() + r * kWidth;
        const Doubles origin = by_lane([&](int lane) { return own[lane].origin[row]; });
        const Doubles other = by_lane([&](int lane) { return own[lane].other[row]; });
        const Doubles direction = between ? other - origin : other;
        cells_[row * kStride + r] = origin;
        cells_[row * kStride + R + r] = direction;
        linear.base[r] += model_.linear[row] * origin;
        linear.slope[r] += model_.linear[row] * direction;
        linear.size[r] += model_.sizes[row] * magnitude(direction);
        linear.sample_error[r] += model_.sample_error[row] * direction;
      }
    }
    return linear;
  }

  // Calls `visit(column, z, h)` for each column of a run, with the reduced costs z = c - A'g and the rates h = A'd.
  template <class Visit>
  [[gnu::always_inline]] void multiply(const Columns& columns, const Columns::Run& run, Visit visit) const {
    switch (run.length) {
      case 1:
        return multiply<1>(columns, run, visit);
      case 2:
        return multiply<2>(columns, run, visit);
      case 3:
        return multiply<3>(columns, run, visit);
      default:
        return multiply<0>(columns, run, visit);
    }
  }

  // Returns the reduced costs z and the rates h of one column of a run, for the lanes of register `r`.
  std::array<Doubles, 2> multiply_one(const Columns& columns, const Columns::Run& run, int32_t place, int r) const {
    Doubles z = splat(columns.costs[run.first + place]);
    Doubles h{};
    for (int64_t k = run.entry + int64_t{place} * run.length, end = k + run.length; k < end; k++) {
      const Doubles* cell = cells_ + int64_t{columns.rows[k]} * kStride;
      z -= columns.values[k] * cell[r];
      h += columns.values[k] * cell[R + r];
    }
    return {z, h};
  }

 private:
  static constexpr int kStride = 2 * R;
  static constexpr uintptr_t kCacheLine = 64;

  // A `Length` other than 0 tells the compiler how many entries each column of the run has.
  template <int Length, class Visit>
  [[gnu::always_inline]] void multiply(const Columns& columns, const Columns::Run& run, Visit& visit) const {
    const int32_t length = Length ? Length : run.length;
    const int32_t* rows = columns.rows.data() + run.entry;
    const double* values = columns.values.data() + run.entry;
    const double* costs = columns.costs.data();
    const Doubles* cells = cells_;
    for (int32_t column = run.first, end = run.first + run.count; column < end; column++) {
      Lanes<R> z, h{};
      z.fill(splat(costs[column]));
#pragma GCC unroll 4
      for (int32_t k = 0; k < length; k++) {
        const Doubles* cell = cells + int64_t{rows[k]} * kStride;
        for (int r = 0; r < R; r++) {
          z[r] -= values[k] * cell[r];
          h[r] += values[k] * cell[R + r];
        }
      }
      rows += length;
      values += length;
      visit(column, z, h);
    }
  }

  const Model& model_;
  Doubles* cells_;
};

}  // namespace jaxbound
