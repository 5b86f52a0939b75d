#include "iteration.hpp"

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

}  // namespace

Doubles Iterates::block(const double* values, size_t slice, double padding) const {
  const int32_t* sources = order.data() + slice * kWidth;
  return by_lane([&](int lane) { return sources[lane] < 0 ? padding : values[sources[lane]]; });
}

void Iterates::arrange(std::vector<Doubles>& target, const double* values, double padding) const {
  target.resize(values ? slices() : 0);
  for (size_t slice = 0; slice < target.size(); slice++) target[slice] = block(values, slice, padding);
}

void Iterates::start(const double* costs, Bounds bounds, const double* values, const double* preconditioner) {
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

void Iterates::scatter(const std::vector<Doubles>& source, double* target) const {
  for (size_t place = 0; place < order.size(); place++) {
    if (order[place] >= 0) target[order[place]] = source[place / kWidth][place % kWidth];
  }
}

Iteration::Iteration(const Sparse& by_columns, const Sparse& by_rows, int threads)
    : x(by_columns),
      y(by_rows),
      by_columns_(by_columns, x.order, y.order),
      by_rows_(by_rows, y.order, x.order),
      parts_(static_cast<int>(std::clamp<int64_t>(by_columns_.work() / kLeastWork, 1, std::max(1, threads)))) {}

// Updates the primal or the dual variables, where `step(slice, product)` makes the move of one slice.
template <bool Last, class Step>
SquaredDistances Iteration::update(Iterates& variables, const Slices& matrix, const Iterates& other, Step step) {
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
std::array<SquaredDistances, 2> Iteration::step(double last_anchor_weight, double anchor_weight, StepSizes sizes) {
  const auto primal = [this, size = sizes.primal, last_anchor_weight](int64_t slice, Doubles product) {
    const Doubles point = towards(x.anchor[slice], last_anchor_weight, x.current[slice]);
    const Doubles moved = point - size * x.factors[slice] * (x.cost(slice) - product);
    const Doubles image = clamped(moved, x.lower(slice), x.upper(slice));
    x.current[slice] = 2 * image - point;
    return Move{point, image};
  };
  const auto dual = [this, size = sizes.dual, anchor_weight](int64_t slice, Doubles activity) {
    const Doubles point = y.current[slice], steps = size * y.factors[slice];
    const Doubles unprojected = point - steps * activity;
    const Doubles image = maximum(unprojected + steps * y.lower(slice), Doubles{}) +
                          minimum(unprojected + steps * y.upper(slice), Doubles{});
    y.current[slice] = towards(y.anchor[slice], anchor_weight, 2 * image - point);
    return Move{point, image};
  };
  const SquaredDistances in_x = update<Last>(x, by_columns_, y, primal);
  return {in_x, update<Last>(y, by_rows_, x, dual)};
}

template std::array<SquaredDistances, 2> Iteration::step<false>(double, double, StepSizes);
template std::array<SquaredDistances, 2> Iteration::step<true>(double, double, StepSizes);

void Iteration::restart() {
  for (Iterates* variables : {&x, &y}) variables->current = variables->anchor = variables->image;
}

}  // namespace jaxbound
