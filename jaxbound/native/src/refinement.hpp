// Iterative refinement of the points and duals of a group of scenarios, each in its lane and in its own last basis.
//
// Residuals are found with more digits than doubles have. Otherwise the rounding errors of a large row would reappear
// as violations of small ones, and zeros would never come out as zeros.
#pragma once

#include <array>

#include "updates.hpp"

namespace jaxbound {

struct LastBasis {
  Substitution substitution;
  std::vector<std::pair<int32_t, double>> left;  // These variables have left the shared basis, at these bounds.
};

using LastBases = std::array<LastBasis, kWidth>;

class Refinement {
 public:
  explicit Refinement(const Tableau& tableau);

  // Refines the values of all variables in these lanes. This also moves the free variables, which T lacks.
  void refine_points(const LastBases& bases, Mask lanes, std::vector<Doubles>& values);

  // Refines the duals, which are in the order of the factors, where a basic reduced cost is above `negligible`.
  void refine_duals(const LastBases& bases, Mask lanes, const std::vector<Doubles>& costs, double negligible,
                    std::vector<Doubles>& duals);

 private:
  Mask drop_noise(Mask lanes, double negligible, std::vector<Doubles>& values);
  void find_residuals(const std::vector<Doubles>& values);
  void correct_points(const LastBases& bases, Mask lanes, std::vector<Doubles>& values);

  const Tableau& tableau_;
  std::vector<double> coarse_entries_;
  std::vector<Doubles> residuals_, work_;
  std::vector<double> steps_;
};

}  // namespace jaxbound
