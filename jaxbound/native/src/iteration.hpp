// An Iteration makes steps of Halpern PDHG with reflection on one matrix. The formulas are in kernels/protocol.py.
#pragma once

#include "model.hpp"
#include "slices.hpp"
#include "thread_pool.hpp"

namespace jaxbound {

// These are the squared distances to the last image from the last iterate and from the anchor, in x or in y. Each
// variable's term is divided by its factor in the preconditioner.
struct SquaredDistances {
  double step = 0;
  double from_anchor = 0;
};

struct StepSizes {
  double primal, dual;
};

// The primal or the dual variables are stored in the order of the product that updates them, in a block for each of its
// slices. A variable's position in that order is its place.
struct Iterates {
  // These are the numbers of a slice's blocks in `constants`. Rows have no costs.
  struct Constants {
    uint32_t lower, upper, cost;
  };

  explicit Iterates(const Sparse& matrix) : order(order_by_length(matrix)) {}

  size_t slices() const { return order.size() / kWidth; }
  Doubles lower(size_t slice) const { return constants[numbers[slice].lower]; }
  Doubles upper(size_t slice) const { return constants[numbers[slice].upper]; }
  Doubles cost(size_t slice) const { return constants[numbers[slice].cost]; }

  Doubles block(const double* values, size_t slice, double padding = 0) const;
  void arrange(std::vector<Doubles>& target, const double* values, double padding = 0) const;
  void start(const double* costs, Bounds bounds, const double* values, const double* preconditioner);
  void scatter(const std::vector<Doubles>& source, double* target) const;

  std::vector<int32_t> order;
  // The product of the other side reads `current`. For y that is the iterate. For x it is the reflection 2x' - x, from
  // which the next step works out the iterate, since that is cheaper than storing both.
  std::vector<Doubles> current, anchor, image, factors;
  std::vector<Constants> numbers;
  SharedBlocks constants;
};

class Iteration {
 public:
  Iteration(const Sparse& by_columns, const Sparse& by_rows, int threads);

  int64_t work() const { return by_columns_.work() + by_rows_.work(); }
  int parts() const { return parts_; }
  // Only the `Last` step of a series stores the image, and measures the distances to it.
  template <bool Last>
  std::array<SquaredDistances, 2> step(double last_anchor_weight, double anchor_weight, StepSizes sizes);
  void restart();

  // These call `visit(slice, products)` for one of the `parts`, with the products A'y or Ax at the last image.
  template <class Visit>
  void price(int64_t part, Visit visit) const {
    by_columns_.multiply(y.image.data(), by_columns_.cut(part, parts_), by_columns_.cut(part + 1, parts_), visit);
  }
  template <class Visit>
  void activities(int64_t part, Visit visit) const {
    by_rows_.multiply(x.image.data(), by_rows_.cut(part, parts_), by_rows_.cut(part + 1, parts_), visit);
  }

  Iterates x, y;

 private:
  template <bool Last, class Step>
  SquaredDistances update(Iterates& variables, const Slices& matrix, const Iterates& other, Step step);

  Slices by_columns_, by_rows_;
  int parts_;
};

}  // namespace jaxbound
