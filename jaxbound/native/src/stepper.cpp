#include "stepper.hpp"

#include <utility>

namespace jaxbound {
namespace {

// A step on a model with less work than this takes a few microseconds, and a working set would not be noticed.
constexpr int64_t kLeastWork = 10'000;
// Laying out a working set costs about this many of its steps.
constexpr double kLayoutSteps = 22;
// A new working set must leave less than this share of the work, since its entries lie less regularly.
constexpr double kWorthwhile = 0.75;
// A variable must have rested for this many steps before it is dropped.
constexpr int64_t kLeastRest = 60;
// The working set grows when the squared step that it misses is this share of its own.
constexpr double kNoticeable = 0.01;
// A look costs a step on the whole model. Iterates move more slowly as they age, so looks are this share of it apart.
constexpr double kLookSpacing = 0.1;

Selection either(Selection some, const Selection& others) {
  for (size_t slice = 0; slice < some.columns.size(); slice++) some.columns[slice] |= others.columns[slice];
  for (size_t slice = 0; slice < some.rows.size(); slice++) some.rows[slice] |= others.rows[slice];
  return some;
}

double count(const Members& members) {
  int64_t sum = 0;
  for (uint8_t each : members) sum += __builtin_popcount(each);
  return static_cast<double>(sum);
}

}  // namespace

Stepper::Stepper(const Sparse& by_columns, const Sparse& by_rows, int threads)
    : columns_(by_columns.outer_size),
      rows_(by_rows.outer_size),
      threads_(threads),
      whole_(by_columns, by_rows, threads),
      by_places_(by_places(by_columns, whole_)),
      watch_(whole_),
      all_(watch_.restless()),
      working_(all_) {
  const std::vector<double> zeros(std::max(columns_, rows_)), ones(zeros.size(), 1);
  const Bounds none{zeros.data(), zeros.data()};
  start(zeros.data(), none, none, zeros.data(), zeros.data(), ones.data(), ones.data());
}

void Stepper::start(const double* costs, Bounds bounds, Bounds row_bounds, const double* x, const double* y,
                    const double* column_factors, const double* row_factors) {
  std::lock_guard lock(in_use_);
  part_.reset();
  whole_.x.start(costs, bounds, x, column_factors);
  whole_.y.start(nullptr, row_bounds, y, row_factors);
  last_anchor_weight_ = 0;
  is_new_run_ = is_at_anchor_ = true;
}

// Estimates the work of a step on a selection as a share of the whole, as if the entries were spread evenly.
double Stepper::estimated_share(const Selection& selection) const {
  const double columns = count(selection.columns), all_columns = static_cast<double>(whole_.x.order.size());
  const double rows = count(selection.rows), all_rows = static_cast<double>(whole_.y.order.size());
  const double entries = 2 * static_cast<double>(by_places_.values.size());
  return (entries * columns / all_columns * rows / all_rows + kUpdateWork * (columns + rows)) /
         (entries + kUpdateWork * (all_columns + all_rows));
}

// The new working set is expected to last as long as the present one has.
void Stepper::work_on(const Selection& selection) {
  if (part_) {
    for (auto vector : {&Iterates::current, &Iterates::anchor}) part_->give(whole_, vector);
    part_.reset();
  }
  working_ = all_;
  const double lifetime = static_cast<double>(std::exchange(steps_since_layout_, 0));
  if (whole_.work() >= kLeastWork && estimated_share(selection) * (lifetime + kLayoutSteps) < kWorthwhile * lifetime) {
    part_.emplace(by_places_.view(), whole_, selection, threads_);
    working_ = selection;
  }
}

// Chooses the working set at an anchor. Elsewhere a variable may be at its bound and still be drawn away from it.
void Stepper::review(StepSizes sizes) {
  const bool may_drop = steps_since_review_ >= kLeastRest;
  if (!may_drop && !is_new_run_) return;
  const Selection kept = may_drop ? watch_.restless() : either(watch_.restless(), working_);
  watch_.look(whole_, working_, sizes, true);
  const Selection wanted = either(kept, watch_.restless());
  if (is_new_run_ || estimated_share(wanted) < kWorthwhile * estimated_share(working_)) work_on(wanted);
  steps_since_look_ = steps_since_review_ = 0;
}

std::array<SquaredDistances, 2> Stepper::advance(int steps, int64_t age, double primal_step, double dual_step,
                                                 Interrupts& interrupts) {
  const auto lock = interrupts.lock(in_use_);
  const StepSizes sizes{primal_step, dual_step};
  if (is_at_anchor_) review(sizes);
  is_new_run_ = is_at_anchor_ = false;
  std::array<SquaredDistances, 2> distances;
  for (int step = 0; step < steps; step++) {
    interrupts.count(active().work());
    const double weight = 1.0 / static_cast<double>(age + step + 2);
    const double last_weight = std::exchange(last_anchor_weight_, weight);
    distances = step + 1 < steps ? active().step<false>(last_weight, weight, sizes)
                                 : active().step<true>(last_weight, weight, sizes);
  }
  if (part_) part_->give(whole_, &Iterates::image);
  steps_since_review_ += steps;
  steps_since_look_ += steps;
  steps_since_layout_ += steps;
  if (watch_.has_weights() || steps_since_look_ >= kLookSpacing * static_cast<double>(age + steps)) {
    const Sight sight = watch_.look(whole_, working_, sizes, false);
    steps_since_look_ = 0;
    infeasibility_ = sight.infeasibility;
    const double own_step = distances[0].step / primal_step + distances[1].step / dual_step;
    if (sight.missed_step > kNoticeable * own_step) work_on(either(working_, watch_.restless()));
  }
  return distances;
}

void Stepper::restart() {
  std::lock_guard lock(in_use_);
  active().restart();
  last_anchor_weight_ = 0;
  is_at_anchor_ = true;
}

void Stepper::image(double* x, double* y) {
  std::lock_guard lock(in_use_);
  whole_.x.scatter(whole_.x.image, x);
  whole_.y.scatter(whole_.y.image, y);
}

void Stepper::weigh(const double* row_weights, const double* column_weights) {
  std::lock_guard lock(in_use_);
  watch_.weigh(whole_, row_weights, column_weights);
  infeasibility_ = 0;
}

double Stepper::infeasibility() {
  std::lock_guard lock(in_use_);
  return infeasibility_;
}

double Stepper::working_share() {
  std::lock_guard lock(in_use_);
  return part_ ? static_cast<double>(active().work()) / static_cast<double>(whole_.work()) : 1.0;
}

}  // namespace jaxbound
