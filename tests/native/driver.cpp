// This program runs one native function without Python, so that a build for another processor can run in an emulator.
// It is called as `driver FUNCTION THREADS`. It reads arrays from its standard input and writes arrays to its standard
// output, each as a 64-bit count followed by that many doubles. on_arm.py shows which arrays each function takes.
#include <cstdio>
#include <cstdlib>
#include <map>
#include <string>

#include "batch.hpp"
#include "lagrangian.hpp"
#include "lockstep.hpp"
#include "stepper.hpp"
#include "tiles.hpp"
#include "words.hpp"

using namespace jaxbound;

namespace {

using Array = std::vector<double>;

template <class Number = double>
std::vector<Number> read_array() {
  int64_t size;
  if (std::fread(&size, sizeof size, 1, stdin) != 1) std::abort();
  Array values(size);
  if (std::fread(values.data(), sizeof(double), size, stdin) != values.size()) std::abort();
  return {values.begin(), values.end()};
}

template <class Number = double>
void write_array(const std::vector<Number>& numbers) {
  const Array values(numbers.begin(), numbers.end());
  const int64_t size = values.size();
  std::fwrite(&size, sizeof size, 1, stdout);
  std::fwrite(values.data(), sizeof(double), size, stdout);
}

// The members of Matrix and Problem are read in the order of their declarations.
struct Matrix {
  std::vector<int32_t> starts = read_array<int32_t>(), indices = read_array<int32_t>();
  Array values = read_array();

  Sparse view(int32_t inner_size) const {
    return {static_cast<int32_t>(starts.size() - 1), inner_size, starts.data(), indices.data(), values.data()};
  }
};

struct Problem {
  Matrix matrix;
  Array costs = read_array(), lower = read_array(), upper = read_array();
  Array row_lower = read_array(), row_upper = read_array();
  double offset = read_array()[0];
  int32_t rows = row_lower.size(), columns = costs.size();
  Sparse by_columns = matrix.view(rows);
  Bounds bounds{lower.data(), upper.data()}, row_bounds{row_lower.data(), row_upper.data()};
};

Interrupts never;

void batch(int threads) {
  const Problem problem;
  const Array origins = read_array(), directions = read_array();
  const int64_t count = origins.size() / problem.rows, pairs = count * (count - 1) / 2;
  Batch batch(Model(problem.by_columns, problem.costs.data(), problem.bounds, problem.row_bounds, problem.offset),
              threads);
  const Vectors points{origins.data(), problem.rows};
  Array simple(count), values(count), thetas(count), pair_values(pairs), pair_thetas(pairs);
  batch.simple(points, count, simple.data(), never);
  batch.lines(points, {directions.data(), problem.rows}, count, values.data(), thetas.data(), never);
  batch.between(points, count, pair_values.data(), pair_thetas.data(), never);
  for (const Array& each : {simple, values, thetas, pair_values}) write_array(each);
}

void pdhg(int threads) {
  const Problem problem;
  const Matrix by_rows;
  Array x = read_array(), y = read_array();
  const Array column_factors = read_array(), row_factors = read_array();
  const Array step_sizes = read_array();
  const int iterations = read_array<int>()[0];
  Stepper stepper(problem.by_columns, by_rows.view(problem.columns), threads);
  stepper.start(problem.costs.data(), problem.bounds, problem.row_bounds, x.data(), y.data(), column_factors.data(),
                row_factors.data());
  const auto [in_x, in_y] = stepper.advance(iterations, 0, step_sizes[0], step_sizes[1], never);
  stepper.image(x.data(), y.data());
  for (const Array& each : {x, y, {in_x.step, in_y.step, in_x.from_anchor, in_y.from_anchor}}) write_array(each);
}

// Starting the emulator takes longer than a proof, so one run proves many problems.
void prove(int) {
  for (int count = read_array<int>()[0]; count > 0; count--) {
    const Problem problem;
    Array duals = read_array(), reduced(problem.columns), errors(problem.columns);
    const Array limits(2 * problem.columns, INFINITY);
    const DualBound bound =
        prove_lagrangian(problem.by_columns, problem.costs.data(), problem.bounds, limits.data(), problem.row_bounds,
                         problem.offset, duals.data(), reduced.data(), errors.data());
    write_array({bound.value});
  }
}

void pivots(int) {
  const Matrix scaled;
  const Array scales = read_array(), scaled_numbers = read_array();
  const auto basic = read_array<int32_t>(), entering = read_array<int32_t>();
  const auto at_upper = read_array<uint8_t>();
  const Matrix lower, upper;
  const auto row_order = read_array<int32_t>(), column_order = read_array<int32_t>();
  const Matrix tile, matrix;
  const Array numbers = read_array();
  const int32_t rows = basic.size(), columns = scales.size() - rows, count = tile.starts.size() - 1, bytes = 1 << 20;
  const Tableau tableau({scaled.view(rows), scales.data(), scaled_numbers.data(), basic.data(), rows, entering.data(),
                         static_cast<int32_t>(entering.size()), at_upper.data(), lower.view(rows), upper.view(rows),
                         row_order.data(), column_order.data()},
                        bytes);
  const Changes changes{count, tile.starts.data(), tile.indices.data(), tile.values.data()};
  std::vector<int32_t> endings(count), counts(count);
  Array x(count * columns), duals(count * rows), objectives(count), passes(count), bounds(count), unused(count);
  Lockstep(tableau, bytes).solve(changes, 400, {endings.data(), counts.data(), x.data(), duals.data()});
  const TileModel model{matrix.view(rows), numbers.data(), 0};
  const Array limits(2 * columns, INFINITY);
  measure_tile(model, changes, {0x1p-48, 1e-7}, x.data(), objectives.data(), unused.data(), passes.data());
  prove_tile(model, changes, limits.data(), true, 0, duals.data(), bounds.data(), unused.data());
  write_array(endings);
  for (const Array& each : {objectives, passes, bounds}) write_array(each);
}

void words(int) {
  const auto bytes = read_array<uint8_t>();
  const std::string text(bytes.begin(), bytes.end());
  const Words words = split(text, never);
  for (const auto& each : {words.ids, words.firsts, words.numbers}) write_array(each);
  write_array(words.indented);
}

}  // namespace

int main(int count, char** arguments) {
  const std::map<std::string, void (*)(int)> functions{
      {"batch", batch}, {"pdhg", pdhg}, {"pivots", pivots}, {"prove", prove}, {"words", words}};
  if (count != 3) return EXIT_FAILURE;
  functions.at(arguments[1])(std::atoi(arguments[2]));
}
