// One scenario's tableau, as T - sum(u v'). A pivot exchanges the variables of a row and a column, which keep their
// places. The pivot p in row r and column q has u = (column + e_r) / p and v = row - e_q.
#pragma once

#include "tableau.hpp"

namespace jaxbound {

struct Move {
  int32_t column;
  double distance;
};

// What is kept of a scenario's pivots to solve with its last basis. Each step finds one number from a right-hand side
// B^-1 b and from the numbers of earlier steps.
struct Substitution {
  struct Step {
    int32_t row;  // The step starts from this row of the right-hand side, or from zero if it is -1.
    int32_t end;  // Its terms end here.
  };
  struct Term {
    int32_t step;
    double factor;
  };

  std::vector<Step> steps;
  std::vector<Term> terms;
  std::vector<int32_t> entered;  // The last steps give the values of these variables, which were nonbasic in T.
};

class Updates {
 public:
  explicit Updates(const Tableau& tableau);

  void clear();
  int32_t count() const { return static_cast<int32_t>(pivots_.size()); }
  // This is how many lines have been added up so far.
  int64_t work() const { return work_; }

  // The row and the column stay valid until the next pivot, which must be the one where they meet.
  const Dense& row(int32_t r);
  const Dense& column(int32_t q);
  void pivot(int32_t r, int32_t q);

  // Adds to `values` what these moves of nonbasic variables do to the basic ones.
  void add_moves(const std::vector<Move>& moves, Dense& values);

  // Describes the last basis, in which row r has the variable `basic[r]`.
  void finish(const std::vector<int32_t>& basic, Substitution& substitution);

 private:
  struct Pivot {
    int32_t row, column;
    double entry;
  };
  struct Term {
    const Doubles* line;
    double factor;
  };

  void make_room();
  void add_step(int32_t r);
  void sum_terms(Dense& sum);

  const Tableau& tableau_;
  std::vector<Pivot> pivots_;
  std::vector<Dense> u_, v_;
  std::vector<int32_t> last_in_row_, last_in_column_;  // A line that has had a pivot owes nothing to earlier ones.
  std::vector<Term> terms_;
  std::vector<double> factors_;
  Tableau::Spare spare_;
  Substitution substitution_;
  int64_t work_ = 0;
};

}  // namespace jaxbound
