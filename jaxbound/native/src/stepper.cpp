#include "stepper.hpp"

#include "thread_pool.hpp"

namespace jaxbound {
namespace {

// A thread must get at least this many matrix entries in each product. With fewer, moving the vectors between processor
// cores costs more than the thread saves.
constexpr int64_t kLeastWork = 15'000;

}  // namespace

std::vector<double> Stepper::Variables::arranged(const double* values, double padding) const {
  std::vector<double> result(order.size());
  for (size_t place = 0; place < order.size(); place++) {
    result[place] = order[place] < 0 ? padding : values[order[place]];
  }
  return result;
}

void Stepper::Variables::start(Bounds bounds, const double* values, const double* preconditioner) {
  lower = arranged(bounds.lower);
  upper = arranged(bounds.upper);
  factors = arranged(preconditioner, 1);
  point = anchor = image = arranged(values);
}

void Stepper::Variables::write_image(double* target) const {
  for (size_t place = 0; place < order.size(); place++) {
    if (order[place] >= 0) target[order[place]] = image[place];
  }
}

Stepper::Stepper(const Sparse& by_columns, const Sparse& by_rows, int threads)
    : columns_(by_columns.outer_size),
      rows_(by_rows.outer_size),
      x_{order_by_length(by_columns), {}, {}, {}, {}, {}, {}},
      y_{order_by_length(by_rows), {}, {}, {}, {}, {}, {}},
      by_columns_(by_columns, x_.order, y_.order),
      by_rows_(by_rows, y_.order, x_.order),
      reflected_(x_.order.size()),
      parts_(static_cast<int>(std::clamp<int64_t>(by_columns_.work() / kLeastWork, 1, std::max(1, threads)))) {
  const std::vector<double> zeros(std::max(columns_, rows_)), ones(zeros.size(), 1);
  const Bounds none{zeros.data(), zeros.data()};
  start(zeros.data(), none, none, zeros.data(), zeros.data(), ones.data(), ones.data());
}

void Stepper::start(const double* costs, Bounds bounds, Bounds row_bounds, const double* x, const double* y,
                    const double* column_factors, const double* row_factors) {
  std::lock_guard lock(in_use_);
  costs_ = x_.arranged(costs);
  x_.start(bounds, x, column_factors);
  y_.start(row_bounds, y, row_factors);
}

// Updates the primal or the dual variables, where `step(place, point, product, sizes)` gives their image under the PDHG
// operator. Only the last iteration of a call stores the image and measures the distances to it.
template <bool Last, class Step>
SquaredDistances Stepper::update(Variables& variables, const Slices& matrix, const std::vector<double>& other,
                                 double anchor_weight, double step_size, Step step) {
  std::vector<SquaredDistances> parts(Last ? parts_ : 0);
  parallel_for(parts_, parts_, [&](int64_t part, int) {
    Doubles steps{}, from_anchor{};
    double* points = variables.point.data();
    const double* anchors = variables.anchor.data();
    const double* factors = variables.factors.data();
    const auto visit = [&, anchor_weight, step_size, step](int64_t place, Doubles product) {
      const Doubles point = load(points + place);
      const Doubles anchor = load(anchors + place);
      const Doubles factor = load(factors + place);
      const Doubles image = step(place, point, product, step_size * factor);
      store(points + place, (1 - anchor_weight) * (2 * image - point) + anchor_weight * anchor);
      if constexpr (Last) {
        store(variables.image.data() + place, image);
        steps += (image - point) * (image - point) / factor;
        from_anchor += (image - anchor) * (image - anchor) / factor;
      }
    };
    matrix.multiply(other.data(), matrix.cut(part, parts_), matrix.cut(part + 1, parts_), visit);
    if constexpr (Last) parts[part] = {total(steps), total(from_anchor)};
  });
  SquaredDistances sum;
  for (const SquaredDistances& part : parts) sum = {sum.step + part.step, sum.from_anchor + part.from_anchor};
  return sum;
}

template <bool Last>
std::array<SquaredDistances, 2> Stepper::step(double anchor_weight, double primal_step, double dual_step) {
  const auto primal = [=, costs = costs_.data(), lower = x_.lower.data(), upper = x_.upper.data(),
                       reflected = reflected_.data()](int64_t place, Doubles x, Doubles product, Doubles sizes) {
    const Doubles moved = x - sizes * (load(costs + place) - product);
    const Doubles image = clamped(moved, load(lower + place), load(upper + place));
    store(reflected + place, 2 * image - x);
    return image;
  };
  const auto dual = [=, lower = y_.lower.data(), upper = y_.upper.data()](int64_t place, Doubles y, Doubles activity,
                                                                          Doubles sizes) {
    const Doubles unprojected = y - sizes * activity;
    return maximum(unprojected + sizes * load(lower + place), Doubles{}) +
           minimum(unprojected + sizes * load(upper + place), Doubles{});
  };
  const SquaredDistances in_x = update<Last>(x_, by_columns_, y_.point, anchor_weight, primal_step, primal);
  return {in_x, update<Last>(y_, by_rows_, reflected_, anchor_weight, dual_step, dual)};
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
  for (Variables* variables : {&x_, &y_}) variables->point = variables->anchor = variables->image;
}

void Stepper::image(double* x, double* y) {
  std::lock_guard lock(in_use_);
  x_.write_image(x);
  y_.write_image(y);
}

}  // namespace jaxbound
