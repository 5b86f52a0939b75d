// Slices lays out a sparse matrix for its product with one vector. The format is SELL-C-sigma, from Kreutzer, Hager,
// Wellein, Fehske and Bishop, "A unified sparse matrix data format for efficient general sparse matrix-vector
// multiplication on modern processors with wide SIMD units", 2014.
//
// The comments speak of rows, and the transposed product treats columns in the same way. Rows are sorted by length and
// grouped into slices, in which each lane sums one row. A slice of long rows would need too much padding, so there all
// lanes work on one row at a time.
#pragma once

#include "simd.hpp"
#include "sparse.hpp"

namespace jaxbound {

// Returns the order of the rows in a product, padded with -1 to whole SIMD vectors.
std::vector<int32_t> order_by_length(const Sparse& matrix);

class Slices {
 public:
  // `order` is the order of the product, and `gathered` is the order of the vector that is multiplied.
  Slices(const Sparse& matrix, const std::vector<int32_t>& order, const std::vector<int32_t>& gathered);

  int64_t work() const { return slices_.back().work; }
  // Returns the first slice of one of `parts` parts that take about equal work.
  int64_t cut(int64_t part, int64_t parts) const;

  // Calls `visit(place, products)` for each slice in the range, with the place of its first row in the product.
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
    int64_t work;   // This is the total work of all earlier slices.
    int32_t bound;  // This indexes `bounds_`, where a long slice has a range for each row and any other has one.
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

  std::vector<Slice> slices_;  // A sentinel follows the last slice.
  std::vector<int64_t> bounds_{0};
  std::vector<int32_t> indices_;
  std::vector<double> values_;
};

}  // namespace jaxbound
