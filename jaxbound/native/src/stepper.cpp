#include "stepper.hpp"

#include "team.hpp"

namespace jaxbound {
namespace {

// Entries that a thread must have in half a step. With fewer, handing the vectors between cores costs more.
constexpr int64_t kLeastWork = 15'000;

}  // namespace

std::vector<double> Stepper::Side::arranged(const double* values) const {
  std::vector<double> result(order.size());
  for (size_t place = 0; place < order.size(); place++) result[place] = order[place] < 0 ? 0 : values[order[place]];
  return result;
}

void Stepper::Side::start(Ranges ranges, const double* values) {
  lower = arranged(ranges.lower);
  upper = arranged(ranges.upper);
  point = anchor = image = arranged(values);
}

void Stepper::Side::write_image(double* target) const {
  for (size_t place = 0; place < order.size(); place++) {
    if (order[place] >= 0) target[order[place]] = image[place];
  }
}

Stepper::Stepper(const Sparse& by_columns, const Sparse& by_rows, int threads)
    : columns_(by_columns.lines),
      rows_(by_rows.lines),
      x_{order_lines(by_columns), {}, {}, {}, {}, {}},
      y_{order_lines(by_rows), {}, {}, {}, {}, {}},
      by_columns_(by_columns, x_.order, y_.order),
      by_rows_(by_rows, y_.order, x_.order),
      reflected_(x_.order.size()),
      parts_(static_cast<int>(std::clamp<int64_t>(by_columns_.work() / kLeastWork, 1, std::max(1, threads)))) {
  const std::vector<double> zeros(std::max(columns_, rows_));
  const Ranges none{zeros.data(), zeros.data()};
  start(zeros.data(), none, none, zeros.data(), zeros.data());
}

void Stepper::start(const double* costs, Ranges bounds, Ranges sides, const double* x, const double* y) {
  std::lock_guard lock(in_use_);
  costs_ = x_.arranged(costs);
  x_.start(bounds, x);
  y_.start(sides, y);
}

// `step(place, point, product)` gives the image. Only the last step of a call stores it, and measures it.
template <bool Last, class Step>
Lengths Stepper::update(Side& side, const Slices& matrix, const std::vector<double>& other, double pull, Step step) {
  std::vector<Lengths> parts(Last ? parts_ : 0);
  share_out(parts_, parts_, [&](int64_t part, int) {
    Doubles steps{}, travels{};
    double* points = side.point.data();
    const double* anchors = side.anchor.data();
    const auto visit = [&, pull, step](int64_t place, Doubles product) {
      const Doubles point = load(points + place);
      const Doubles anchor = load(anchors + place);
      const Doubles image = step(place, point, product);
      store(points + place, (1 - pull) * (2 * image - point) + pull * anchor);
      if constexpr (Last) {
        store(side.image.data() + place, image);
        steps += (image - point) * (image - point);
        travels += (image - anchor) * (image - anchor);
      }
    };
    matrix.multiply(other.data(), matrix.cut(part, parts_), matrix.cut(part + 1, parts_), visit);
    if constexpr (Last) parts[part] = {total(steps), total(travels)};
  });
  Lengths sum;
  for (const Lengths& part : parts) sum = {sum.step + part.step, sum.travel + part.travel};
  return sum;
}

template <bool Last>
std::array<Lengths, 2> Stepper::step(double pull, double primal_step, double dual_step) {
  const auto primal = [=, costs = costs_.data(), lower = x_.lower.data(), upper = x_.upper.data(),
                       reflected = reflected_.data()](int64_t place, Doubles x, Doubles product) {
    const Doubles moved = x - primal_step * (load(costs + place) - product);
    const Doubles image = clamped(moved, load(lower + place), load(upper + place));
    store(reflected + place, 2 * image - x);
    return image;
  };
  const auto dual = [=, lower = y_.lower.data(), upper = y_.upper.data()](int64_t place, Doubles y, Doubles activity) {
    const Doubles pushed = y - dual_step * activity;
    return greater(pushed + dual_step * load(lower + place), Doubles{}) +
           lesser(pushed + dual_step * load(upper + place), Doubles{});
  };
  const Lengths in_x = update<Last>(x_, by_columns_, y_.point, pull, primal);
  return {in_x, update<Last>(y_, by_rows_, reflected_, pull, dual)};
}

std::array<Lengths, 2> Stepper::advance(int steps, int64_t age, double primal_step, double dual_step) {
  std::lock_guard lock(in_use_);
  const auto pull = [&](int made) { return 1.0 / static_cast<double>(age + made + 2); };
  for (int made = 0; made < steps - 1; made++) step<false>(pull(made), primal_step, dual_step);
  return step<true>(pull(steps - 1), primal_step, dual_step);
}

void Stepper::restart() {
  std::lock_guard lock(in_use_);
  for (Side* side : {&x_, &y_}) side->point = side->anchor = side->image;
}

void Stepper::image(double* x, double* y) {
  std::lock_guard lock(in_use_);
  x_.write_image(x);
  y_.write_image(y);
}

}  // namespace jaxbound
