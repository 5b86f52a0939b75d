#include "slices.hpp"

#include <numeric>

namespace jaxbound {
namespace {

// Rows are sorted by length within windows of this many.
constexpr size_t kWindow = 2048;
// A term with consecutive places costs about as much as this many scattered entries.
constexpr int64_t kConsecutiveWork = 2;

}  // namespace

std::vector<int32_t> order_by_length(const Sparse& matrix) {
  std::vector<int32_t> order(matrix.outer_size);
  std::iota(order.begin(), order.end(), 0);
  sort_by_length(order, kWindow, [&](int32_t outer) { return matrix.length(outer); });
  order.resize((order.size() + kWidth - 1) / kWidth * kWidth, -1);
  return order;
}

Slices::Slices(const Sparse& matrix, const std::vector<int32_t>& order, const std::vector<int32_t>& gathered) {
  const std::vector<int32_t> places = inverse(gathered, matrix.inner_size);
  const auto length = [&](size_t place) { return order[place] < 0 ? 0 : matrix.length(order[place]); };
  const auto entry = [&](size_t place, int32_t k) { return k < length(place) ? matrix.starts[order[place]] + k : -1; };
  const auto add_entries = [&](auto entry_of_lane) {
    std::array<int32_t, kWidth> entries;
    std::array<uint32_t, kWidth> at;
    for (int lane = 0; lane < kWidth; lane++) {
      entries[lane] = entry_of_lane(lane);
      at[lane] = entries[lane] < 0 ? 0 : places[matrix.indices[entries[lane]]];
    }
    add_term(at, by_lane([&](int lane) { return entries[lane] < 0 ? 0 : matrix.values[entries[lane]]; }));
  };

  scattered_.reserve(matrix.starts[matrix.outer_size] / kWidth + order.size() / kWidth);
  for (size_t first = 0; first < order.size(); first += kWidth) {
    int32_t longest = 0;
    for (int lane = 0; lane < kWidth; lane++) longest = std::max(longest, length(first + lane));
    begin_slice();
    if (longest >= kLong) {
      for (size_t place = first; place < first + kWidth; place++) {
        sums_.push_back({0, 0, true});
        for (int32_t k = 0; k < length(place); k += kWidth)
          add_entries([&](int lane) { return entry(place, k + lane); });
      }
    } else {
      sums_.push_back({0, 0, false});
      for (int32_t k = 0; k < longest; k++) add_entries([&](int lane) { return entry(first + lane, k); });
    }
  }
  begin_slice();
}

void Slices::begin_slice() {
  const auto count = [](const auto& items) { return static_cast<uint32_t>(items.size()); };
  const int64_t work =
      kWidth * (kUpdateWork * count(starts_) + count(scattered_)) + kConsecutiveWork * count(consecutive_);
  starts_.push_back({work, count(sums_), count(consecutive_), count(scattered_)});
}

// Adds a term to the last sum.
void Slices::add_term(const std::array<uint32_t, kWidth>& places, Doubles values) {
  // Two places are so often consecutive by chance that mispredicted branches would cost more than the load saves.
  bool are_consecutive = kWidth > 2;
  for (int lane = 1; lane < kWidth; lane++) are_consecutive &= places[lane] == places[0] + lane;
  if (are_consecutive) {
    consecutive_.push_back({values_.add(values), places[0]});
    sums_.back().consecutive++;
  } else {
    Scattered& term = scattered_.emplace_back();
    term.values = values_.add(values);
    for (int lane = 0; lane < kWidth; lane += 2)
      term.place_pairs[lane / 2] = places[lane] | uint64_t{places[lane + 1]} << 32;
    sums_.back().scattered++;
  }
}

Doubles Slices::long_products(const double* vector, int64_t slice) const {
  Cursor cursor = cursor_at(slice);
  std::array<double, kWidth> products;
  for (double& product : products) product = total(cursor.next_sum(vector));
  return load(products.data());
}

int64_t Slices::cut(int64_t part, int64_t parts) const {
  const auto before = [&](const Start& start) { return start.work * parts < work() * part; };
  return std::partition_point(starts_.begin(), starts_.end(), before) - starts_.begin();
}

}  // namespace jaxbound
