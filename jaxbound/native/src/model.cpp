#include "model.hpp"

#include <cmath>

namespace jaxbound {
namespace {

// A bound of larger magnitude may only stand for "no bound". Shifting a column by it would cancel the other terms'
// digits.
constexpr double kLargestShift = 1e3;
// Sums of magnitudes are capped here, so that they stay finite.
constexpr double kLargestSize = 1e300;
// Columns are sorted by length within windows of this many.
constexpr size_t kWindow = 4096;
// With fewer boxed columns than this, keeping all the breakpoints costs less than sampling.
constexpr size_t kLeastSampled = 300;
// The sample has this many times n^(2/3) columns, which balances its cost against that of the breakpoints that are
// kept.
constexpr double kSampleFactor = 1.1;
// The probabilities are rescaled this many times, since capping them at 1 shrinks the sample.
constexpr int kCappingRounds = 6;

// A Piece is a column, or one half of a column that is split at zero.
struct Piece {
  int32_t column;
  float sign;
  double width;
  double probability = 1;
};

double usual_size(double lower, double upper) {
  const double near = std::min(std::abs(lower), std::abs(upper));
  const double far = std::max(std::abs(lower), std::abs(upper));
  if (std::isinf(near)) return 0;
  return std::isinf(far) ? near : std::max(near, std::min(far, kLargestShift));
}

// This is the matrix followed by one slack column for each row.
struct Extended {
  const Sparse& matrix;
  const double* costs;

  double cost(int32_t column) const { return column < matrix.outer_size ? costs[column] : 0; }
  int32_t length(int32_t column) const { return column < matrix.outer_size ? matrix.length(column) : 1; }

  template <class Visit>
  void entries(int32_t column, Visit visit) const {
    if (column >= matrix.outer_size) return visit(column - matrix.outer_size, -1.0);
    for (int32_t k = matrix.starts[column]; k < matrix.starts[column + 1]; k++) {
      visit(matrix.indices[k], matrix.values[k]);
    }
  }
};

// Packs the pieces into runs of equal length, and sorts `pieces` into the order of the result.
Columns pack(const Extended& extended, std::vector<Piece>& pieces) {
  sort_by_length(pieces, kWindow, [&](const Piece& piece) { return extended.length(piece.column); });
  size_t entries = 0;
  for (const Piece& piece : pieces) entries += extended.length(piece.column);
  Columns packed;
  packed.rows.reserve(entries);
  packed.values.reserve(entries);
  for (const Piece& piece : pieces) {
    const int32_t length = extended.length(piece.column);
    if (packed.runs.empty() || packed.runs.back().length != length || packed.runs.back().count == kLongestRun) {
      const auto first = static_cast<int32_t>(packed.costs.size());
      packed.runs.push_back({first, 0, length, static_cast<int64_t>(packed.rows.size())});
    }
    packed.runs.back().count++;
    packed.costs.push_back(piece.sign * extended.cost(piece.column));
    packed.widths.push_back(piece.width);
    extended.entries(piece.column, [&](int32_t row, double value) {
      packed.rows.push_back(row);
      packed.values.push_back(piece.sign * value);
    });
  }
  return packed;
}

// Draws a systematic sample. A piece's probability is proportional to its norm times its width, which is how much it
// can change a slope.
std::vector<Piece> draw_sample(const Extended& extended, std::vector<Piece> pieces, std::vector<double>& sample_error) {
  if (pieces.size() < kLeastSampled) return {};
  for (Piece& piece : pieces) {
    double square = 0;
    extended.entries(piece.column, [&](int32_t, double value) { square += value * value; });
    piece.probability = std::min(std::sqrt(square) * piece.width, std::sqrt(kLargestSize));
  }
  const double wanted = kSampleFactor * std::pow(static_cast<double>(pieces.size()), 2.0 / 3);
  for (int round = 0; round < kCappingRounds; round++) {
    double sum = 0;
    for (const Piece& piece : pieces) sum += piece.probability;
    if (!(sum > 0)) return {};
    for (Piece& piece : pieces) piece.probability = std::min(1.0, piece.probability / sum * wanted);
  }
  std::vector<Piece> drawn;
  double cumulative = 0.5;
  for (const Piece& piece : pieces) {
    cumulative += piece.probability;
    double left_out = piece.width;
    if (cumulative >= 1) {
      cumulative -= 1;
      drawn.push_back({piece.column, piece.sign, piece.width / piece.probability, piece.probability});
      left_out -= drawn.back().width;
    }
    extended.entries(piece.column,
                     [&](int32_t row, double value) { sample_error[row] += left_out * piece.sign * value; });
  }
  return drawn;
}

}  // namespace

Model::Model(const Sparse& matrix, const double* costs, Bounds columns, Bounds row_bounds, double offset)
    : rows(matrix.inner_size), constant(offset), linear(rows), sizes(rows), sample_error(rows) {
  const Extended extended{matrix, costs};
  std::vector<Piece> unbounded_pieces, boxed_pieces;
  const auto add = [&](int32_t column, float sign, double width) {
    if (width > 0) (std::isinf(width) ? unbounded_pieces : boxed_pieces).push_back({column, sign, width});
  };
  for (int32_t column = 0; column < matrix.outer_size + rows; column++) {
    const bool is_row = column >= matrix.outer_size;
    const double lower = is_row ? row_bounds.lower[column - matrix.outer_size] : columns.lower[column];
    const double upper = is_row ? row_bounds.upper[column - matrix.outer_size] : columns.upper[column];
    double shift = std::abs(lower) <= std::abs(upper) ? lower : upper;
    if (lower < -kLargestShift && upper > kLargestShift) shift = 0;
    add(column, 1, upper - shift);
    add(column, -1, shift - lower);
    constant += extended.cost(column) * shift;
    const double size = usual_size(lower, upper);
    extended.entries(column, [&](int32_t row, double value) {
      linear[row] -= value * shift;
      sizes[row] = std::min(sizes[row] + std::abs(value) * size, kLargestSize);
    });
  }
  unbounded = pack(extended, unbounded_pieces);
  boxed = pack(extended, boxed_pieces);
  std::vector<Piece> drawn = draw_sample(extended, std::move(boxed_pieces), sample_error);
  sample = pack(extended, drawn);
  for (const Piece& piece : drawn) variance_weights.push_back(static_cast<float>(1 - piece.probability));
}

}  // namespace jaxbound
