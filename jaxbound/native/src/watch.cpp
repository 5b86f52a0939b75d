#include "watch.hpp"

#include <cmath>

namespace jaxbound {
namespace {

// A variable whose margin has fallen below this share is likely to move soon. The time hardly depends on this choice.
constexpr double kSafeMargin = 0.5;

// Returns the larger violation, or NaN if either is, so that a run that has overflowed never counts as feasible.
template <class Number>
Number worse(Number a, Number b) {
  return a > b || a != a ? a : b;
}

// Returns the mask whose `bits` these are.
Mask lanes(unsigned members) {
  Mask each;
  for (int lane = 0; lane < kWidth; lane++) each[lane] = 1 << lane;
  return (each & members) != 0;
}

// These describe one slice. A variable that does not rest has a negative margin.
struct Standing {
  Doubles margin, violation;
};

Standing of_columns(const Iterates& x, int64_t slice, Doubles product) {
  const Doubles reduced = x.cost(slice) - product, far = splat(INFINITY);
  const Mask at_lower = x.image[slice] == x.lower(slice), at_upper = x.image[slice] == x.upper(slice);
  const Doubles margin = at_lower ? (at_upper ? far : reduced) : (at_upper ? -reduced : -far);
  const Doubles bound = reduced > 0 ? x.lower(slice) : x.upper(slice);
  return {margin, magnitude(reduced) * masked(magnitude(bound) == far, splat(1))};
}

Standing of_rows(const Iterates& y, int64_t slice, Doubles activity) {
  const Doubles slack = minimum(activity - y.lower(slice), y.upper(slice) - activity);
  const Doubles violation = magnitude(activity - clamped(activity, y.lower(slice), y.upper(slice)));
  return {y.image[slice] == 0 ? slack : splat(-INFINITY), violation};
}

}  // namespace

Watch::Watch(const Iteration& whole)
    : x_{{}, std::vector<Doubles>(whole.x.slices()), Members(whole.x.slices(), kAllLanes)},
      y_{{}, std::vector<Doubles>(whole.y.slices()), Members(whole.y.slices(), kAllLanes)} {}

void Watch::weigh(const Iteration& whole, const double* row_weights, const double* column_weights) {
  whole.x.arrange(x_.weights, column_weights);
  whole.y.arrange(y_.weights, row_weights);
}

Sight Watch::look(const Iteration& whole, const Selection& working, StepSizes sizes, bool afresh) {
  std::vector<Sight> parts(whole.parts());
  parallel_for(whole.parts(), whole.parts(), [&](int64_t part, int) {
    Doubles missed{}, most{};
    const auto note = [&](Side& side, int64_t slice, Standing now, uint8_t members, Doubles step_sizes) {
      if (afresh) side.least_margins[slice] = kSafeMargin * maximum(now.margin, Doubles{});
      side.restless[slice] = (afresh ? 0 : side.restless[slice]) | bits(~(now.margin >= side.least_margins[slice]));
      missed += masked(~lanes(members) & (now.margin < 0), step_sizes * now.margin * now.margin);
      if (!side.weights.empty()) most = worse(most, side.weights[slice] * now.violation);
    };
    const Iterates &x = whole.x, &y = whole.y;
    whole.price(part, [&](int64_t slice, Doubles product) {
      note(x_, slice, of_columns(x, slice, product), working.columns[slice], sizes.primal * x.factors[slice]);
    });
    whole.activities(part, [&](int64_t slice, Doubles activity) {
      note(y_, slice, of_rows(y, slice, activity), working.rows[slice], sizes.dual * y.factors[slice]);
    });
    Sight& sight = parts[part];
    sight.missed_step = total(missed);
    for (int lane = 0; lane < kWidth; lane++) sight.infeasibility = worse<double>(sight.infeasibility, most[lane]);
  });
  Sight sum;
  for (const Sight& part : parts) {
    sum = {sum.missed_step + part.missed_step, worse(sum.infeasibility, part.infeasibility)};
  }
  return sum;
}

}  // namespace jaxbound
