// The kinks of one line inside a bracket, and the best theta among them.
#pragma once

#include <cstddef>
#include <vector>

namespace jaxbound {

// A kink adds min(0, weight (at - theta)) to phi. So a positive weight lowers the slope after `at`, and a negative one
// raises it before. The two kinds are summed apart, so that a huge weight spoils no sum where it adds nothing.
//
// The list keeps its memory from one use to the next. It has a cache line to itself, since threads fill neighbours.
struct alignas(64) Kinks {
  std::vector<double> at;
  std::vector<double> weight;
  size_t size = 0;

  // Lets that many be written beyond `size`.
  void make_room(size_t more) {
    if (size + more <= at.size()) return;
    at.resize(2 * (size + more));
    weight.resize(at.size());
  }

  void add(double where, double how_much);
  void append(const Kinks& other);
};

// The least theta in [low, high] after which `slope * theta` plus the kinks' terms no longer rises, or else `high`.
// Reorders the kinks, which must all lie in that range.
double summit(Kinks& kinks, double slope, double low, double high);

double sum_at(const Kinks& kinks, double theta);

}  // namespace jaxbound
