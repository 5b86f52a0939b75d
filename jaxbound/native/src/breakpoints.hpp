// The dual function is concave and piecewise linear along a line. This file finds its maximiser among the breakpoints
// inside a bracket, by bucket selection.
#pragma once

#include <cstddef>
#include <vector>

namespace jaxbound {

// A breakpoint adds min(0, weight (at - theta)) to the dual function. So a positive weight lowers the slope after `at`,
// and a negative weight raises the slope before it. The two kinds are summed separately, so that a huge weight causes
// no cancellation where it adds nothing.
//
// The list keeps its memory from one use to the next. It has a cache line to itself, since different threads fill
// neighbouring lists.
struct alignas(64) Breakpoints {
  std::vector<double> at;
  std::vector<double> weight;
  size_t size = 0;

  // Makes room for `more` entries beyond `size`.
  void make_room(size_t more) {
    if (size + more <= at.size()) return;
    at.resize(2 * (size + more));
    weight.resize(at.size());
  }

  void add(double position, double its_weight);
  void append(const Breakpoints& other);
};

// Returns the least theta in [low, high] after which `slope * theta` plus the breakpoints' terms no longer rises, or
// `high` if there is none. The breakpoints must all lie in that range, and are reordered.
double maximizer(Breakpoints& breakpoints, double slope, double low, double high);

// Returns the sum of the breakpoints' terms at theta.
double sum_at(const Breakpoints& breakpoints, double theta);

}  // namespace jaxbound
