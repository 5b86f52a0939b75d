// The tableau T = -B^-1 N of one basis, which all scenarios share. kernels/tableau.py describes its parts.
#pragma once

#include <atomic>
#include <memory>
#include <vector>

#include "simd.hpp"
#include "sparse.hpp"

namespace jaxbound {

// A vector that is padded to whole blocks of lanes.
class Dense {
 public:
  explicit Dense(int32_t size = 0) : blocks_((size + kWidth - 1) / kWidth) {}

  int32_t blocks() const { return static_cast<int32_t>(blocks_.size()); }
  Doubles& block(int32_t b) { return blocks_[b]; }
  const Doubles& block(int32_t b) const { return blocks_[b]; }
  const Doubles* data() const { return blocks_.data(); }
  double& operator[](int32_t i) { return reinterpret_cast<double*>(blocks_.data())[i]; }
  double operator[](int32_t i) const { return reinterpret_cast<const double*>(blocks_.data())[i]; }

 private:
  std::vector<Doubles> blocks_;
};

// The factors L U of a permuted basis, as one list of row operations. A Value is a number, or one for each lane.
class Factors {
 public:
  Factors(const Sparse& lower, const Sparse& upper);

  template <class Value>
  void solve(Value* values) const {
    for (const Operation& each : operations_) values[each.target] -= each.factor * values[each.source];
    for (size_t i = 0; i < reciprocals_.size(); i++) values[i] *= reciprocals_[i];
  }

  template <class Value>
  void solve_transposed(Value* values) const {
    for (size_t i = 0; i < reciprocals_.size(); i++) values[i] *= reciprocals_[i];
    for (auto each = operations_.rbegin(); each != operations_.rend(); ++each) {
      values[each->source] -= each->factor * values[each->target];
    }
  }

 private:
  struct Operation {
    int32_t target, source;
    double factor;
  };

  std::vector<Operation> operations_;
  std::vector<double> reciprocals_;
};

// These are the fields of FactoredBasis. Row i and column i of B are row_order[i] and column_order[i] of the factors.
struct FactoredBasis {
  Sparse matrix;
  const double* scales;
  const double* numbers;
  const int32_t* basic;
  int32_t leaving;
  const int32_t* entering;
  int32_t entering_count;
  const uint8_t* at_upper;
  Sparse lower, upper;
  const int32_t* row_order;
  const int32_t* column_order;
};

// It copies what it is given, and several threads may use it at once.
class Tableau {
 public:
  Tableau(const FactoredBasis& basis, int64_t cache_bytes);
  ~Tableau();

  // Each of these returns a line of T from the cache. If that is full, the line is kept in `spare`.
  using Spare = std::vector<std::unique_ptr<Dense>>;
  const Dense& row(int32_t r, Spare& spare) const;
  const Dense& column(int32_t q, Spare& spare) const;

  // Subtracts a multiple of a variable's column from a right-hand side of the factors.
  template <class Value>
  void subtract(int32_t variable, Value multiple, Value* side) const {
    for (int32_t k = starts[variable]; k < starts[variable + 1]; k++) side[indices[k]] -= entries[k] * multiple;
  }

  template <class Value>
  Value dot(int32_t variable, const Value* duals) const {
    Value sum{};
    for (int32_t k = starts[variable]; k < starts[variable + 1]; k++) sum += entries[k] * duals[indices[k]];
    return sum;
  }

  const int32_t rows, variables, leaving;
  std::vector<int32_t> starts, indices;  // The matrix has its rows in the order of the factors.
  std::vector<double> entries, scales, numbers;
  std::vector<int32_t> basic, entering, row_order, column_order;
  std::vector<uint8_t> at_upper;
  std::vector<double> slot_factors;  // These scale the numbers of a scenario.
  std::vector<int32_t> places;       // This has each basic variable's column in the factors, and -1 for the others.
  Factors factors;

 private:
  const Dense& keep(std::unique_ptr<Dense> line, std::atomic<Dense*>& slot, Spare& spare) const;

  mutable std::vector<std::atomic<Dense*>> cache_;  // The rows come first.
  mutable std::atomic<int64_t> room_;
};

}  // namespace jaxbound
