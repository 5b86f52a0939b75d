// This file evaluates the Lagrangian dual function in one pass and bounds the rounding errors, as
// proof/dual/lagrangian.py does. The result is a proof, so the code must be compiled without fast-math and run in the
// standard floating-point mode.
#pragma once

#include "model.hpp"

namespace jaxbound {

struct DualBound {
  double value;           // This is at most the exact value of the dual function, and may be -infinity.
  double avoidable_loss;  // Dual repair or tighter implied bounds could add about this much, which may be infinite.
  double size = 0;        // This is the sum of the sizes of the terms of the value.
};

// If a column's bounds are further apart than this, a reduced cost of uncertain sign usually weakens the bound enough
// to be worth computing exactly.
constexpr double kWide = 1e6;

// Proves a dual bound. `limits` holds implied bounds that were derived from wider column bounds: first the upper ones,
// and then the negated lower ones. Each column keeps to both `bounds` and `limits`. The reduced costs are written to
// `reduced`, and their error bounds to `errors`. Duals that point at an infinite row bound are set to zero. A reduced
// cost of uncertain sign is computed exactly if its column is wider than `wide`.
DualBound prove_lagrangian(const Sparse& matrix, const double* costs, Bounds bounds, const double* limits,
                           Bounds row_bounds, double offset, double* duals, double* reduced, double* errors,
                           double wide = kWide);

}  // namespace jaxbound
