// Sparse is a view of a compressed matrix. The outer index counts the columns of a CSC matrix, or the rows of a CSR
// matrix.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <vector>

namespace jaxbound {

struct Sparse {
  int32_t outer_size;
  int32_t inner_size;  // Every entry of `indices` is below this size.
  const int32_t* starts;
  const int32_t* indices;
  const double* values;

  int32_t length(int32_t outer) const { return starts[outer + 1] - starts[outer]; }
};

// This is a compressed matrix that owns its arrays, which start as zeros.
struct OwnedSparse {
  OwnedSparse(size_t outer_size, size_t inner_size, size_t entries)
      : inner_size(static_cast<int32_t>(inner_size)), starts(outer_size + 1), indices(entries), values(entries) {}

  Sparse view() const {
    return {static_cast<int32_t>(starts.size()) - 1, inner_size, starts.data(), indices.data(), values.data()};
  }

  int32_t inner_size;
  std::vector<int32_t> starts, indices;
  std::vector<double> values;
};

// Returns the position in `order` of each number below `size`, or -1. Negative entries of `order` are padding.
inline std::vector<int32_t> inverse(const std::vector<int32_t>& order, int32_t size) {
  std::vector<int32_t> positions(size, -1);
  for (size_t position = 0; position < order.size(); position++) {
    if (order[position] >= 0) positions[order[position]] = static_cast<int32_t>(position);
  }
  return positions;
}

// Rows or columns with at least this many entries count as long.
constexpr int32_t kLong = 63;

// Sorts by length, so that the processor can predict the ends of the inner loops. Items are sorted only within each
// window, since neighbours tend to read the same cache lines. Long items keep their order, after the others.
template <class Item, class Length>
void sort_by_length(std::vector<Item>& items, size_t window, Length length) {
  std::vector<Item> sorted(items.size());
  for (size_t begin = 0; begin < items.size(); begin += window) {
    const size_t end = std::min(items.size(), begin + window);
    std::array<size_t, kLong + 2> places{begin};
    for (size_t k = begin; k < end; k++) places[std::min(length(items[k]), kLong) + 1]++;
    for (size_t k = 1; k < places.size(); k++) places[k] += places[k - 1];
    for (size_t k = begin; k < end; k++) sorted[places[std::min(length(items[k]), kLong)]++] = items[k];
  }
  items.swap(sorted);
}

}  // namespace jaxbound
