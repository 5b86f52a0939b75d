// A Watch looks at the whole model now and then, and notes which variables PDHG has to move.
//
// A column rests if it is at a bound and its reduced cost holds it there. A row rests if its dual is zero and it is not
// violated. A step leaves such a variable where it is, so it need not be computed. The reduced cost, or the row's
// slack, is the variable's margin. A variable is restless if it does not rest, or has lost half of its margin.
#pragma once

#include "working_set.hpp"

namespace jaxbound {

// This is what a look at the last image finds.
struct Sight {
  double missed_step = 0;    // This is the squared step that the variables outside the working set would make.
  double infeasibility = 0;  // This is the largest weighted infeasibility, as in kernels/protocol.py.
};

class Watch {
 public:
  explicit Watch(const Iteration& whole);

  // Sets the weights of the infeasibilities. A null pointer stands for zeros.
  void weigh(const Iteration& whole, const double* row_weights, const double* column_weights);
  bool has_weights() const { return !x_.weights.empty() || !y_.weights.empty(); }
  // If `afresh`, it forgets the earlier looks, and later ones compare their margins with today's.
  Sight look(const Iteration& whole, const Selection& working, StepSizes sizes, bool afresh);
  // Returns the variables that any look since the last fresh one found restless. At first that is all of them.
  Selection restless() const { return {x_.restless, y_.restless}; }

 private:
  struct Side {
    std::vector<Doubles> weights, least_margins;
    Members restless;
  };

  Side x_, y_;
};

}  // namespace jaxbound
