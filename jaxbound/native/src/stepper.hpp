// A Stepper runs Halpern PDHG with reflection, as in kernels/protocol.py, on a working set of the variables.
//
// In most models, most columns soon rest on a bound, or most rows have a zero dual. A restart drops the variables that
// have rested since the one before. They are taken in again when the step that they miss becomes noticeable.
#pragma once

#include "interrupts.hpp"
#include "watch.hpp"

namespace jaxbound {

class Stepper {
 public:
  Stepper(const Sparse& by_columns, const Sparse& by_rows, int threads);

  int32_t columns() const { return columns_; }
  int32_t rows() const { return rows_; }
  void start(const double* costs, Bounds bounds, Bounds row_bounds, const double* x, const double* y,
             const double* column_factors, const double* row_factors);
  std::array<SquaredDistances, 2> advance(int steps, int64_t age, double primal_step, double dual_step,
                                          Interrupts& interrupts);
  void restart();
  void image(double* x, double* y);

  // Sets the weights of the infeasibilities, as in kernels/protocol.py. A null pointer stands for zeros.
  void weigh(const double* row_weights, const double* column_weights);
  // Returns the largest weighted infeasibility at the image of the last `advance`.
  double infeasibility();
  // Returns the work of a step, as a share of that on the whole model.
  double working_share();

 private:
  Iteration& active() { return part_ ? part_->iteration() : whole_; }
  double estimated_share(const Selection& selection) const;
  void work_on(const Selection& selection);
  void review(StepSizes sizes);

  int32_t columns_, rows_;
  int threads_;
  Iteration whole_;  // Its image is always the latest. The rest of the state is in `part_`, if there is one.
  OwnedSparse by_places_;
  Watch watch_;
  const Selection all_;
  Selection working_;
  std::optional<WorkingSet> part_;
  double last_anchor_weight_ = 0, infeasibility_ = 0;
  bool is_new_run_ = true, is_at_anchor_ = true;
  int64_t steps_since_look_ = 0, steps_since_review_ = 0, steps_since_layout_ = 0;
  Mutex in_use_;
};

}  // namespace jaxbound
