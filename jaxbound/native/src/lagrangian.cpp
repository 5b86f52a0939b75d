#include "lagrangian.hpp"

#include <cmath>

namespace jaxbound {
namespace {

// As in proof/rounding.py and proof/evaluate.py.
constexpr double kEpsilon = 0x1p-52;
constexpr double kTiny = 0x1p-1021;
constexpr double kSafeProduct = 1e-280;
constexpr double kNearlyZero = 2e-5;
constexpr double kSolverTolerance = 2e-7;
// Over a wider range, a reduced cost of doubtful sign costs enough to be worked out exactly.
constexpr double kWide = 1e6;

// A sum of products. Each product, and each addition, errs by at most half an epsilon of `size`, or by an underflow.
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

// Adds to a sum that is kept exactly, as parts that do not overlap and are not zero (Knuth; Shewchuk).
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

// A reduced cost from terms that no longer cancel. It has none if it is exactly zero. `rough` stands where a product's
// own rounding error could underflow.
Sum without_cancellation(const Sparse& matrix, int32_t column, double cost, const double* duals, Sum rough) {
  std::vector<double> parts;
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

Proved prove_lagrangian(const Sparse& matrix, const double* costs, Ranges bounds, const double* limits, Ranges sides,
                 double offset, double* duals, double* reduced, double* errors) {
  Sum phi;
  phi.add(offset);
  for (int32_t row = 0; row < matrix.depth; row++) {
    const double side = duals[row] > 0 ? sides.lower[row] : sides.upper[row];
    if (std::isinf(side)) duals[row] = 0;
    if (duals[row] != 0) phi.add(duals[row] * side);
  }
  double losses = 0, waste = 0;
  for (int32_t column = 0; column < matrix.lines; column++) {
    Sum cost;
    cost.add(costs[column]);
    for (int32_t k = matrix.starts[column]; k < matrix.starts[column + 1]; k++) {
      cost.add(-matrix.values[k] * duals[matrix.indices[k]]);
    }
    const double lower = std::max(bounds.lower[column], -limits[matrix.lines + column]);
    const double upper = std::min(bounds.upper[column], limits[column]);
    const double size = cost.size;
    if (std::abs(cost.total) < cost.error() && upper - lower > kWide) {
      cost = without_cancellation(matrix, column, costs[column], duals, cost);
    }
    const double z = reduced[column] = cost.total;
    const double error = errors[column] = cost.terms ? cost.error() : 0;
    if (!(lower <= upper && error < INFINITY)) return {-INFINITY, INFINITY};
    if (error == 0 || (z > error && lower == 0 && bounds.lower[column] == 0)) continue;
    const double end = z > 0 ? lower : upper;
    const double reach = std::abs(z) < error ? std::max(std::abs(lower), std::abs(upper)) : std::abs(end);
    phi.add(z * end);
    losses += error * reach + kTiny;
    if (std::abs(z) <= kNearlyZero * size + kSolverTolerance) {
      waste += std::abs(z * (end - std::clamp(0.0, lower, upper)));
    } else if (std::isinf(z > 0 ? bounds.lower[column] : bounds.upper[column])) {
      waste = INFINITY;
    }
  }
  // The sum of the losses, all positive, is off by far less than the factor allows.
  const double margin = (losses + phi.error()) * (1 + 1e-6);
  const double value = std::nextafter(phi.total - margin, -INFINITY);
  return std::isfinite(phi.total) && std::isfinite(margin) ? Proved{value, waste + margin}
                                                           : Proved{-INFINITY, INFINITY};
}

}  // namespace jaxbound
