// This module binds the kernels to Python. It is compiled once for each instruction set, under the name JAXBOUND_NAME.
#include <nanobind/stl/array.h>

#include "arrays.hpp"
#include "batch.hpp"
#include "interpreter.hpp"
#include "stepper.hpp"

using namespace jaxbound;

// nanobind tells types apart by name, and the modules of several instruction sets may be loaded at once.
namespace JAXBOUND_NAME {

struct BoundBatch : Batch {
  using Batch::Batch;
};

struct BoundStepper : Stepper {
  using Stepper::Stepper;
};

void bind_tableau(nb::module_& module);

}  // namespace JAXBOUND_NAME

using namespace JAXBOUND_NAME;

namespace {

Vectors as_vectors(const Table& table, int64_t count, int32_t rows) {
  const auto given = static_cast<int64_t>(table.shape(0));
  require((given == count || given == 1) && table.shape(1) == static_cast<size_t>(rows), "a batch has the wrong shape");
  return {table.data(), given == 1 ? 0 : rows};
}

void make_batch(BoundBatch* self, const Indices& starts, const Indices& indices, const Vector& values, int32_t rows,
                const Vector& costs, const Vector& lower, const Vector& upper, const Vector& row_lower,
                const Vector& row_upper, double offset, int threads) {
  const Sparse matrix = as_sparse(starts, indices, values, rows);
  const Bounds bounds{sized(lower, matrix.outer_size), sized(upper, matrix.outer_size)};
  const Bounds row_bounds{sized(row_lower, rows), sized(row_upper, rows)};
  new (self) BoundBatch(Model(matrix, sized(costs, matrix.outer_size), bounds, row_bounds, offset), threads);
}

void simple(BoundBatch& batch, const Table& duals, const Output& values) {
  const auto count = static_cast<int64_t>(values.size());
  ReleasedGil released;
  batch.simple(as_vectors(duals, count, batch.rows()), count, values.data(), released);
}

void lines(BoundBatch& batch, const Table& origins, const Table& directions, const Output& values,
           const Output& thetas) {
  const auto count = static_cast<int64_t>(values.size());
  ReleasedGil released;
  batch.lines(as_vectors(origins, count, batch.rows()), as_vectors(directions, count, batch.rows()), count,
              values.data(), sized(thetas, count), released);
}

void between(BoundBatch& batch, const Table& points, const Output& values, const Output& thetas) {
  const auto count = static_cast<int64_t>(points.shape(0));
  const int64_t pairs = count * (count - 1) / 2;
  ReleasedGil released;
  batch.between(as_vectors(points, count, batch.rows()), count, sized(values, pairs), sized(thetas, pairs), released);
}

void make_stepper(BoundStepper* self, const Indices& starts, const Indices& indices, const Vector& values,
                  const Indices& row_starts, const Indices& row_indices, const Vector& row_values, int threads) {
  const auto count = [](const Indices& each) { return static_cast<int32_t>(each.size()) - 1; };
  new (self) BoundStepper(as_sparse(starts, indices, values, count(row_starts)),
                          as_sparse(row_starts, row_indices, row_values, count(starts)), threads);
}

void start(BoundStepper& stepper, const Vector& costs, const Vector& lower, const Vector& upper,
           const Vector& row_lower, const Vector& row_upper, const Vector& x, const Vector& y,
           const Vector& column_factors, const Vector& row_factors) {
  const int32_t columns = stepper.columns(), rows = stepper.rows();
  stepper.start(sized(costs, columns), {sized(lower, columns), sized(upper, columns)},
                {sized(row_lower, rows), sized(row_upper, rows)}, sized(x, columns), sized(y, rows),
                sized(column_factors, columns), sized(row_factors, rows));
}

std::array<double, 4> advance(BoundStepper& stepper, int steps, int64_t age, double primal_step, double dual_step) {
  ReleasedGil released;
  const auto [x, y] = stepper.advance(steps, age, primal_step, dual_step, released);
  return {x.step, y.step, x.from_anchor, y.from_anchor};
}

// An empty vector stands for zeros.
void weigh(BoundStepper& stepper, const Vector& row_weights, const Vector& column_weights) {
  const auto given = [](const Vector& weights, int32_t size) {
    return weights.size() ? sized(weights, size) : nullptr;
  };
  stepper.weigh(given(row_weights, stepper.rows()), given(column_weights, stepper.columns()));
}

double infeasibility(BoundStepper& stepper) { return stepper.infeasibility(); }

double working_share(BoundStepper& stepper) { return stepper.working_share(); }

void restart(BoundStepper& stepper) { stepper.restart(); }

void image(BoundStepper& stepper, const Output& x, const Output& y) {
  stepper.image(sized(x, stepper.columns()), sized(y, stepper.rows()));
}

}  // namespace

#define JAXBOUND_MODULE(name, module) NB_MODULE(name, module)

JAXBOUND_MODULE(JAXBOUND_NAME, module) {
  initialize_module();
  bind_tableau(module);
  nb::class_<BoundBatch>(module, "Batch")
      .def("__init__", make_batch, WithoutGil())
      .def("simple", simple)
      .def("lines", lines)
      .def("between", between);
  nb::class_<BoundStepper>(module, "Stepper")
      .def("__init__", make_stepper, WithoutGil())
      .def("start", start, WithoutGil())
      .def("advance", advance)
      .def("weigh", weigh, WithoutGil())
      .def("infeasibility", infeasibility, WithoutGil())
      .def("working_share", working_share, WithoutGil())
      .def("restart", restart, WithoutGil())
      .def("image", image, WithoutGil());
}
