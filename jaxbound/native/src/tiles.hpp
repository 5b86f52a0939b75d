// These functions judge what was proposed for a tile of scenarios, as proof/dual/tiles.py and repair/tiles.py describe.
#pragma once

#include "scenarios.hpp"
#include "sparse.hpp"

namespace jaxbound {

struct TileModel {
  Sparse matrix;
  const double* numbers;
  double offset;
};

// Writes a safe value of each scenario's Lagrangian, with or without its costs, and the sum of the sizes of its terms.
// `limits`, `wide` and `duals` are as for `prove_lagrangian`.
void prove_tile(const TileModel& model, const Changes& changes, const double* limits, bool has_costs, double wide,
                double* duals, double* values, double* sizes);

// A row may be off by this share of its terms, but never by more than `largest`.
struct RowTolerance {
  double share, largest;
};

// Puts each point within its bounds. Writes its objective, its largest cost, and 1 if all its rows pass or else 0.
void measure_tile(const TileModel& model, const Changes& changes, RowTolerance tolerance, double* x, double* objectives,
                  double* largest_costs, double* passes);

}  // namespace jaxbound
