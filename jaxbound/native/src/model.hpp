// A minimisation over a box, laid out for evaluating phi at many duals.
//
// A row is one more column, with cost 0 and the one entry -1. Each column is anchored at its bound nearest to zero,
// and mirrored if need be so that it runs from 0 to a width. With z its reduced cost at the duals y,
//
//     phi(y) = constant + linear.y + sum_j width_j min(0, z_j).
#pragma once

#include <cstdint>
#include <vector>

#include "sparse.hpp"

namespace jaxbound {

struct Ranges {
  const double* lower;
  const double* upper;
};

struct Columns {
  // Columns that follow each other and have one length.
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

// The most columns in a run. What a pass keeps of one run fits the first-level cache.
constexpr int32_t kRun = 128;

struct Model {
  Model(const Sparse& matrix, const double* costs, Ranges columns, Ranges sides, double offset);

  int32_t rows;
  double constant;
  std::vector<double> linear;
  std::vector<double> sizes;  // How large each row's terms are, which scales the rounding error of a slope.
  Columns open;               // Of infinite width: they decide where phi is finite.
  Columns boxed;
  Columns sample;              // Some of the boxed ones, each with the width of all that it stands for.
  std::vector<float> doubts;   // For each of those, the chance that it had of being left out.
  std::vector<double> missed;  // Times d: the rate of all the boxed columns, less that of the sample.
};

}  // namespace jaxbound
