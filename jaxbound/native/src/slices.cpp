#include "slices.hpp"

#include <numeric>

namespace jaxbound {
namespace {

// Rows are sorted by length within windows of this many.
constexpr size_t kWindow = 2048;
// Updating the variable of one row or column costs about as much as this many matrix entries.
constexpr int64_t kUpdateWork = 4;

}  // namespace

std::vector<int32_t> order_by_length(const Sparse& matrix) {
  std::vector<int32_t> order(matrix.outer_size);
  std::iota(order.begin(), order.end(), 0);
  sort_by_length(order, kWindow, [&](int32_t outer) { return matrix.length(outer); });
  order.resize((order.size() + kWidth - 1) / kWidth * kWidth, -1);
  return order;
}

Slices::Slices(const Sparse& matrix, const std::vector<int32_t>& order, const std::vector<int32_t>& gathered) {
  std::vector<int32_t> places(matrix.inner_size);
  for (size_t place = 0; place < gathered.size(); place++) {
    if (gathered[place] >= 0) places[gathered[place]] = static_cast<int32_t>(place);
  }
  const auto length = [&](size_t place) { return order[place] < 0 ? 0 : matrix.length(order[place]); };
  const auto extend = [&](int64_t entries) {
    bounds_.push_back(bounds_.back() + entries);
    indices_.resize(bounds_.back());
    values_.resize(bounds_.back());
    return bounds_.back() - entries;
  };
  const auto copy = [&](size_t place, int64_t target, int stride) {
    for (int32_t k = 0; k < length(place); k++, target += stride) {
      indices_[target] = places[matrix.indices[matrix.starts[order[place]] + k]];
      values_[target] = matrix.values[matrix.starts[order[place]] + k];
    }
  };
  const auto open = [&](size_t first, bool is_long) {
    const int64_t work = bounds_.back() + kUpdateWork * static_cast<int64_t>(first);
    slices_.push_back({work, static_cast<int32_t>(bounds_.size() - 1), is_long});
  };

  for (size_t first = 0; first < order.size(); first += kWidth) {
    int32_t longest = 0;
    for (int lane = 0; lane < kWidth; lane++) longest = std::max(longest, length(first + lane));
    open(first, longest >= kLong);
    if (slices_.back().is_long) {
      for (size_t place = first; place < first + kWidth; place++) {
        copy(place, extend((length(place) + kWidth - 1) / kWidth * kWidth), 1);
      }
    } else {
      const int64_t start = extend(longest * kWidth);
      for (int lane = 0; lane < kWidth; lane++) copy(first + lane, start + lane, kWidth);
    }
  }
  open(order.size(), false);
}

int64_t Slices::cut(int64_t part, int64_t parts) const {
  const auto before = [&](const Slice& slice) { return slice.work * parts < work() * part; };
  return std::partition_point(slices_.begin(), slices_.end(), before) - slices_.begin();
}

}  // namespace jaxbound
