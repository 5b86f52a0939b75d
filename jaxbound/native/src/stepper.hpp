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

  // Sets the weights of the infeasibilities, as in kernels/protocol.py. A null pointer stands for zeros.
  void weigh(const double* row_weights, const double* column_weights);
  // Returns the largest weighted infeasibility at the last image.
  double infeasibility();

 private:
  // These are the numbers of a slice's blocks in `constants`. Rows have no costs.
  struct Constants {
    uint32_t lower, upper, cost;
  };

  // The primal or the dual variables are stored in the order of the product that updates them, in a block for each of
  // its slices.
  struct Variables {
    explicit Variables(const Sparse& matrix) : order(order_by_length(matrix)) {}

    Doubles block(const double* values, size_t slice, double padding = 0) const;
    void arrange(std::vector<Doubles>& target, const double* values, double padding = 0) const;
    void start(const double* costs, Bounds bounds, const double* values, const double* preconditioner);
    void write_image(double* target) const;

    std::vector<int32_t> order;
    // The product of the other side reads `current`. For y that is the iterate. For x it is the reflection 2x' - x,
    // from which the next step works out the iterate, since that is cheaper than storing both.
    std::vector<Doubles> current, anchor, image, factors, weights;
    std::vector<Constants> numbers;
    SharedBlocks constants;
  };

  template <bool Last, class Step>
  SquaredDistances update(Variables& variables, const Slices& matrix, const Variables& other, Step step);
  template <bool Last>
  std::array<SquaredDistances, 2> step(double anchor_weight, double primal_step, double dual_step);
  template <class Violation>
  double largest(const Variables& variables, const Slices& matrix, const Variables& other, Violation violation) const;

  int32_t columns_, rows_;
  Variables x_, y_;
  Slices by_columns_, by_rows_;
  double last_anchor_weight_ = 0;
  int parts_;
  Mutex in_use_;
};

}  // namespace jaxbound
