// phi with its rounding errors bounded, in one pass. It is proof/evaluate.py's first step, and its value is a proof:
// so it must be compiled without fast-math, and run in the standard floating-point mode.
#pragma once

#include "model.hpp"

namespace jaxbound {

struct Proved {
  double value;  // At most phi, or -infinity.
  double waste;  // What better duals, or a tighter box, could add through errors that are mere noise. May be infinite.
};

// `limits` is a box that was derived for wider bounds: upper bounds, and then negated lower ones. Each column keeps to
// both. `reduced` gets the reduced costs, and `errors` their error bounds. Wrong-signed duals are set to zero.
Proved prove_lagrangian(const Sparse& matrix, const double* costs, Ranges bounds, const double* limits, Ranges sides,
                 double offset, double* duals, double* reduced, double* errors);

}  // namespace jaxbound
