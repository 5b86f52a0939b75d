// A Model is a minimisation problem, laid out for evaluating its Lagrangian dual function at many dual vectors.
//
// Each row becomes a slack column, with cost 0 and the single entry -1. Each column is shifted by its bound nearest to
// zero, and negated if need be, so that it runs from 0 to a width. With the reduced costs z at the duals y, the dual
// function is
//
//     constant + linear.y + sum_j width_j min(0, z_j).
#pragma once

#include <cstdint>
#include <vector>

#include "sparse.hpp"

namespace jaxbound {

struct Bounds {
  const double* lower;
  const double* upper;
};

struct Columns {
  // A run consists of consecutive columns that have the same number of entries.
  struct Run {
    int32_t first;
    int32_t count;
    int32_t length;
    int64_t entry;
  };

  std::vector<Run> runs;
  std::vector<int32_t> rows;
  std::vector<double> values;
  std::vector<double> costs;
  std::vector<double> widths;
};

// A run has at most this many columns, so that what a pass keeps of it fits the first-level cache.
constexpr int32_t kLongestRun = 128;

struct Model {
  Model(const Sparse& matrix, const double* costs, Bounds columns, Bounds row_bounds, double offset);

  int32_t rows;
  double constant;
  std::vector<double> linear;
  std::vector<double> sizes;  // The size of each row's terms scales the rounding error of a slope.
  Columns unbounded;          // The columns of infinite width decide where the dual function is finite.
  Columns boxed;
  Columns sample;                       // Each sampled boxed column has its width divided by its probability.
  std::vector<float> variance_weights;  // Each is one minus the probability of a sampled column.
  std::vector<double> sample_error;     // Its product with a direction is the boxed columns' rate less the sample's.
};

}  // namespace jaxbound
