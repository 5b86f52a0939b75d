// These types pass NumPy arrays to the numerical code. Every size and index is checked, so no call can read out of
// bounds.
#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>

#include <stdexcept>

#include "scenarios.hpp"
#include "sparse.hpp"

namespace nb = nanobind;

namespace jaxbound {

template <class Number, int Dimensions>
using Array = nb::ndarray<Number, nb::ndim<Dimensions>, nb::c_contig, nb::device::cpu>;
using Vector = Array<const double, 1>;
using Table = Array<const double, 2>;
using Indices = Array<const int32_t, 1>;
using Output = Array<double, 1>;

inline void require(bool condition, const char* message) {
  if (!condition) throw std::invalid_argument(message);
}

template <class Numbers>
auto* sized(const Numbers& numbers, int64_t size) {
  require(static_cast<int64_t>(numbers.size()) == size, "a vector has the wrong length");
  return numbers.data();
}

inline Sparse as_sparse(const Indices& starts, const Indices& indices, const Vector& values, int32_t inner_size) {
  require(starts.size() > 0 && inner_size >= 0 && starts.size() + inner_size < INT32_MAX, "the matrix has a bad shape");
  const auto outer_size = static_cast<int32_t>(starts.size() - 1);
  require(starts(0) == 0 && std::is_sorted(starts.data(), starts.data() + outer_size + 1),
          "the starts are not in order");
  const Sparse matrix{outer_size, inner_size, starts.data(), sized(indices, starts(outer_size)),
                      sized(values, starts(outer_size))};
  const auto inside = [=](int32_t index) { return 0 <= index && index < inner_size; };
  require(std::all_of(matrix.indices, matrix.indices + indices.size(), inside), "an index is out of range");
  return matrix;
}

inline const int32_t* below(const Indices& indices, int64_t size) {
  const auto inside = [=](int32_t index) { return 0 <= index && index < size; };
  require(std::all_of(indices.data(), indices.data() + indices.size(), inside), "an index is out of range");
  return indices.data();
}

inline Changes as_changes(const Indices& starts, const Indices& slots, const Vector& values, int32_t variables) {
  require(variables < INT32_MAX / 3, "the model has too many rows and columns");
  const Sparse tile = as_sparse(starts, slots, values, 3 * variables);
  return {tile.outer_size, tile.starts, tile.indices, tile.values};
}

}  // namespace jaxbound
