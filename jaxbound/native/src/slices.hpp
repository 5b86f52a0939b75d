// A sparse matrix laid out for its product with one vector.
//
// Lines are sorted by length and taken a vector at a time, so that each lane sums one line. A slice of long lines
// would need too much padding, so there the lanes share one line at a time.
#pragma once

#include "simd.hpp"
#include "sparse.hpp"

namespace jaxbound {

// The order of a matrix's lines in a result, padded with -1 to whole vectors.
std::vector<int32_t> order_lines(const Sparse& matrix);

class Slices {
 public:
  // `order` is that of the result, and `gathered` that of the vector that is multiplied.
  Slices(const Sparse& matrix, const std::vector<int32_t>& order, const std::vector<int32_t>& gathered);

  int64_t work() const { return slices_.back().work; }
  // The first slice of one of `parts` parts of about equal work.
  int64_t cut(int64_t part, int64_t parts) const;

  // Calls `visit(place, products)` for each slice in the range, with the place of its first line in the result.
  template <class Visit>
  void multiply(const double* vector, int64_t begin, int64_t end, Visit visit) const {
    for (int64_t number = begin; number < end; number++) {
      const Slice& slice = slices_[number];
      const auto sum = [&](int part) {
        return sum_of(vector, bounds_[slice.bound + part], bounds_[slice.bound + part + 1]);
      };
      visit(number * kWidth, slice.is_long ? by_lane([&](int lane) { return total(sum(lane)); }) : sum(0));
    }
  }

 private:
  struct Slice {
    int64_t work;   // Of all the slices before.
    int32_t bound;  // Its place in `bounds_`. A long slice has a part for each line, and any other has one.
    bool is_long;
  };

  Doubles sum_of(const double* vector, int64_t begin, int64_t end) const {
    Doubles sum{};
    for (int64_t k = begin; k < end; k += kWidth) {
      const int32_t* places = indices_.data() + k;
      sum += load(values_.data() + k) * by_lane([&](int lane) { return vector[places[lane]]; });
    }
    return sum;
  }

  std::vector<Slice> slices_;  // With one more at the end.
  std::vector<int64_t> bounds_{0};
  std::vector<int32_t> indices_;
  std::vector<double> values_;
};

}  // namespace jaxbound
