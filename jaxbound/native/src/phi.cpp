#include "phi.hpp"

#include <cmath>

namespace jaxbound {
namespace {

// As in proof/rounding.py and proof/evaluate.py.
constexpr double kEpsilon = 0x1p-52;
constexpr double kTiny = 0x1p-1021;
constexpr double kNearlyZero = 2e-5;
constexpr double kSolverTolerance = 2e-7;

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

// Then its reduced cost is its cost, and no product has underflowed.
bool has_no_duals(const Sparse& matrix, int32_t column, const double* duals) {
  const auto is_zero = [=](int32_t row) { return duals[row] == 0; };
  return std::all_of(matrix.indices + matrix.starts[column], matrix.indices + matrix.starts[column + 1], is_zero);
}

}  // namespace

Proved prove_phi(const Sparse& matrix, const double* costs, Ranges bounds, const double* limits, Ranges sides,
                 double offset, const double* duals, double* reduced, double* errors) {
  Sum phi;
  phi.add(offset);
  for (int32_t row = 0; row < matrix.depth; row++) {
    if (duals[row] != 0) phi.add(duals[row] * (duals[row] > 0 ? sides.lower[row] : sides.upper[row]));
  }
  double losses = 0, waste = 0;
  for (int32_t column = 0; column < matrix.lines; column++) {
    Sum cost;
    cost.add(costs[column]);
    for (int32_t k = matrix.starts[column]; k < matrix.starts[column + 1]; k++) {
      cost.add(-matrix.values[k] * duals[matrix.indices[k]]);
    }
    if (cost.size == 0 && has_no_duals(matrix, column, duals)) {
      reduced[column] = errors[column] = 0;
      continue;
    }
    const double z = reduced[column] = cost.total;
    const double error = errors[column] = cost.error();
    const double lower = std::max(bounds.lower[column], -limits[matrix.lines + column]);
    const double upper = std::min(bounds.upper[column], limits[column]);
    if (!(lower <= upper && error < INFINITY)) return {-INFINITY, INFINITY};
    if (z > error && lower == 0 && bounds.lower[column] == 0) continue;
    const double end = z > 0 ? lower : upper;
    const double reach = std::abs(z) < error ? std::max(std::abs(lower), std::abs(upper)) : std::abs(end);
    phi.add(z * end);
    losses += error * reach + kTiny;
    if (std::abs(z) <= kNearlyZero * cost.size + kSolverTolerance) {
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
