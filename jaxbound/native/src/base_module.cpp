// The Python face of what runs on any processor: splitting text, proving phi, and asking which kernels may be loaded.
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string_view.h>
#include <nanobind/stl/vector.h>

#include "arrays.hpp"
#include "lagrangian.hpp"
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
    nb::gil_scoped_release unlocked;
    words = split(text);
  }
  return nb::make_tuple(words.distinct, as_array(words.ids), as_array(words.firsts), as_array(words.numbers),
                        as_array(words.indented));
}

// Keeps the arrays alive. They are read-only, so what was checked once stays true.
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
  const int64_t columns = matrix.view.lines, rows = matrix.view.depth;
  const Proved proved = prove_lagrangian(matrix.view, sized(costs, columns), {sized(lower, columns), sized(upper, columns)},
                                  sized(limits, 2 * columns), {sized(row_lower, rows), sized(row_upper, rows)}, offset,
                                  sized(duals, rows), sized(reduced, columns), sized(errors, columns));
  return {proved.value, proved.waste};
}

// The widest first. These are the features that CMakeLists.txt compiles each of them with.
std::vector<std::string_view> instruction_sets() {
#if defined(__x86_64__)
  std::vector<std::string_view> found;
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq")) found.push_back("avx512");
    found.push_back("avx2");
  }
  found.push_back("sse2");
  return found;
#else
  return {"portable"};
#endif
}

}  // namespace

NB_MODULE(_base, module) {
  nb::class_<Matrix>(module, "Matrix")
      .def(nb::init<Indices, Indices, Vector, int32_t>())
      .def("prove_lagrangian", prove, Unlocked());
  module.def("split", split_text);
  module.def("instruction_sets", instruction_sets);
}
