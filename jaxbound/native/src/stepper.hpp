// Steps of Halpern PDHG with reflection. kernels/protocol.py has the formulas.
#pragma once

#include <mutex>

#include "model.hpp"
#include "slices.hpp"

namespace jaxbound {

// The squared lengths of the last step, and of the way from the anchor to its result, in x or in y.
struct Lengths {
  double step = 0;
  double travel = 0;
};

class Stepper {
 public:
  Stepper(const Sparse& by_columns, const Sparse& by_rows, int threads);

  int32_t columns() const { return columns_; }
  int32_t rows() const { return rows_; }
  void start(const double* costs, Ranges bounds, Ranges sides, const double* x, const double* y);
  std::array<Lengths, 2> advance(int steps, int64_t age, double primal_step, double dual_step);
  void restart();
  void image(double* x, double* y);

 private:
  // The variables of one side, in the order of the product that updates them.
  struct Side {
    std::vector<int32_t> order;
    std::vector<double> lower, upper, point, anchor, image;

    std::vector<double> arranged(const double* values) const;
    void start(Ranges ranges, const double* values);
    void write_image(double* target) const;
  };

  template <bool Last, class Step>
  Lengths update(Side& side, const Slices& matrix, const std::vector<double>& other, double pull, Step step);
  template <bool Last>
  std::array<Lengths, 2> step(double pull, double primal_step, double dual_step);

  int32_t columns_, rows_;
  Side x_, y_;
  Slices by_columns_, by_rows_;
  std::vector<double> costs_, reflected_;
  int parts_;
  std::mutex in_use_;
};

}  // namespace jaxbound
