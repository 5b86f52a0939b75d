#include "updates.hpp"

#include <cmath>

namespace jaxbound {
namespace {

// A smaller entry of the scaled tableau is what rounding has left of a zero. Skipping those saves most of the work.
constexpr double kNegligible = 1e-14;
constexpr int32_t kBlocksAtOnce = 8;  // This many sums fit into the registers.

}  // namespace

Updates::Updates(const Tableau& tableau)
    : tableau_(tableau), last_in_row_(tableau.leaving, -1), last_in_column_(tableau.entering.size(), -1) {}

void Updates::clear() {
  for (const Pivot& pivot : pivots_) last_in_row_[pivot.row] = last_in_column_[pivot.column] = -1;
  pivots_.clear();
  terms_.clear();
  substitution_.steps.clear();
  substitution_.terms.clear();
  work_ = 0;
  make_room();
}

void Updates::make_room() {
  if (u_.size() > pivots_.size()) return;
  u_.emplace_back(tableau_.leaving);
  v_.emplace_back(static_cast<int32_t>(tableau_.entering.size()));
}

const Dense& Updates::row(int32_t r) {
  const int32_t last = last_in_row_[r];
  terms_.push_back(last < 0 ? Term{tableau_.row(r, spare_).data(), 1}
                            : Term{v_[last].data(), -1 / pivots_[last].entry});
  for (int32_t k = last + 1; k < count(); k++) {
    if (std::abs(u_[k][r]) > kNegligible) terms_.push_back({v_[k].data(), -u_[k][r]});
  }
  Dense& sum = v_[count()];
  sum_terms(sum);
  if (last >= 0) sum[pivots_[last].column] += 1;
  return sum;
}

const Dense& Updates::column(int32_t q) {
  const int32_t last = last_in_column_[q];
  terms_.push_back({(last < 0 ? tableau_.column(q, spare_) : u_[last]).data(), 1});
  for (int32_t k = last + 1; k < count(); k++) {
    if (std::abs(v_[k][q]) > kNegligible) terms_.push_back({u_[k].data(), -v_[k][q]});
  }
  Dense& sum = u_[count()];
  sum_terms(sum);
  if (last >= 0) sum[pivots_[last].row] -= 1;
  return sum;
}

void Updates::pivot(int32_t r, int32_t q) {
  add_step(r);
  Dense& u = u_[count()];
  const double entry = u[r], reciprocal = 1 / entry;
  u[r] += 1;
  for (int32_t b = 0; b < u.blocks(); b++) u.block(b) *= reciprocal;
  v_[count()][q] = entry - 1;
  last_in_row_[r] = last_in_column_[q] = count();
  pivots_.push_back({r, q, entry});
  make_room();
}

void Updates::add_moves(const std::vector<Move>& moves, Dense& values) {
  factors_.assign(count(), 0);
  for (const auto [q, distance] : moves) {
    const int32_t last = last_in_column_[q];
    if (last >= 0) {
      factors_[last] += distance;
      values[pivots_[last].row] -= distance;
    } else {
      terms_.push_back({tableau_.column(q, spare_).data(), distance});
    }
    for (int32_t k = last + 1; k < count(); k++) {
      if (std::abs(v_[k][q]) > kNegligible) factors_[k] -= distance * v_[k][q];
    }
    if (spare_.empty()) continue;
    // Columns for which the cache has no room must not pile up.
    terms_.push_back({values.data(), 1});
    sum_terms(values);
  }
  for (int32_t k = 0; k < count(); k++) {
    if (factors_[k] != 0) terms_.push_back({u_[k].data(), factors_[k]});
  }
  terms_.push_back({values.data(), 1});
  sum_terms(values);
}

// A right-hand side changes under the pivots as one more column of T would.
void Updates::add_step(int32_t r) {
  const int32_t last = last_in_row_[r];
  if (last >= 0) substitution_.terms.push_back({last, -1 / pivots_[last].entry});
  for (int32_t k = last + 1; k < count(); k++) {
    if (std::abs(u_[k][r]) > kNegligible) substitution_.terms.push_back({k, -u_[k][r]});
  }
  substitution_.steps.push_back({last < 0 ? r : -1, static_cast<int32_t>(substitution_.terms.size())});
}

void Updates::finish(const std::vector<int32_t>& basic, Substitution& substitution) {
  substitution_.entered.clear();
  for (int32_t k = 0; k < count(); k++) {
    const int32_t r = pivots_[k].row;
    if (last_in_row_[r] != k || tableau_.places[basic[r]] >= 0) continue;
    add_step(r);
    substitution_.entered.push_back(basic[r]);
  }
  std::swap(substitution, substitution_);
}

void Updates::sum_terms(Dense& sum) {
  const int32_t blocks = sum.blocks();
  int32_t b = 0;
  for (; b + kBlocksAtOnce <= blocks; b += kBlocksAtOnce) {
    Doubles sums[kBlocksAtOnce] = {};
    for (const Term& term : terms_) {
      for (int32_t i = 0; i < kBlocksAtOnce; i++) sums[i] += term.factor * term.line[b + i];
    }
    for (int32_t i = 0; i < kBlocksAtOnce; i++) sum.block(b + i) = sums[i];
  }
  for (; b < blocks; b++) {
    Doubles rest{};
    for (const Term& term : terms_) rest += term.factor * term.line[b];
    sum.block(b) = rest;
  }
  work_ += static_cast<int64_t>(terms_.size());
  terms_.clear();
  spare_.clear();
}

}  // namespace jaxbound
