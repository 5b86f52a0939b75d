// This file binds the pivots to Python, as a part of each kernel module.
#include <mutex>

#include "arrays.hpp"
#include "interpreter.hpp"
#include "lockstep.hpp"

using namespace jaxbound;

// nanobind tells types apart by name, and the modules of several instruction sets may be loaded at once.
namespace JAXBOUND_NAME {

// A tableau, with the workspaces that no thread is using.
struct BoundTableau {
  BoundTableau(const FactoredBasis& basis, int64_t cache_bytes, int64_t pivot_bytes)
      : tableau(basis, cache_bytes), pivot_bytes(pivot_bytes) {}

  Tableau tableau;
  int64_t pivot_bytes;
  std::mutex mutex;
  std::vector<std::unique_ptr<Lockstep>> idle;
};

namespace {

void make(BoundTableau* self, const Indices& starts, const Indices& indices, const Vector& values, const Vector& scales,
          const Vector& numbers, const Indices& basic, int32_t leaving, const Indices& entering,
          const Array<const uint8_t, 1>& at_upper, const Indices& lower_starts, const Indices& lower_indices,
          const Vector& lower_values, const Indices& upper_starts, const Indices& upper_indices,
          const Vector& upper_values, const Indices& row_order, const Indices& column_order, int64_t cache_bytes,
          int64_t pivot_bytes) {
  const auto rows = static_cast<int32_t>(basic.size());
  const Sparse matrix = as_sparse(starts, indices, values, rows);
  const Sparse lower = as_sparse(lower_starts, lower_indices, lower_values, rows);
  const Sparse upper = as_sparse(upper_starts, upper_indices, upper_values, rows);
  const int64_t variables = matrix.outer_size;
  require(lower.outer_size == rows && upper.outer_size == rows && 0 <= leaving && leaving <= rows && rows < variables &&
              3 * variables < INT32_MAX && 0 <= pivot_bytes && pivot_bytes < INT32_MAX,
          "the basis has a bad shape");
  sized(row_order, rows);
  sized(column_order, rows);
  const FactoredBasis basis{matrix,
                            sized(scales, variables),
                            sized(numbers, 3 * variables),
                            below(basic, variables),
                            leaving,
                            below(entering, variables),
                            static_cast<int32_t>(entering.size()),
                            sized(at_upper, variables),
                            lower,
                            upper,
                            below(row_order, rows),
                            below(column_order, rows)};
  new (self) BoundTableau(basis, cache_bytes, pivot_bytes);
}

void solve(BoundTableau& self, const Indices& starts, const Indices& slots, const Vector& values, int32_t max_pivots,
           const Array<int32_t, 1>& endings, const Array<int32_t, 1>& pivots, const Array<double, 2>& x,
           const Array<double, 2>& duals) {
  const Changes changes = as_changes(starts, slots, values, self.tableau.variables);
  const int64_t count = changes.count, rows = self.tableau.rows, columns = self.tableau.variables - rows;
  const Pivoted found{sized(endings, count), sized(pivots, count), sized(x, count * columns),
                      sized(duals, count * rows)};
  std::unique_ptr<Lockstep> workspace;
  if (const std::lock_guard lock(self.mutex); !self.idle.empty()) {
    workspace = std::move(self.idle.back());
    self.idle.pop_back();
  }
  if (!workspace) workspace = std::make_unique<Lockstep>(self.tableau, self.pivot_bytes);
  workspace->solve(changes, max_pivots, found);
  const std::lock_guard lock(self.mutex);
  self.idle.push_back(std::move(workspace));
}

}  // namespace

void bind_tableau(nb::module_& module) {
  nb::class_<BoundTableau>(module, "Tableau").def("__init__", make, WithoutGil()).def("solve", solve, WithoutGil());
}

}  // namespace JAXBOUND_NAME
