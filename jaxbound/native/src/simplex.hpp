// The pivots of one scenario: dual ones until its point is feasible, and primal ones until it is optimal.
//
// A dual pivot is a line search on the Lagrangian dual function, along one row of the basis inverse. It passes the
// breakpoints of boxed variables for as long as the function rises. Both kinds use Devex weights and the ratio test of
// Harris, "Pivot selection methods of the Devex LP code" (1973).
#pragma once

#include <cmath>

#include "scenarios.hpp"
#include "updates.hpp"

namespace jaxbound {

enum Ending : int32_t { kOptimal, kInfeasible, kUnbounded, kStopped };  // These are as in kernels/tableau.py.

inline double nonbasic_value(double lower, double upper, bool at_upper) {
  if (upper < INFINITY && (at_upper || lower == -INFINITY)) return upper;
  return lower > -INFINITY ? lower : 0;
}

// The variables of the rows or of the columns of a scenario's tableau.
struct Variables {
  explicit Variables(int32_t size) : size(size), names(size), values(size), lower(size), upper(size), weights(size) {}

  int32_t size;
  std::vector<int32_t> names;
  Dense values, lower, upper, weights;
};

class Simplex {
 public:
  explicit Simplex(const Tableau& tableau);

  // Takes a scenario. The caller then sets `basic.values` and `reduced` for the shared basis.
  void start(const ScenarioNumbers& numbers);
  Ending solve(int32_t max_pivots);

  Updates updates;
  Variables basic, nonbasic;
  Dense reduced;  // For an infeasible scenario, these are the reduced costs of the Farkas vector.
  // There the variable of this row cannot reach its bounds, and has this reduced cost.
  int32_t infeasible_row = 0;
  double infeasible_sign = 0;
  double dual_tolerance = 0;

 private:
  // Breakpoints that are tied within the tolerance. The moves before `first_move` belong to earlier groups.
  struct Group {
    int32_t column;
    double pivot;
    size_t first_move;
  };

  Ending dual_pivots(int32_t max_pivots);
  Ending primal_pivots(int32_t max_pivots);
  void perturb();
  int32_t leaving_row() const;
  int32_t line_search(const Dense& row, double sign, double& slope);
  int32_t entering_column() const;
  int32_t ratio_test(const Dense& column, double sign, double range);
  bool exchange(int32_t r, int32_t q, const Dense& row, const Dense& column, double bound);

  const Tableau& tableau_;
  Dense noise_;    // These random numbers break ties between reduced costs.
  Dense working_;  // The dual pivots keep these reduced costs feasible.
  Dense ratios_, loose_ratios_;
  std::vector<Move> moves_;
  std::vector<Group> groups_;
  double primal_tolerance_ = 0, cost_size_ = 0;
};

}  // namespace jaxbound
