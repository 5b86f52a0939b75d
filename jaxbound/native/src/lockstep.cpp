#include "lockstep.hpp"

namespace jaxbound {
namespace {

constexpr double kNegligibleDual = 1e-3;  // This is a share of the dual tolerance.

}  // namespace

Lockstep::Lockstep(const Tableau& tableau, int64_t bytes)
    : tableau_(tableau),
      simplex_(tableau),
      refinement_(tableau),
      numbers_(tableau.numbers.data(), tableau.variables),
      most_pivots_(static_cast<int32_t>(bytes / (sizeof(double) * tableau.variables))),
      first_values_(tableau.variables),
      values_(tableau.variables),
      costs_(tableau.variables),
      reduced_(tableau.entering.size()),
      duals_(tableau.rows),
      work_(tableau.rows) {
  for (int32_t j = 0; j < tableau.variables; j++) {
    first_values_[j] = nonbasic_value(numbers_.lower()[j], numbers_.upper()[j], tableau.at_upper[j]);
  }
}

void Lockstep::solve(const Changes& changes, int32_t max_pivots, const Pivoted& found) {
  for (int32_t first = 0; first < changes.count; first += kWidth) {
    const int count = std::min(kWidth, changes.count - first);
    start(changes, first, count);
    Mask is_optimal{};
    for (int lane = 0; lane < count; lane++) {
      numbers_.load(changes, first + lane, tableau_.slot_factors.data());
      found.endings[first + lane] = pivot(lane, std::min(max_pivots, most_pivots_));
      found.pivots[first + lane] = simplex_.updates.count();
      is_optimal[lane] = found.endings[first + lane] == kOptimal ? -1 : 0;
    }
    tableau_.factors.solve_transposed(duals_.data());
    refinement_.refine_points(lanes_, is_optimal, values_);
    refinement_.refine_duals(lanes_, is_optimal, costs_, kNegligibleDual * simplex_.dual_tolerance, duals_);
    write(found, first, count);
  }
  numbers_.unload();
}

// Finds the point and the reduced costs that the shared basis has in each scenario, and the costs of that basis.
void Lockstep::start(const Changes& changes, int32_t first, int count) {
  const int32_t variables = tableau_.variables;
  bool needs_prices = has_own_costs_;
  for (int32_t j = 0; j < variables; j++) values_[j] = splat(first_values_[j]);
  for (int32_t j = 0; has_own_costs_ && j < variables; j++) costs_[j] = splat(tableau_.numbers[2 * variables + j]);
  has_own_costs_ = false;
  for (int lane = 0; lane < count; lane++) {
    numbers_.load(changes, first + lane, tableau_.slot_factors.data());
    for (int32_t k = changes.starts[first + lane]; k < changes.starts[first + lane + 1]; k++) {
      const int32_t slot = changes.slots[k];
      if (slot >= 2 * variables) {
        costs_[slot - 2 * variables][lane] = numbers_.costs()[slot - 2 * variables];
        needs_prices = has_own_costs_ = true;
      } else {
        const int32_t j = slot < variables ? slot : slot - variables;
        values_[j][lane] = nonbasic_value(numbers_.lower()[j], numbers_.upper()[j], tableau_.at_upper[j]);
      }
    }
  }
  if (needs_prices) price();
  std::fill(work_.begin(), work_.end(), Doubles{});
  for (int32_t j = 0; j < variables; j++) {
    if (tableau_.places[j] < 0 && bits(values_[j] != 0)) tableau_.subtract(j, values_[j], work_.data());
  }
  tableau_.factors.solve(work_.data());
  for (int32_t i = 0; i < tableau_.rows; i++) {
    values_[tableau_.basic[i]] = work_[tableau_.column_order[i]];
    duals_[tableau_.column_order[i]] = costs_[tableau_.basic[i]];
  }
}

void Lockstep::price() {
  for (int32_t i = 0; i < tableau_.rows; i++) work_[tableau_.column_order[i]] = costs_[tableau_.basic[i]];
  tableau_.factors.solve_transposed(work_.data());
  for (size_t q = 0; q < reduced_.size(); q++) {
    reduced_[q] = costs_[tableau_.entering[q]] - tableau_.dot(tableau_.entering[q], work_.data());
  }
}

// Pivots one lane. Its duals are then those that leave the variables of the shared basis their last reduced costs.
Ending Lockstep::pivot(int lane, int32_t max_pivots) {
  Variables &basic = simplex_.basic, &nonbasic = simplex_.nonbasic;
  simplex_.start(numbers_);
  for (int32_t r = 0; r < basic.size; r++) basic.values[r] = values_[basic.names[r]][lane];
  for (int32_t q = 0; q < nonbasic.size; q++) simplex_.reduced[q] = reduced_[q][lane];
  const Ending ending = simplex_.solve(max_pivots);
  if (ending == kInfeasible) {
    for (Doubles& dual : duals_) dual[lane] = 0;
    const int32_t place = tableau_.places[basic.names[simplex_.infeasible_row]];
    if (place >= 0) duals_[place][lane] = -simplex_.infeasible_sign;
  }
  lanes_[lane].left.clear();
  for (int32_t r = 0; r < basic.size; r++) values_[basic.names[r]][lane] = basic.values[r];
  for (int32_t q = 0; q < nonbasic.size; q++) {
    const int32_t j = nonbasic.names[q];
    values_[j][lane] = nonbasic.values[q];
    if (j == tableau_.entering[q] || tableau_.places[j] < 0) continue;
    duals_[tableau_.places[j]][lane] -= simplex_.reduced[q];
    lanes_[lane].left.emplace_back(j, nonbasic.values[q]);
  }
  simplex_.updates.finish(basic.names, lanes_[lane].substitution);
  return ending;
}

void Lockstep::write(const Pivoted& found, int32_t first, int count) {
  const int64_t rows = tableau_.rows, columns = tableau_.variables - rows;
  Doubles negligible{};
  for (int lane = 0; lane < count; lane++) {
    negligible[lane] = found.endings[first + lane] == kInfeasible ? 0 : kNegligibleDual * simplex_.dual_tolerance;
  }
  for (int64_t j = 0; j < columns; j++) {
    const Doubles value = values_[j] * tableau_.scales[j];
    for (int lane = 0; lane < count; lane++) found.x[(first + lane) * columns + j] = value[lane];
  }
  for (int64_t i = 0; i < rows; i++) {
    const Doubles scaled = duals_[tableau_.row_order[i]];
    const Doubles dual = masked(magnitude(scaled) > negligible, scaled) * tableau_.slot_factors[columns + i];
    for (int lane = 0; lane < count; lane++) found.duals[(first + lane) * rows + i] = dual[lane];
  }
}

}  // namespace jaxbound
