// Solves scenarios in groups, with one in each lane of a vector. The solves with the factors, before and after the
// pivots, serve all lanes at once. No lane's numbers depend on another's.
#pragma once

#include "refinement.hpp"
#include "simplex.hpp"

namespace jaxbound {

// These are the fields of Pivoted in kernels/tableau.py.
struct Pivoted {
  int32_t* endings;
  int32_t* pivots;
  double* x;
  double* duals;
};

// This is the workspace of one thread.
class Lockstep {
 public:
  // A scenario stops early if its pivots would take more than `bytes`.
  Lockstep(const Tableau& tableau, int64_t bytes);

  void solve(const Changes& changes, int32_t max_pivots, const Pivoted& found);

 private:
  void start(const Changes& changes, int32_t first, int count);
  void price();
  Ending pivot(int lane, int32_t max_pivots);
  void write(const Pivoted& found, int32_t first, int count);

  const Tableau& tableau_;
  Simplex simplex_;
  Refinement refinement_;
  ScenarioNumbers numbers_;
  int32_t most_pivots_;
  std::vector<double> first_values_;
  bool has_own_costs_ = true;  // This says that `costs_` and `reduced_` are not those of the model.
  std::vector<Doubles> values_, costs_, reduced_;
  std::vector<Doubles> duals_, work_;  // These are in the order of the factors.
  LastBases lanes_;
};

}  // namespace jaxbound
