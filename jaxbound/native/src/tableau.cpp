#include "tableau.hpp"

namespace jaxbound {

Factors::Factors(const Sparse& lower, const Sparse& upper) : reciprocals_(upper.outer_size) {
  const auto add_column = [&](const Sparse& factor, int32_t j, double scale) {
    for (int32_t k = factor.starts[j]; k < factor.starts[j + 1]; k++) {
      if (factor.indices[k] != j && factor.values[k] != 0) {
        operations_.push_back({factor.indices[k], j, scale * factor.values[k]});
      }
    }
  };
  for (int32_t j = 0; j < lower.outer_size; j++) add_column(lower, j, 1);
  for (int32_t j = upper.outer_size - 1; j >= 0; j--) {
    for (int32_t k = upper.starts[j]; k < upper.starts[j + 1]; k++) {
      if (upper.indices[k] == j) reciprocals_[j] = 1 / upper.values[k];
    }
    add_column(upper, j, reciprocals_[j]);
  }
}

Tableau::Tableau(const FactoredBasis& basis, int64_t cache_bytes)
    : rows(basis.matrix.inner_size),
      variables(basis.matrix.outer_size),
      leaving(basis.leaving),
      starts(basis.matrix.starts, basis.matrix.starts + variables + 1),
      indices(basis.matrix.indices, basis.matrix.indices + starts.back()),
      entries(basis.matrix.values, basis.matrix.values + starts.back()),
      scales(basis.scales, basis.scales + variables),
      numbers(basis.numbers, basis.numbers + 3 * int64_t{variables}),
      basic(basis.basic, basis.basic + rows),
      entering(basis.entering, basis.entering + basis.entering_count),
      row_order(basis.row_order, basis.row_order + rows),
      column_order(basis.column_order, basis.column_order + rows),
      at_upper(basis.at_upper, basis.at_upper + variables),
      slot_factors(numbers.size()),
      places(variables, -1),
      factors(basis.lower, basis.upper),
      cache_(leaving + entering.size()),
      room_(cache_bytes) {
  for (int32_t& index : indices) index = row_order[index];
  for (int32_t i = 0; i < rows; i++) places[basic[i]] = column_order[i];
  for (int32_t j = 0; j < variables; j++) {
    slot_factors[j] = slot_factors[variables + j] = 1 / scales[j];
    slot_factors[2 * variables + j] = scales[j];
  }
}

Tableau::~Tableau() {
  for (const auto& slot : cache_) delete slot.load();
}

const Dense& Tableau::row(int32_t r, Spare& spare) const {
  if (const Dense* cached = cache_[r].load(std::memory_order_acquire)) return *cached;
  std::vector<double> inverse_row(rows);
  inverse_row[column_order[r]] = -1;
  factors.solve_transposed(inverse_row.data());
  const auto count = static_cast<int32_t>(entering.size());
  auto line = std::make_unique<Dense>(count);
  for (int32_t q = 0; q < count; q++) (*line)[q] = dot(entering[q], inverse_row.data());
  return keep(std::move(line), cache_[r], spare);
}

const Dense& Tableau::column(int32_t q, Spare& spare) const {
  if (const Dense* cached = cache_[leaving + q].load(std::memory_order_acquire)) return *cached;
  std::vector<double> solved(rows);
  subtract(entering[q], 1.0, solved.data());
  factors.solve(solved.data());
  auto line = std::make_unique<Dense>(leaving);
  for (int32_t r = 0; r < leaving; r++) (*line)[r] = solved[column_order[r]];
  return keep(std::move(line), cache_[leaving + q], spare);
}

// A line has the same numbers whether or not it is cached, so no result depends on which thread came first.
const Dense& Tableau::keep(std::unique_ptr<Dense> line, std::atomic<Dense*>& slot, Spare& spare) const {
  const auto bytes = static_cast<int64_t>(line->blocks() * sizeof(Doubles));
  Dense* none = nullptr;
  if (room_.fetch_sub(bytes) >= bytes && slot.compare_exchange_strong(none, line.get())) return *line.release();
  room_ += bytes;
  return *spare.emplace_back(std::move(line));
}

}  // namespace jaxbound
