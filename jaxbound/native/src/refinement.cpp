#include "refinement.hpp"

#include <cmath>

namespace jaxbound {
namespace {

// A row is refined until it is off by no more than this share of its terms, which is half of what a point may be.
constexpr double kResidual = 0x1p-49;
// Rounding errors can be all that a row holds, so each round takes the values below one of these sizes for zeros.
constexpr double kNegligibleValues[] = {1e-11, 1e-11, 1e-13, 1e-15, 1e-18};
// The coarse part of a number is a multiple of a power of two, and has so few bits that products of coarse parts add
// up exactly. Adding and subtracting a large number cuts off the rest. For entries, which are scaled, this leaves
// twelve bits behind the point. Vectors keep 26 bits of their largest value.
constexpr double kEntryCut = 0x1.8p40;
constexpr double kVectorCut = 0x1p27;

Doubles cut_for(const std::vector<Doubles>& values) {
  Doubles largest{};
  for (const Doubles& value : values) largest = maximum(magnitude(value), largest);
  return kVectorCut * largest;
}

template <class Visit>
void for_lanes(Mask lanes, Visit visit) {
  for (int lane = 0; lane < kWidth; lane++) {
    if (lanes[lane]) visit(lane);
  }
}

}  // namespace

Refinement::Refinement(const Tableau& tableau)
    : tableau_(tableau), coarse_entries_(tableau.entries), residuals_(tableau.rows), work_(tableau.rows) {
  for (double& entry : coarse_entries_) entry = (entry + kEntryCut) - kEntryCut;
}

void Refinement::refine_points(const LastBases& bases, Mask lanes, std::vector<Doubles>& values) {
  for (size_t round = 0; bits(lanes); round++) {
    lanes = drop_noise(lanes, kNegligibleValues[round], values);
    if (!bits(lanes) || round + 1 == std::size(kNegligibleValues)) return;
    find_residuals(values);
    correct_points(bases, lanes, values);
  }
}

// Sets the negligible values of these lanes to zero, and returns the lanes in which a row is then off by too much.
Mask Refinement::drop_noise(Mask lanes, double negligible, std::vector<Doubles>& values) {
  std::fill(residuals_.begin(), residuals_.end(), Doubles{});
  std::fill(work_.begin(), work_.end(), Doubles{});
  for (int32_t j = 0; j < tableau_.variables; j++) {
    const Doubles value = values[j] = masked(~lanes | (magnitude(values[j]) > negligible), values[j]);
    if (!bits(value != 0)) continue;
    for (int32_t k = tableau_.starts[j]; k < tableau_.starts[j + 1]; k++) {
      residuals_[tableau_.indices[k]] += tableau_.entries[k] * value;
      work_[tableau_.indices[k]] += std::abs(tableau_.entries[k]) * magnitude(value);
    }
  }
  Mask is_off{};
  for (int32_t i = 0; i < tableau_.rows; i++) is_off |= magnitude(residuals_[i]) > kResidual * work_[i];
  return is_off & lanes;
}

void Refinement::find_residuals(const std::vector<Doubles>& values) {
  std::fill(residuals_.begin(), residuals_.end(), Doubles{});
  std::fill(work_.begin(), work_.end(), Doubles{});
  const Doubles cut = cut_for(values);
  for (int32_t j = 0; j < tableau_.variables; j++) {
    if (!bits(values[j] != 0)) continue;
    const Doubles coarse = (values[j] + cut) - cut, fine = values[j] - coarse;
    for (int32_t k = tableau_.starts[j]; k < tableau_.starts[j + 1]; k++) {
      const double entry = tableau_.entries[k];
      residuals_[tableau_.indices[k]] -= coarse_entries_[k] * coarse;
      work_[tableau_.indices[k]] -= (entry - coarse_entries_[k]) * coarse + entry * fine;
    }
  }
  for (int32_t i = 0; i < tableau_.rows; i++) residuals_[i] += work_[i];
}

// Corrects the variables that have entered, and then those of the shared basis for what is left of the residuals.
void Refinement::correct_points(const LastBases& bases, Mask lanes, std::vector<Doubles>& values) {
  work_ = residuals_;
  tableau_.factors.solve(work_.data());
  for_lanes(lanes, [&](int lane) {
    const auto& [steps, terms, entered] = bases[lane].substitution;
    steps_.clear();
    int32_t k = 0;
    for (const auto [row, end] : steps) {
      double sum = row < 0 ? 0 : work_[tableau_.column_order[row]][lane];
      for (; k < end; k++) sum += terms[k].factor * steps_[terms[k].step];
      steps_.push_back(sum);
    }
    for (size_t e = 0; e < entered.size(); e++) {
      const double correction = steps_[steps.size() - entered.size() + e];
      values[entered[e]][lane] += correction;
      for (k = tableau_.starts[entered[e]]; k < tableau_.starts[entered[e] + 1]; k++) {
        residuals_[tableau_.indices[k]][lane] -= tableau_.entries[k] * correction;
      }
    }
  });
  tableau_.factors.solve(residuals_.data());
  for (int32_t i = 0; i < tableau_.rows; i++) {
    values[tableau_.basic[i]] += masked(lanes, residuals_[tableau_.column_order[i]]);
  }
  for_lanes(lanes, [&](int lane) {
    for (const auto& [j, bound] : bases[lane].left) values[j][lane] = bound;
  });
}

// This is the transpose of `correct_points`, so its steps run backwards.
void Refinement::refine_duals(const LastBases& bases, Mask lanes, const std::vector<Doubles>& costs, double negligible,
                              std::vector<Doubles>& duals) {
  const Doubles cut = cut_for(duals);
  const auto reduced_cost = [&](int32_t j) {
    Doubles coarse_sum{}, fine_sum{};
    for (int32_t k = tableau_.starts[j]; k < tableau_.starts[j + 1]; k++) {
      const Doubles dual = duals[tableau_.indices[k]], coarse = (dual + cut) - cut;
      coarse_sum += coarse_entries_[k] * coarse;
      fine_sum += (tableau_.entries[k] - coarse_entries_[k]) * coarse + tableau_.entries[k] * (dual - coarse);
    }
    return (costs[j] - coarse_sum) - fine_sum;
  };
  for (int32_t i = 0; i < tableau_.rows; i++) residuals_[tableau_.column_order[i]] = reduced_cost(tableau_.basic[i]);
  Mask is_off{};
  for_lanes(lanes, [&](int lane) {
    for (const auto& left : bases[lane].left) residuals_[tableau_.places[left.first]][lane] = 0;
    for (const int32_t j : bases[lane].substitution.entered)
      is_off[lane] |= (magnitude(reduced_cost(j)) > negligible)[lane];
  });
  for (const Doubles& residual : residuals_) is_off |= magnitude(residual) > negligible;
  if (!bits(lanes &= is_off)) return;
  tableau_.factors.solve_transposed(residuals_.data());
  std::fill(work_.begin(), work_.end(), Doubles{});
  for_lanes(lanes, [&](int lane) {
    const auto& [steps, terms, entered] = bases[lane].substitution;
    steps_.assign(steps.size() - entered.size(), 0);
    for (const int32_t j : entered) steps_.push_back((reduced_cost(j) - tableau_.dot(j, residuals_.data()))[lane]);
    for (size_t s = steps.size(); s-- > 0;) {
      if (steps[s].row >= 0) work_[tableau_.column_order[steps[s].row]][lane] += steps_[s];
      for (int32_t k = s ? steps[s - 1].end : 0; k < steps[s].end; k++) {
        steps_[terms[k].step] += terms[k].factor * steps_[s];
      }
    }
  });
  tableau_.factors.solve_transposed(work_.data());
  for (int32_t i = 0; i < tableau_.rows; i++) duals[i] += masked(lanes, residuals_[i] + work_[i]);
}

}  // namespace jaxbound
