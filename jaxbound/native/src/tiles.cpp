#include "tiles.hpp"

#include <cmath>

#include "lagrangian.hpp"

namespace jaxbound {

void prove_tile(const TileModel& model, const Changes& changes, const double* limits, bool has_costs, double wide,
                double* duals, double* values, double* sizes) {
  const int32_t columns = model.matrix.outer_size, rows = model.matrix.inner_size;
  ScenarioNumbers numbers(model.numbers, columns + rows);
  std::vector<double> zeros(columns), reduced(columns), errors(columns);
  for (int32_t k = 0; k < changes.count; k++, duals += rows) {
    numbers.load(changes, k);
    const Bounds bounds{numbers.lower(), numbers.upper()}, row_bounds{bounds.lower + columns, bounds.upper + columns};
    const DualBound bound =
        prove_lagrangian(model.matrix, has_costs ? numbers.costs() : zeros.data(), bounds, limits, row_bounds,
                         has_costs ? model.offset : 0, duals, reduced.data(), errors.data(), wide);
    values[k] = bound.value;
    sizes[k] = bound.size;
  }
}

void measure_tile(const TileModel& model, const Changes& changes, RowTolerance tolerance, double* x, double* objectives,
                  double* largest_costs, double* passes) {
  const Sparse& matrix = model.matrix;
  const int32_t columns = matrix.outer_size, rows = matrix.inner_size;
  ScenarioNumbers numbers(model.numbers, columns + rows);
  struct Row {
    double activity, terms;
  };
  std::vector<Row> sums(rows);
  for (int32_t k = 0; k < changes.count; k++, x += columns) {
    numbers.load(changes, k);
    std::fill(sums.begin(), sums.end(), Row{});
    double objective = 0, largest_cost = 0;
    for (int32_t j = 0; j < columns; j++) {
      const double value = x[j] = std::min(std::max(x[j], numbers.lower()[j]), numbers.upper()[j]);
      largest_cost = std::max(largest_cost, std::abs(numbers.costs()[j]));
      if (value == 0) continue;
      objective += numbers.costs()[j] * value;
      for (int32_t e = matrix.starts[j]; e < matrix.starts[j + 1]; e++) {
        const double term = matrix.values[e] * value;
        sums[matrix.indices[e]].activity += term;
        sums[matrix.indices[e]].terms += std::abs(term);
      }
    }
    bool all_pass = true;
    for (int32_t i = 0; i < rows; i++) {
      const double activity = sums[i].activity;
      const double nearest = std::min(std::max(activity, numbers.lower()[columns + i]), numbers.upper()[columns + i]);
      const double terms = sums[i].terms + std::abs(nearest);
      all_pass &= std::abs(nearest - activity) <= std::min(tolerance.share * terms, tolerance.largest);
    }
    objectives[k] = objective + model.offset;
    largest_costs[k] = largest_cost;
    passes[k] = all_pass;
  }
}

}  // namespace jaxbound
