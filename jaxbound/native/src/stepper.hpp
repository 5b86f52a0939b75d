// A Stepper runs iterations of Halpern PDHG with reflection. The formulas are in kernels/protocol.py.
#pragma once

#include "interrupts.hpp"
#include "model.hpp"
#include "slices.hpp"

namespace jaxbound {

// These are the squared distances to the last image from the last iterate and from the anchor, in x or in y. Each
// variable's term is divided by its factor in the preconditioner.
struct SquaredDistances {
  double step = 0;
  double from_anchor = 0;
};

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

 private:
  // The primal or the dual variables are stored in the order of the product that updates them.
  struct Variables {
    std::vector<int32_t> order;
    std::vector<double> lower, upper, factors, point, anchor, image;

    std::vector<double> arranged(const double* values, double padding = 0) const;
    void start(Bounds bounds, const double* values, const double* preconditioner);
    void write_image(double* target) const;
  };

  template <bool Last, class Step>
  SquaredDistances update(Variables& variables, const Slices& matrix, const std::vector<double>& other,
                          double anchor_weight, double step_size, Step step);
  template <bool Last>
  std::array<SquaredDistances, 2> step(double anchor_weight, double primal_step, double dual_step);

  int32_t columns_, rows_;
  Variables x_, y_;
  Slices by_columns_, by_rows_;
  std::vector<double> costs_, reflected_;
  int parts_;
  Mutex in_use_;
};

}  // namespace jaxbound
