#include "lagrangian.hpp"

#include <cfloat>
#include <cmath>

// CMakeLists.txt switches fast-math off. A build that loosens the arithmetic in spite of that must fail.
#if defined(__FAST_MATH__) || defined(__ASSOCIATIVE_MATH__) || __FINITE_MATH_ONLY__ || FLT_EVAL_METHOD != 0
#error "the proofs need IEEE 754 arithmetic, with no fast-math and no excess precision"
#endif
static_assert(sizeof(1.0) == sizeof(double), "the proofs need constants in double precision");

namespace jaxbound {
namespace {

// The Python proofs in proof/arithmetic/rounding.py and proof/dual/lagrangian.py use the same five constants.
constexpr double kEpsilon = 0x1p-52;
constexpr double kTiny = 0x1p-1021;
constexpr double kSafeProduct = 1e-280;
constexpr double kNearlyZero = 2e-5;
constexpr double kSolverTolerance = 2e-7;

// A Sum adds products and bounds their error. Each product and each addition errs by at most half an epsilon of `size`,
// or by an underflow.
struct Sum {
  double total = 0;
  double size = 0;
  int64_t terms = 0;

  void add(double term) {
    total += term;
    size += std::abs(term);
    terms++;
  }

  double error() const { return static_cast<double>(terms + 3) * (kEpsilon * size + kTiny); }
};

// Adds to a sum that is kept exactly, as nonzero parts that do not overlap. This is Grow-Expansion from Shewchuk,
// "Adaptive precision floating-point arithmetic and fast robust geometric predicates", 1997.
void add_exactly(std::vector<double>& parts, double term) {
  size_t kept = 0;
  for (const double part : parts) {
    const double sum = term + part, virtual_part = sum - term;
    const double lost = (term - (sum - virtual_part)) + (part - virtual_part);
    if (lost != 0) parts[kept++] = lost;
    term = sum;
  }
  parts.resize(kept);
  if (term != 0) parts.push_back(term);
}

// Returns a reduced cost as a sum of terms that no longer cancel, with no terms if it is exactly zero. Returns `rough`
// instead if the rounding error of a product could underflow.
Sum without_cancellation(const Sparse& matrix, int32_t column, double cost, const double* duals, Sum rough,
                         std::vector<double>& parts) {
  parts.clear();
  add_exactly(parts, cost);
  for (int32_t k = matrix.starts[column]; k < matrix.starts[column + 1]; k++) {
    const double entry = -matrix.values[k], dual = duals[matrix.indices[k]], product = entry * dual;
    if (dual == 0) continue;
    if (std::abs(product) < kSafeProduct) return rough;
    add_exactly(parts, product);
    add_exactly(parts, std::fma(entry, dual, -product));
  }
  Sum sum;
  for (const double part : parts) sum.add(part);
  return sum;
}

}  // namespace

DualBound prove_lagrangian(const Sparse& matrix, const double* costs, Bounds bounds, const double* limits,
                           Bounds row_bounds, double offset, double* duals, double* reduced, double* errors,
                           double wide) {
  Sum objective;
  objective.add(offset);
  for (int32_t row = 0; row < matrix.inner_size; row++) {
    const double row_bound = duals[row] > 0 ? row_bounds.lower[row] : row_bounds.upper[row];
    if (std::isinf(row_bound)) duals[row] = 0;
    if (duals[row] != 0) objective.add(duals[row] * row_bound);
  }
  double losses = 0, avoidable_loss = 0;
  std::vector<double> parts;
  for (int32_t column = 0; column < matrix.outer_size; column++) {
    Sum cost;
    cost.add(costs[column]);
    for (int32_t k = matrix.starts[column]; k < matrix.starts[column + 1]; k++) {
      cost.add(-matrix.values[k] * duals[matrix.indices[k]]);
    }
    const double lower = std::max(bounds.lower[column], -limits[matrix.outer_size + column]);
    const double upper = std::min(bounds.upper[column], limits[column]);
    const double size = cost.size;
    if (std::abs(cost.total) < cost.error() && upper - lower > wide) {
      cost = without_cancellation(matrix, column, costs[column], duals, cost, parts);
    }
    const double z = reduced[column] = cost.total;
    const double error = errors[column] = cost.terms ? cost.error() : 0;
    if (!(lower <= upper && error < INFINITY)) return {-INFINITY, INFINITY};
    if (error == 0 || (z > error && lower == 0 && bounds.lower[column] == 0)) continue;
    const double bound = z > 0 ? lower : upper;
    const double largest_value = std::abs(z) < error ? std::max(std::abs(lower), std::abs(upper)) : std::abs(bound);
    objective.add(z * bound);
    losses += error * largest_value + kTiny;
    if (std::abs(z) <= kNearlyZero * size + kSolverTolerance) {
      avoidable_loss += std::abs(z * (bound - std::clamp(0.0, lower, upper)));
    } else if (std::isinf(z > 0 ? bounds.lower[column] : bounds.upper[column])) {
      avoidable_loss = INFINITY;
    }
  }
  // The losses are all positive, so the rounding error of their sum is far less than this factor allows for.
  const double margin = (losses + objective.error()) * (1 + 1e-6);
  const double value = std::nextafter(objective.total - margin, -INFINITY);
  return std::isfinite(objective.total) && std::isfinite(margin)
             ? DualBound{value, avoidable_loss + margin, objective.size}
             : DualBound{-INFINITY, INFINITY};
}

}  // namespace jaxbound
