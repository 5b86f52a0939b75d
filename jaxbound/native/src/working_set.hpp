// A WorkingSet is the part of a model that PDHG iterates on while the other variables rest.
#pragma once

#include <optional>

#include "iteration.hpp"

namespace jaxbound {

// A set of columns or of rows has a byte for each slice, with a bit for each of its lanes.
using Members = std::vector<uint8_t>;

struct Selection {
  Members columns, rows;
};

// Returns the columns of the matrix of `whole`, with all rows and columns numbered by their places there.
OwnedSparse by_places(const Sparse& by_columns, const Iteration& whole);

class WorkingSet {
 public:
  // Takes over the state of `whole`, whose matrix is `by_places`. The rows that are left out must have a zero dual.
  WorkingSet(const Sparse& by_places, const Iteration& whole, const Selection& selection, int threads);

  Iteration& iteration() { return *iteration_; }
  // Copies one vector of the state back to `whole`, for x and for y.
  void give(Iteration& whole, std::vector<Doubles> Iterates::* vector) const;

 private:
  std::optional<Iteration> iteration_;  // Its `order` holds places of the whole model.
};

}  // namespace jaxbound
