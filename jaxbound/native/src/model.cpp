#include "model.hpp"

#include <cmath>

namespace jaxbound {
namespace {

// A bound further out may only stand for "none". Anchoring a column there would drown the other terms.
constexpr double kOrdinary = 1e3;
constexpr double kLargestSize = 1e300;
constexpr size_t kWindow = 4096;
// With fewer boxed columns, keeping all the kinks costs less than a sample.
constexpr size_t kLeastSampled = 300;
// The sample has this many times n^(2/3) columns, which balances its cost against that of the kinks that are kept.
constexpr double kSampleFactor = 1.1;
constexpr int kCappingRounds = 6;

// A column, or one half of a column that is cut at zero.
struct Piece {
  int32_t column;
  float way;
  double width;
  double chance = 1;
};

double usual_size(double lower, double upper) {
  const double near = std::min(std::abs(lower), std::abs(upper));
  const double far = std::max(std::abs(lower), std::abs(upper));
  if (std::isinf(near)) return 0;
  return std::isinf(far) ? near : std::max(near, std::min(far, kOrdinary));
}

// The matrix, with the rows as further columns.
struct Extended {
  const Sparse& matrix;
  const double* costs;

  double cost(int32_t column) const { return column < matrix.lines ? costs[column] : 0; }
  int32_t length(int32_t column) const { return column < matrix.lines ? matrix.length(column) : 1; }

  template <class Visit>
  void entries(int32_t column, Visit visit) const {
    if (column >= matrix.lines) return visit(column - matrix.lines, -1.0);
    for (int32_t k = matrix.starts[column]; k < matrix.starts[column + 1]; k++) {
      visit(matrix.indices[k], matrix.values[k]);
    }
  }
};

// Also leaves the pieces in the order of the result.
Columns pack(const Extended& whole, std::vector<Piece>& pieces) {
  sort_by_length(pieces, kWindow, [&](const Piece& piece) { return whole.length(piece.column); });
  size_t entries = 0;
  for (const Piece& piece : pieces) entries += whole.length(piece.column);
  Columns packed;
  packed.rows.reserve(entries);
  packed.values.reserve(entries);
  for (const Piece& piece : pieces) {
    const int32_t length = whole.length(piece.column);
    if (packed.runs.empty() || packed.runs.back().length != length || packed.runs.back().count == kRun) {
      const auto first = static_cast<int32_t>(packed.costs.size());
      packed.runs.push_back({first, 0, length, static_cast<int64_t>(packed.rows.size())});
    }
    packed.runs.back().count++;
    packed.costs.push_back(piece.way * whole.cost(piece.column));
    packed.widths.push_back(piece.width);
    whole.entries(piece.column, [&](int32_t row, double value) {
      packed.rows.push_back(row);
      packed.values.push_back(piece.way * value);
    });
  }
  return packed;
}

// Pieces drawn in proportion to norm times width, which is how much each can move a slope.
std::vector<Piece> draw(const Extended& whole, std::vector<Piece> pieces, std::vector<double>& missed) {
  if (pieces.size() < kLeastSampled) return {};
  for (Piece& piece : pieces) {
    double square = 0;
    whole.entries(piece.column, [&](int32_t, double value) { square += value * value; });
    piece.chance = std::min(std::sqrt(square) * piece.width, std::sqrt(kLargestSize));
  }
  const double wanted = kSampleFactor * std::pow(static_cast<double>(pieces.size()), 2.0 / 3);
  for (int round = 0; round < kCappingRounds; round++) {
    double sum = 0;
    for (const Piece& piece : pieces) sum += piece.chance;
    if (!(sum > 0)) return {};
    for (Piece& piece : pieces) piece.chance = std::min(1.0, piece.chance / sum * wanted);
  }
  std::vector<Piece> drawn;
  double due = 0.5;
  for (const Piece& piece : pieces) {
    due += piece.chance;
    double left_out = piece.width;
    if (due >= 1) {
      due -= 1;
      drawn.push_back({piece.column, piece.way, piece.width / piece.chance, piece.chance});
      left_out -= drawn.back().width;
    }
    whole.entries(piece.column, [&](int32_t row, double value) { missed[row] += left_out * piece.way * value; });
  }
  return drawn;
}

}  // namespace

Model::Model(const Sparse& matrix, const double* costs, Ranges columns, Ranges sides, double offset)
    : rows(matrix.depth), constant(offset), linear(rows), sizes(rows), missed(rows) {
  const Extended whole{matrix, costs};
  std::vector<Piece> open_pieces, boxed_pieces;
  const auto add = [&](int32_t column, float way, double width) {
    if (width > 0) (std::isinf(width) ? open_pieces : boxed_pieces).push_back({column, way, width});
  };
  for (int32_t column = 0; column < matrix.lines + rows; column++) {
    const bool is_row = column >= matrix.lines;
    const double lower = is_row ? sides.lower[column - matrix.lines] : columns.lower[column];
    const double upper = is_row ? sides.upper[column - matrix.lines] : columns.upper[column];
    double anchor = std::abs(lower) <= std::abs(upper) ? lower : upper;
    if (lower < -kOrdinary && upper > kOrdinary) anchor = 0;
    add(column, 1, upper - anchor);
    add(column, -1, anchor - lower);
    constant += whole.cost(column) * anchor;
    const double size = usual_size(lower, upper);
    whole.entries(column, [&](int32_t row, double value) {
      linear[row] -= value * anchor;
      sizes[row] = std::min(sizes[row] + std::abs(value) * size, kLargestSize);
    });
  }
  open = pack(whole, open_pieces);
  boxed = pack(whole, boxed_pieces);
  std::vector<Piece> drawn = draw(whole, std::move(boxed_pieces), missed);
  sample = pack(whole, drawn);
  for (const Piece& piece : drawn) doubts.push_back(static_cast<float>(1 - piece.chance));
}

}  // namespace jaxbound
