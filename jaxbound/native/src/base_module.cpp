// This module runs on any processor. It splits text, proves dual bounds, and says which kernel modules may be loaded.
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string_view.h>
#include <nanobind/stl/vector.h>

#include "arrays.hpp"
#include "interpreter.hpp"
#include "lagrangian.hpp"
#include "tiles.hpp"
#include "words.hpp"

using namespace jaxbound;

namespace {

template <class Number>
auto as_array(std::vector<Number>& numbers) {
  auto* kept = new std::vector<Number>(std::move(numbers));
  nb::capsule owner(kept, [](void* memory) noexcept { delete static_cast<std::vector<Number>*>(memory); });
  return nb::ndarray<nb::numpy, Number, nb::ndim<1>>(kept->data(), {kept->size()}, owner);
}

nb::tuple split_text(std::string_view text) {
  if (text.size() >= UINT32_MAX) throw std::length_error("the text is too long to split");
  Words words;
  {
    ReleasedGil released;
    words = split(text, released);
  }
  return nb::make_tuple(words.distinct, as_array(words.ids), as_array(words.firsts), as_array(words.numbers),
                        as_array(words.indented));
}

// A Matrix keeps its arrays alive. They are read-only, so their indices need to be validated only once.
struct Matrix {
  Matrix(Indices starts, Indices indices, Vector values, int32_t rows)
      : starts(starts), indices(indices), values(values), view(as_sparse(starts, indices, values, rows)) {}

  Indices starts, indices;
  Vector values;
  Sparse view;
};

std::pair<double, double> prove(const Matrix& matrix, const Vector& costs, const Vector& lower, const Vector& upper,
                                const Vector& limits, const Vector& row_lower, const Vector& row_upper, double offset,
                                const Output& duals, const Output& reduced, const Output& errors) {
  const int64_t columns = matrix.view.outer_size, rows = matrix.view.inner_size;
  const DualBound proved =
      prove_lagrangian(matrix.view, sized(costs, columns), {sized(lower, columns), sized(upper, columns)},
                       sized(limits, 2 * columns), {sized(row_lower, rows), sized(row_upper, rows)}, offset,
                       sized(duals, rows), sized(reduced, columns), sized(errors, columns));
  return {proved.value, proved.avoidable_loss};
}

// The scenarios of one minimisation, whose numbers are in the order of the slots.
struct Tiles {
  Tiles(const Matrix& matrix, Vector numbers, double offset)
      : matrix(matrix),
        numbers(numbers),
        rows(matrix.view.inner_size),
        columns(matrix.view.outer_size),
        model{matrix.view, sized(numbers, 3 * (rows + columns)), offset} {}

  void prove(const Indices& starts, const Indices& slots, const Vector& values, const Vector& limits, bool has_costs,
             double wide, const Array<double, 2>& duals, const Output& bounds, const Output& sizes) const {
    const Changes changes = as_changes(starts, slots, values, static_cast<int32_t>(rows + columns));
    prove_tile(model, changes, sized(limits, 2 * columns), has_costs, wide, sized(duals, changes.count * rows),
               sized(bounds, changes.count), sized(sizes, changes.count));
  }

  void measure(const Indices& starts, const Indices& slots, const Vector& values, double share, double largest,
               const Array<double, 2>& x, const Output& objectives, const Output& largest_costs,
               const Output& passes) const {
    const Changes changes = as_changes(starts, slots, values, static_cast<int32_t>(rows + columns));
    measure_tile(model, changes, {share, largest}, sized(x, changes.count * columns), sized(objectives, changes.count),
                 sized(largest_costs, changes.count), sized(passes, changes.count));
  }

  Matrix matrix;
  Vector numbers;
  int64_t rows, columns;
  TileModel model;
};

// These are the processor features that CMakeLists.txt compiles each kernel module with.
bool is_supported(std::string_view name) {
#if defined(__x86_64__)
  const bool avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
  if (name == "avx512") return avx2 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq");
  if (name == "avx2" || name == "avx2x8") return avx2;
#endif
  return name == "sse2" || name == "portable";
}

// Returns the kernel modules that were built and that this processor can run, in order of preference.
std::vector<std::string_view> instruction_sets() {
  std::vector<std::string_view> found;
  for (const char* name : {JAXBOUND_KERNELS}) {
    if (is_supported(name)) found.push_back(name);
  }
  return found;
}

}  // namespace

NB_MODULE(_base, module) {
  initialize_module();
  nb::class_<Matrix>(module, "Matrix")
      .def(nb::init<Indices, Indices, Vector, int32_t>())
      .def("prove_lagrangian", prove, WithoutGil());
  nb::class_<Tiles>(module, "Tiles")
      .def(nb::init<const Matrix&, Vector, double>())
      .def("prove", &Tiles::prove, WithoutGil())
      .def("measure", &Tiles::measure, WithoutGil());
  module.def("split", split_text);
  module.def("instruction_sets", instruction_sets);
}
