// Slices lays out a sparse matrix for its product with one vector. The format is SELL-C-sigma, from Kreutzer, Hager,
// Wellein, Fehske and Bishop, "A unified sparse matrix data format for efficient general sparse matrix-vector
// multiplication on modern processors with wide SIMD units", 2014.
//
// The comments speak of rows, and the transposed product treats columns in the same way. Rows are sorted by length and
// grouped into slices, in which each lane sums one row. A slice of long rows would need too much padding, so there all
// lanes work on one row at a time.
//
// Either way a sum is made of terms, each with one matrix entry in every lane. Where those entries lie in consecutive
// columns, as in models that repeat their rows for each period, one load fetches all that they multiply.
#pragma once

#include "blocks.hpp"
#include "sparse.hpp"

namespace jaxbound {

// Updating the variable of one row or column costs about as much as this many matrix entries.
constexpr int64_t kUpdateWork = 3;

// Returns the order of the rows in a product, padded with -1 to whole SIMD vectors.
std::vector<int32_t> order_by_length(const Sparse& matrix);

class Slices {
 public:
  // `order` is the order of the product, and `gathered` is the order of the vector that is multiplied.
  Slices(const Sparse& matrix, const std::vector<int32_t>& order, const std::vector<int32_t>& gathered);

  int64_t work() const { return starts_.back().work; }
  // Returns the first slice of one of `parts` parts that take about equal work.
  int64_t cut(int64_t part, int64_t parts) const;

  // Calls `visit(slice, products)` for each slice in the range.
  template <class Visit>
  void multiply(const Doubles* blocks, int64_t begin, int64_t end, Visit visit) const {
    const double* vector = reinterpret_cast<const double*>(blocks);
    Cursor cursor = cursor_at(begin);
    for (int64_t slice = begin; slice < end; slice++) {
      if (__builtin_expect(cursor.sum->is_long, false)) {
        visit(slice, long_products(vector, slice));
        cursor = cursor_at(slice + 1);
      } else {
        visit(slice, cursor.next_sum(vector));
      }
    }
  }

 private:
  // In both kinds of term, `values` is the number of a block in `values_`.
  struct Consecutive {
    uint32_t values;
    uint32_t first_place;
  };

  // Loads are what limits a product, so each one fetches the places of two lanes.
  struct __attribute__((packed)) Scattered {
    uint32_t values;
    uint64_t place_pairs[kWidth / 2];

    uint32_t place(int lane) const { return static_cast<uint32_t>(place_pairs[lane / 2] >> (lane % 2 * 32)); }
  };

  // These count the terms of a sum. A long slice has a sum for each row, and any other has one.
  struct Sum {
    uint32_t consecutive;
    uint32_t scattered : 31;
    uint32_t is_long : 1;
  };

  // These are the totals of all the slices before one.
  struct Start {
    int64_t work;
    uint32_t sums, consecutive, scattered;
  };

  // A cursor walks through the sums and their terms.
  struct Cursor {
    const Sum* sum;
    const Consecutive* consecutive;
    const Scattered* scattered;
    const Doubles* values;

    Doubles next_sum(const double* vector) {
      const Sum terms = *sum++;
      Doubles result{};
      for (size_t k = 0; k < terms.consecutive; k++) {
        result += values[consecutive[k].values] * load(vector + consecutive[k].first_place);
      }
      for (size_t k = 0; k < terms.scattered; k++) {
        result += values[scattered[k].values] * gather(vector, [&](int lane) { return scattered[k].place(lane); });
      }
      consecutive += terms.consecutive;
      scattered += terms.scattered;
      return result;
    }
  };

  Cursor cursor_at(int64_t slice) const {
    const Start& start = starts_[slice];
    return {sums_.data() + start.sums, consecutive_.data() + start.consecutive, scattered_.data() + start.scattered,
            values_.data()};
  }

  // If this were inlined, the loop over the short slices would run out of registers.
  __attribute__((noinline)) Doubles long_products(const double* vector, int64_t slice) const;
  void begin_slice();
  void add_term(const std::array<uint32_t, kWidth>& places, Doubles values);

  std::vector<Start> starts_;  // A sentinel follows the last slice.
  std::vector<Sum> sums_;
  std::vector<Consecutive> consecutive_;
  std::vector<Scattered> scattered_;
  SharedBlocks values_;
};

}  // namespace jaxbound
