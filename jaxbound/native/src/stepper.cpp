#include "stepper.hpp"

#include <cmath>
#include <numeric>

#include "thread_pool.hpp"

namespace jaxbound {
namespace {

// A thread must get at least this many matrix entries in each product. With fewer, moving the vectors between processor
// cores costs more than the thread saves.
constexpr int64_t kLeastWork = 15'000;

// This is one slice of the iterate before a step, and of its image under the PDHG operator.
struct Move {
  Doubles point, image;
};

Doubles towards(Doubles anchor, double weight, Doubles reflection) {
  return (1 - weight) * reflection + weight * anchor;
}

// Returns the larger violation, or NaN if either is, so that a run that has overflowed never counts as feasible.
template <class Number>
Number worse(Number a, Number b) {
  return a > b || a != a ? a : b;
}

}  // namespace

Doubles Stepper::Variables::block(const double* values, size_t slice, double padding) const {
  const int32_t* sources = order.data() + slice * kWidth;
  return by_lane([&](int lane) { return sources[lane] < 0 ? padding : values[sources[lane]]; });
}

void Stepper::Variables::arrange(std::vector<Doubles>& target, const double* values, double padding) const {
  target.resize(values ? order.size() / kWidth : 0);
  for (size_t slice = 0; slice < target.size(); slice++) target[slice] = block(values, slice, padding);
}

void Stepper::Variables::start(const double* costs, Bounds bounds, const double* values, const double* preconditioner) {
  arrange(factors, preconditioner, 1);
  arrange(image, values);
  current = anchor = image;
  constants.clear();
  numbers.resize(image.size());
  for (size_t slice = 0; slice < numbers.size(); slice++) {
    const auto add = [&](const double* source) { return constants.add(block(source, slice)); };
    numbers[slice] = {add(bounds.lower), add(bounds.upper), costs ? add(costs) : 0};
  }
}

void Stepper::Variables::write_image(double* target) const {
  for (size_t place = 0; place < order.size(); place++) {
    if (order[place] >= 0) target[order[place]] = image[place / kWidth][place % kWidth];
  }
}

Stepper::Stepper(const Sparse& by_columns, const Sparse& by_rows, int threads)
    : columns_(by_columns.outer_size),
      rows_(by_rows.outer_size),
      x_(by_columns),
      y_(by_rows),
      by_columns_(by_columns, x_.order, y_.order),
      by_rows_(by_rows, y_.order, x_.order),
      parts_(static_cast<int>(std::clamp<int64_t>(by_columns_.work() / kLeastWork, 1, std::max(1, threads)))) {
  const std::vector<double> zeros(std::max(columns_, rows_)), ones(zeros.size(), 1);
  const Bounds none{zeros.data(), zeros.data()};
  start(zeros.data(), none, none, zeros.data(), zeros.data(), ones.data(), ones.data());
}

void Stepper::start(const double* costs, Bounds bounds, Bounds row_bounds, const double* x, const double* y,
                    const double* column_factors, const double* row_factors) {
  std::lock_guard lock(in_use_);
  x_.start(costs, bounds, x, column_factors);
  y_.start(nullptr, row_bounds, y, row_factors);
  last_anchor_weight_ = 0;
}

// Updates the primal or the dual variables, where `step(slice, product)` makes the move of one slice. Only the last
// iteration of a call stores the image and measures the distances to it.
template <bool Last, class Step>
SquaredDistances Stepper::update(Variables& variables, const Slices& matrix, const Variables& other, Step step) {
  std::vector<SquaredDistances> parts(Last ? parts_ : 0);
  parallel_for(parts_, parts_, [&](int64_t part, int) {
    Doubles steps{}, from_anchor{};
    const auto visit = [&, step](int64_t slice, Doubles product) {
      [[maybe_unused]] const auto [point, image] = step(slice, product);
      if constexpr (Last) {
        const Doubles travel = image - variables.anchor[slice], scale = 1 / variables.factors[slice];
        variables.image[slice] = image;
        steps += (image - point) * (image - point) * scale;
        from_anchor += travel * travel * scale;
      }
    };
    matrix.multiply(other.current.data(), matrix.cut(part, parts_), matrix.cut(part + 1, parts_), visit);
    if constexpr (Last) parts[part] = {total(steps), total(from_anchor)};
  });
  SquaredDistances sum;
  for (const SquaredDistances& part : parts) sum = {sum.step + part.step, sum.from_anchor + part.from_anchor};
  return sum;
}

template <bool Last>
std::array<SquaredDistances, 2> Stepper::step(double anchor_weight, double primal_step, double dual_step) {
  const auto primal = [this, primal_step, last_weight = last_anchor_weight_](int64_t slice, Doubles product) {
    const auto [lower, upper, cost] = x_.numbers[slice];
    const Doubles x = towards(x_.anchor[slice], last_weight, x_.current[slice]);
    const Doubles moved = x - primal_step * x_.factors[slice] * (x_.constants[cost] - product);
    const Doubles image = clamped(moved, x_.constants[lower], x_.constants[upper]);
    x_.current[slice] = 2 * image - x;
    return Move{x, image};
  };
  const auto dual = [this, dual_step, anchor_weight](int64_t slice, Doubles activity) {
    const Constants numbers = y_.numbers[slice];
    const Doubles y = y_.current[slice], sizes = dual_step * y_.factors[slice];
    const Doubles unprojected = y - sizes * activity;
    const Doubles image = maximum(unprojected + sizes * y_.constants[numbers.lower], Doubles{}) +
                          minimum(unprojected + sizes * y_.constants[numbers.upper], Doubles{});
    y_.current[slice] = towards(y_.anchor[slice], anchor_weight, 2 * image - y);
    return Move{y, image};
  };
  const SquaredDistances in_x = update<Last>(x_, by_columns_, y_, primal);
  last_anchor_weight_ = anchor_weight;
  return {in_x, update<Last>(y_, by_rows_, x_, dual)};
}

std::array<SquaredDistances, 2> Stepper::advance(int steps, int64_t age, double primal_step, double dual_step,
                                                 Interrupts& interrupts) {
  const auto lock = interrupts.lock(in_use_);
  const auto anchor_weight = [&](int iteration) { return 1.0 / static_cast<double>(age + iteration + 2); };
  const int64_t work = by_columns_.work() + by_rows_.work();
  for (int iteration = 0; iteration < steps - 1; iteration++) {
    step<false>(anchor_weight(iteration), primal_step, dual_step);
    interrupts.count(work);
  }
  return step<true>(anchor_weight(steps - 1), primal_step, dual_step);
}

void Stepper::restart() {
  std::lock_guard lock(in_use_);
  for (Variables* variables : {&x_, &y_}) variables->current = variables->anchor = variables->image;
  last_anchor_weight_ = 0;
}

void Stepper::image(double* x, double* y) {
  std::lock_guard lock(in_use_);
  x_.write_image(x);
  y_.write_image(y);
}

void Stepper::weigh(const double* row_weights, const double* column_weights) {
  std::lock_guard lock(in_use_);
  x_.arrange(x_.weights, column_weights);
  y_.arrange(y_.weights, row_weights);
}

// Returns the largest weighted `violation(numbers, product)` at the image.
template <class Violation>
double Stepper::largest(const Variables& variables, const Slices& matrix, const Variables& other,
                        Violation violation) const {
  if (variables.weights.empty()) return 0;
  std::vector<double> parts(parts_);
  parallel_for(parts_, parts_, [&](int64_t part, int) {
    Doubles most{};
    const auto visit = [&](int64_t slice, Doubles product) {
      const Doubles weighted = variables.weights[slice] * violation(variables.numbers[slice], product);
      most = worse(most, weighted);
    };
    matrix.multiply(other.image.data(), matrix.cut(part, parts_), matrix.cut(part + 1, parts_), visit);
    for (int lane = 0; lane < kWidth; lane++) parts[part] = worse<double>(parts[part], most[lane]);
  });
  return std::accumulate(parts.begin(), parts.end(), 0.0, worse<double>);
}

double Stepper::infeasibility() {
  std::lock_guard lock(in_use_);
  const auto of_column = [this](Constants numbers, Doubles product) {
    const Doubles reduced = x_.constants[numbers.cost] - product;
    const Doubles bound = reduced > 0 ? x_.constants[numbers.lower] : x_.constants[numbers.upper];
    return magnitude(reduced) * masked(magnitude(bound) == splat(INFINITY), splat(1));
  };
  const auto of_row = [this](Constants numbers, Doubles activity) {
    return magnitude(activity - clamped(activity, y_.constants[numbers.lower], y_.constants[numbers.upper]));
  };
  return worse(largest(x_, by_columns_, y_, of_column), largest(y_, by_rows_, x_, of_row));
}

}  // namespace jaxbound
