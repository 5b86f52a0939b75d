// A Batch evaluates the dual function at many points, or maximises it along many lines. It cuts them into tiles, which
// it distributes over the threads.
#pragma once

#include <functional>

#include "interrupts.hpp"
#include "search.hpp"

namespace jaxbound {

// Each of these vectors has one number for each row. With a stride of 0, one vector serves the whole batch.
struct Vectors {
  const double* data;
  int64_t stride;

  const double* operator[](int64_t k) const { return data + k * stride; }
};

class Batch {
 public:
  Batch(Model model, int threads);

  int32_t rows() const { return model_.rows; }
  void simple(Vectors duals, int64_t count, double* values, Interrupts& interrupts);
  void lines(Vectors origins, Vectors directions, int64_t count, double* values, double* thetas,
             Interrupts& interrupts);
  // Searches the line from each point to each later one, in the order of `numpy.triu_indices`.
  void between(Vectors points, int64_t count, double* values, double* thetas, Interrupts& interrupts);

 private:
  using LineAt = std::function<Line(int64_t)>;

  void search(const LineAt& line_at, bool between, int64_t count, double* values, double* thetas,
              Interrupts& interrupts);
  template <int R>
  void search_tiles(const LineAt& line_at, bool between, int64_t count, double* values, double* thetas,
                    Interrupts& interrupts);
  template <class Evaluate>
  void for_each_tile(int64_t tiles, int threads, Interrupts& interrupts, Evaluate evaluate);
  int64_t work_per_tile() const;
  int threads_for(int64_t tiles) const;

  Model model_;
  std::vector<Workspace> workspaces_;  // Each thread has its own workspace.
  Mutex in_use_;
};

}  // namespace jaxbound
