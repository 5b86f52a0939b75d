// Batches of any size: cut into tiles, and shared out to the threads.
#pragma once

#include <functional>
#include <mutex>

#include "search.hpp"

namespace jaxbound {

// Vectors of one number for each row. With a stride of 0, one serves for all.
struct Vectors {
  const double* data;
  int64_t stride;

  const double* operator[](int64_t k) const { return data + k * stride; }
};

class Batch {
 public:
  Batch(Model model, int threads);

  int32_t rows() const { return model_.rows; }
  void simple(Vectors duals, int64_t count, double* values);
  void lines(Vectors origins, Vectors directions, int64_t count, double* values, double* thetas);
  // The lines from each point to each later one, in that order.
  void between(Vectors points, int64_t count, double* values, double* thetas);

 private:
  using LineAt = std::function<Line(int64_t)>;

  void search(const LineAt& line_at, bool between, int64_t count, double* values, double* thetas);
  template <int R>
  void search_tiles(const LineAt& line_at, bool between, int64_t count, double* values, double* thetas);
  int threads_for(int64_t tiles) const;

  Model model_;
  std::vector<Workspace> spaces_;  // One for each thread.
  std::mutex in_use_;
};

}  // namespace jaxbound
