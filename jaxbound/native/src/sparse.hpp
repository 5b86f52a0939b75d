// A view of a compressed matrix, whose lines are its columns or its rows.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <vector>

namespace jaxbound {

struct Sparse {
  int32_t lines;
  int32_t depth;  // Every index is below this.
  const int32_t* starts;
  const int32_t* indices;
  const double* values;

  int32_t length(int32_t line) const { return starts[line + 1] - starts[line]; }
};

// Sorts by length, so that the ends of the inner loops can be predicted. Only neighbours are sorted among each other,
// since they tend to read the same cache lines. Items of `kLong` entries or more keep their order, after the others.
constexpr int32_t kLong = 63;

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
