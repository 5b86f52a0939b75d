#include "working_set.hpp"

#include <numeric>

namespace jaxbound {
namespace {

double* scalars(std::vector<Doubles>& blocks) { return reinterpret_cast<double*>(blocks.data()); }
const double* scalars(const std::vector<Doubles>& blocks) { return reinterpret_cast<const double*>(blocks.data()); }

// Returns the places whose bit is set in `members(slice)`, without the padding.
template <class Bits>
std::vector<int32_t> places_of(const Iterates& variables, Bits members) {
  std::vector<int32_t> places;
  places.reserve(variables.order.size());
  for (size_t slice = 0; slice < variables.slices(); slice++) {
    for (unsigned left = members(slice) & kAllLanes; left; left &= left - 1) {
      const auto place = static_cast<int32_t>(slice * kWidth + __builtin_ctz(left));
      if (variables.order[place] >= 0) places.push_back(place);
    }
  }
  return places;
}

// Returns these columns. `new_rows` gives each row's new number, which is negative if the row is left out.
OwnedSparse submatrix(const Sparse& matrix, const std::vector<int32_t>& columns, const std::vector<int32_t>& new_rows,
                      size_t rows) {
  size_t most = 0;
  for (int32_t column : columns) most += column < 0 ? 0 : matrix.length(column);
  OwnedSparse part(columns.size(), rows, most);
  int32_t count = 0;
  for (size_t k = 0; k < columns.size(); k++) {
    if (const int32_t column = columns[k]; column >= 0) {
      for (int32_t entry = matrix.starts[column], end = matrix.starts[column + 1]; entry < end; entry++) {
        const int32_t row = new_rows[matrix.indices[entry]];
        part.indices[count] = row;
        part.values[count] = matrix.values[entry];
        count += row >= 0;  // A branch here would be mispredicted half of the time.
      }
    }
    part.starts[k + 1] = count;
  }
  return part;
}

OwnedSparse transposed(const Sparse& matrix) {
  const int32_t count = matrix.starts[matrix.outer_size];
  OwnedSparse result(matrix.inner_size, matrix.outer_size, count);
  for (int32_t k = 0; k < count; k++) result.starts[matrix.indices[k] + 1]++;
  std::partial_sum(result.starts.begin(), result.starts.end(), result.starts.begin());
  std::vector<int32_t> next = result.starts;
  for (int32_t outer = 0; outer < matrix.outer_size; outer++) {
    for (int32_t k = matrix.starts[outer], end = matrix.starts[outer + 1]; k < end; k++) {
      const int32_t entry = next[matrix.indices[k]]++;
      result.indices[entry] = outer;
      result.values[entry] = matrix.values[k];
    }
  }
  return result;
}

// Returns what the columns that are left out add to each row.
std::vector<double> resting_activities(const Sparse& matrix, const Iterates& x, const Members& working) {
  std::vector<double> activities(matrix.inner_size);
  for (int32_t column : places_of(x, [&](size_t slice) { return bits(x.image[slice] != 0) & ~working[slice]; })) {
    for (int32_t k = matrix.starts[column]; k < matrix.starts[column + 1]; k++) {
      activities[matrix.indices[k]] += matrix.values[k] * scalars(x.image)[column];
    }
  }
  return activities;
}

// Gives `part` the state and the constants of these places of `whole`. The bounds are lowered by `used`, if any.
void take(Iterates& part, const Iterates& whole, const std::vector<int32_t>& places, const double* used) {
  for (int32_t& each : part.order) each = each < 0 ? each : places[each];
  for (auto vector : {&Iterates::current, &Iterates::anchor, &Iterates::image}) {
    part.arrange(part.*vector, scalars(whole.*vector));
  }
  part.arrange(part.factors, scalars(whole.factors), 1);
  part.numbers.resize(part.slices());
  for (size_t slice = 0; slice < part.slices(); slice++) {
    const auto add = [&](uint32_t Iterates::Constants::* constant, Doubles shift) {
      const auto of_lane = [&](int lane) {
        const int32_t place = part.order[slice * kWidth + lane];
        return place < 0 ? 0.0 : whole.constants.data()[whole.numbers[place / kWidth].*constant][place % kWidth];
      };
      return part.constants.add(by_lane(of_lane) - shift);
    };
    const Doubles shift = used ? part.block(used, slice) : Doubles{};
    part.numbers[slice] = {add(&Iterates::Constants::lower, shift), add(&Iterates::Constants::upper, shift),
                           used ? 0 : add(&Iterates::Constants::cost, shift)};
  }
}

}  // namespace

OwnedSparse by_places(const Sparse& by_columns, const Iteration& whole) {
  return submatrix(by_columns, whole.x.order, inverse(whole.y.order, by_columns.inner_size), whole.y.order.size());
}

WorkingSet::WorkingSet(const Sparse& by_places, const Iteration& whole, const Selection& selection, int threads) {
  const std::vector<int32_t> columns = places_of(whole.x, [&](size_t slice) { return selection.columns[slice]; });
  const std::vector<int32_t> rows = places_of(whole.y, [&](size_t slice) { return selection.rows[slice]; });
  const OwnedSparse by_columns = submatrix(by_places, columns, inverse(rows, by_places.inner_size), rows.size());
  iteration_.emplace(by_columns.view(), transposed(by_columns.view()).view(), threads);
  take(iteration_->x, whole.x, columns, nullptr);
  take(iteration_->y, whole.y, rows, resting_activities(by_places, whole.x, selection.columns).data());
}

void WorkingSet::give(Iteration& whole, std::vector<Doubles> Iterates::* vector) const {
  iteration_->x.scatter(iteration_->x.*vector, scalars(whole.x.*vector));
  iteration_->y.scatter(iteration_->y.*vector, scalars(whole.y.*vector));
}

}  // namespace jaxbound
