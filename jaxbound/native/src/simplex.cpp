#include "simplex.hpp"

#include <random>

namespace jaxbound {
namespace {

// The tolerances are far tighter than a solver's, since a violation would send the scenario to slower tests, and a
// reduced cost of the wrong sign is multiplied by its column's whole range in the proof.
constexpr double kPrimalTolerance = 1e-10;
constexpr double kPrimalRounding = 1e-13;  // No tolerance is below this share of the largest value.
constexpr double kLastDigit = 0x1p-51;
constexpr double kDualTolerance = 1e-11;  // This and the next are shares of a typical cost.
constexpr double kPerturbation = 1e-7;
// A smaller violation that no pivot can mend is taken for an error of the updates, which refinement removes. If it is
// real, the point fails its test.
constexpr double kDrift = 1e-6;
constexpr double kLeastPivot = 1e-7;
constexpr double kGoodPivot = 0.1;      // A line search stops early rather than take a smaller share of its best pivot.
constexpr double kDisagreement = 1e-6;  // If a pivot's row and column differ by this share, the updates are spoilt.
constexpr int32_t kFlipsPerPivot = 16;  // A scenario may move this many variables between their bounds for each pivot.

double least(Doubles values) {
  double found = values[0];
  for (int lane = 1; lane < kWidth; lane++) found = std::min(found, values[lane]);
  return found;
}

template <class Visit>
void for_each_lane(Mask mask, int32_t block, Visit visit) {
  for (unsigned rest = bits(mask); rest; rest &= rest - 1) visit(block * kWidth + __builtin_ctz(rest));
}

// Returns the place with the largest squared violation for its weight, or -1 if none exceeds the tolerance.
template <class Violation>
int32_t most_violated(const Dense& weights, double tolerance, Violation violation) {
  Doubles best{}, best_blocks{};
  for (int32_t b = 0; b < weights.blocks(); b++) {
    const Doubles amount = violation(b), score = amount * amount / weights.block(b);
    const Mask is_better = (amount > tolerance) & (score > best);
    best = is_better ? score : best;
    best_blocks = is_better ? splat(b) : best_blocks;
  }
  int chosen = 0;
  for (int lane = 1; lane < kWidth; lane++) chosen = best[lane] > best[chosen] ? lane : chosen;
  return best[chosen] > 0 ? static_cast<int32_t>(best_blocks[chosen]) * kWidth + chosen : -1;
}

void update_weights(Dense& weights, const Dense& line, int32_t place) {
  const double weight = weights[place] / (line[place] * line[place]);
  for (int32_t b = 0; b < line.blocks(); b++) {
    weights.block(b) = maximum(weights.block(b), line.block(b) * line.block(b) * weight);
  }
  weights[place] = std::max(weight, 1.0);
}

// Makes the variable of column q basic in a row of reduced costs.
void eliminate(Dense& reduced, const Dense& row, int32_t q) {
  const double step = reduced[q] / row[q];
  if (step == 0) return;
  for (int32_t b = 0; b < row.blocks(); b++) reduced.block(b) -= step * row.block(b);
  reduced[q] = step;
}

void add_multiple(Dense& values, const Dense& column, double factor) {
  for (int32_t b = 0; b < column.blocks(); b++) values.block(b) += factor * column.block(b);
}

// Returns the geometric mean of the costs that are not zero, which a few huge penalties hardly move.
double typical_cost(const Tableau& tableau) {
  double sum = 0, count = 0;
  for (int32_t j = 0; j < tableau.variables; j++) {
    const double cost = tableau.numbers[2 * tableau.variables + j];
    if (cost == 0) continue;
    sum += std::log(std::abs(cost));
    count++;
  }
  return count > 0 ? std::exp(sum / count) : 1;
}

}  // namespace

Simplex::Simplex(const Tableau& tableau)
    : updates(tableau),
      basic(tableau.leaving),
      nonbasic(static_cast<int32_t>(tableau.entering.size())),
      reduced(nonbasic.size),
      tableau_(tableau),
      noise_(nonbasic.size),
      working_(nonbasic.size),
      ratios_(std::max(basic.size, nonbasic.size)),
      loose_ratios_(nonbasic.size),
      cost_size_(typical_cost(tableau)) {
  dual_tolerance = kDualTolerance * cost_size_;
  std::minstd_rand random;
  for (int32_t q = 0; q < nonbasic.size; q++) noise_[q] = 1 + static_cast<double>(random()) / random.max();
}

void Simplex::start(const ScenarioNumbers& numbers) {
  updates.clear();
  basic.names.assign(tableau_.basic.begin(), tableau_.basic.begin() + basic.size);
  nonbasic.names = tableau_.entering;
  for (Variables* side : {&basic, &nonbasic}) {
    for (int32_t i = 0; i < side->size; i++) {
      side->lower[i] = numbers.lower()[side->names[i]];
      side->upper[i] = numbers.upper()[side->names[i]];
    }
    for (int32_t b = 0; b < side->weights.blocks(); b++) side->weights.block(b) = splat(1);
    // The padding may hold the NaNs of a scenario that overflowed.
    if (side->size) side->values.block(side->values.blocks() - 1) = Doubles{};
  }
  for (int32_t q = 0; q < nonbasic.size; q++) {
    nonbasic.values[q] = nonbasic_value(nonbasic.lower[q], nonbasic.upper[q], tableau_.at_upper[nonbasic.names[q]]);
  }
}

Ending Simplex::solve(int32_t max_pivots) {
  Doubles sizes{};
  for (int32_t b = 0; b < basic.values.blocks(); b++) sizes = maximum(magnitude(basic.values.block(b)), sizes);
  primal_tolerance_ = std::max(kPrimalTolerance, kPrimalRounding * -least(-sizes));
  // Each kind of pivot may leave a little for the other to do. A round without a pivot finds nothing left.
  for (int32_t before = -1; before < updates.count();) {
    before = updates.count();
    if (const Ending ending = dual_pivots(max_pivots); ending != kOptimal) return ending;
    if (const Ending ending = primal_pivots(max_pivots); ending != kOptimal) return ending;
  }
  return kOptimal;
}

// Gives each working reduced cost a feasible sign, and a little more, so that no step has the length zero.
void Simplex::perturb() {
  for (int32_t b = 0; b < reduced.blocks(); b++) {
    const Doubles value = nonbasic.values.block(b), cost = reduced.block(b);
    const Doubles margin = kPerturbation * (cost_size_ + magnitude(cost)) * noise_.block(b);
    const Mask at_lower = value <= nonbasic.lower.block(b), at_upper = value >= nonbasic.upper.block(b);
    working_.block(b) =
        masked(at_lower, maximum(cost, Doubles{}) + margin) + masked(at_upper, minimum(cost, Doubles{}) - margin);
  }
}

// A large penalty can make the last digits beyond a bound matter, so only a bound of zero has the whole tolerance.
int32_t Simplex::leaving_row() const {
  return most_violated(basic.weights, 0, [&](int32_t b) {
    const Doubles value = basic.values.block(b), nearest = clamped(value, basic.lower.block(b), basic.upper.block(b));
    const Doubles excess = magnitude(value - nearest), tolerance = splat(primal_tolerance_);
    return masked(excess > (nearest == 0 ? tolerance : minimum(kLastDigit * magnitude(nearest), tolerance)), excess);
  });
}

Ending Simplex::dual_pivots(int32_t max_pivots) {
  int32_t r = leaving_row(), drifts = 0;
  if (r >= 0) perturb();
  for (; r >= 0; r = leaving_row()) {
    if (updates.count() >= max_pivots) return kStopped;
    const double sign = basic.values[r] < basic.lower[r] ? 1 : -1, bound = sign > 0 ? basic.lower[r] : basic.upper[r];
    const Dense& row = updates.row(r);
    double slope = sign * (bound - basic.values[r]);
    const int32_t q = line_search(row, sign, slope);
    if (q < 0 && slope < kDrift && drifts++ < max_pivots) {
      basic.values[r] = groups_.empty() ? bound : basic.values[r] + sign * slope;
      continue;
    }
    if (q < 0) {
      for (int32_t b = 0; b < row.blocks(); b++) reduced.block(b) = -sign * row.block(b);
      infeasible_row = r;
      infeasible_sign = sign;
      return kInfeasible;
    }
    if (!moves_.empty()) updates.add_moves(moves_, basic.values);
    for (const auto [j, distance] : moves_) nonbasic.values[j] = distance > 0 ? nonbasic.upper[j] : nonbasic.lower[j];
    if (sign * row[q] * working_[q] < 0) working_[q] = 0;
    eliminate(working_, row, q);
    const Dense& column = updates.column(q);
    update_weights(basic.weights, column, r);
    if (!exchange(r, q, row, column, bound)) return kStopped;
  }
  return kOptimal;
}

// Returns the column at whose breakpoint the slope of the dual function ends, and lists those that are passed in
// `moves_`. It returns -1 if the function rises for ever, at the `slope` that is then left.
int32_t Simplex::line_search(const Dense& row, double sign, double& slope) {
  const Doubles never = splat(INFINITY);
  Doubles reach = never;
  for (int32_t b = 0; b < row.blocks(); b++) {
    const Doubles rate = sign * row.block(b), value = nonbasic.values.block(b), reciprocal = 1 / rate;
    const Mask helps = ((rate > kLeastPivot) & (value < nonbasic.upper.block(b))) |
                       ((rate < -kLeastPivot) & (value > nonbasic.lower.block(b)));
    ratios_.block(b) = helps ? maximum(working_.block(b) * reciprocal, Doubles{}) : never;
    loose_ratios_.block(b) = ratios_.block(b) + masked(helps, dual_tolerance * magnitude(reciprocal));
    reach = minimum(loose_ratios_.block(b), reach);
  }
  moves_.clear();
  groups_.clear();
  double largest = 0;
  do {
    const double limit = least(reach);
    if (!(limit < INFINITY)) return -1;
    Group group{-1, 0, moves_.size()};
    reach = never;
    for (int32_t b = 0; b < row.blocks(); b++) {
      for_each_lane(ratios_.block(b) <= limit, b, [&](int32_t j) {
        const double size = std::abs(row[j]), range = nonbasic.upper[j] - nonbasic.lower[j];
        if (size > group.pivot) group = {j, size, group.first_move};
        slope -= size * range;
        moves_.push_back({j, std::copysign(range, sign * row[j])});
        ratios_[j] = loose_ratios_[j] = INFINITY;
      });
      reach = minimum(loose_ratios_.block(b), reach);
    }
    if (group.column < 0) return -1;
    groups_.push_back(group);
    largest = std::max(largest, group.pivot);
  } while (slope > primal_tolerance_);
  while (groups_.back().pivot < kGoodPivot * std::min(largest, kGoodPivot)) groups_.pop_back();
  moves_.resize(groups_.back().first_move);
  return groups_.back().column;
}

int32_t Simplex::entering_column() const {
  return most_violated(nonbasic.weights, dual_tolerance, [&](int32_t b) {
    const Doubles value = nonbasic.values.block(b), cost = reduced.block(b);
    return maximum(masked(value < nonbasic.upper.block(b), -cost), masked(value > nonbasic.lower.block(b), cost));
  });
}

Ending Simplex::primal_pivots(int32_t max_pivots) {
  int64_t flips = 0;
  for (int32_t q = entering_column(); q >= 0; q = entering_column()) {
    const double sign = reduced[q] < 0 ? 1 : -1, range = nonbasic.upper[q] - nonbasic.lower[q];
    const Dense& column = updates.column(q);
    const int32_t r = ratio_test(column, sign, range);
    if (r < 0 && range == INFINITY) return kUnbounded;
    if (r < 0) {
      if (++flips > nonbasic.size + int64_t{kFlipsPerPivot} * updates.count()) return kStopped;
      add_multiple(basic.values, column, sign * range);
      nonbasic.values[q] = sign > 0 ? nonbasic.upper[q] : nonbasic.lower[q];
      continue;
    }
    if (updates.count() >= max_pivots) return kStopped;
    const Dense& row = updates.row(r);
    update_weights(nonbasic.weights, row, q);
    if (!exchange(r, q, row, column, sign * column[r] > 0 ? basic.upper[r] : basic.lower[r])) return kStopped;
  }
  return kOptimal;
}

// Returns the row with the largest pivot among those that block first, or -1 if none does within the range.
int32_t Simplex::ratio_test(const Dense& column, double sign, double range) {
  const Doubles never = splat(INFINITY);
  Doubles reach = never;
  for (int32_t b = 0; b < column.blocks(); b++) {
    const Doubles rate = sign * column.block(b), reciprocal = 1 / rate;
    const Doubles room = (rate > 0 ? basic.upper.block(b) : basic.lower.block(b)) - basic.values.block(b);
    const Mask blocks = magnitude(rate) > kLeastPivot;
    ratios_.block(b) = blocks ? maximum(room * reciprocal, Doubles{}) : never;
    reach = minimum(ratios_.block(b) + masked(blocks, kPrimalRounding * magnitude(reciprocal)), reach);
  }
  const double limit = least(reach);
  if (!(limit < range)) return -1;
  int32_t chosen = -1;
  for (int32_t b = 0; b < column.blocks(); b++) {
    for_each_lane(ratios_.block(b) <= limit, b, [&](int32_t i) {
      if (chosen < 0 || std::abs(column[i]) > std::abs(column[chosen])) chosen = i;
    });
  }
  return chosen;
}

// Makes the variable of row r leave at `bound`, unless the pivot cannot be trusted.
bool Simplex::exchange(int32_t r, int32_t q, const Dense& row, const Dense& column, double bound) {
  if (!(std::abs(row[q] - column[r]) < kDisagreement * std::abs(row[q]))) return false;
  const double step = (bound - basic.values[r]) / column[r];
  add_multiple(basic.values, column, step);
  basic.values[r] = nonbasic.values[q] + step;
  nonbasic.values[q] = bound;
  std::swap(basic.names[r], nonbasic.names[q]);
  std::swap(basic.lower[r], nonbasic.lower[q]);
  std::swap(basic.upper[r], nonbasic.upper[q]);
  eliminate(reduced, row, q);
  updates.pivot(r, q);
  return true;
}

}  // namespace jaxbound
