#include "batch.hpp"

namespace jaxbound {
namespace {

// A thread is worth waking only if it gets at least this many matrix entries and rows to work on.
constexpr int64_t kLeastWork = 20'000;
// A tile of two registers reads the matrix half as often, but is faster only while it fits this many bytes of cache.
constexpr size_t kLargestWideTile = 1 << 20;

int64_t tiles_for(int64_t count, int lanes) { return (count + lanes - 1) / lanes; }

// Returns the dual function at the origins of a tile and at its directions, each taken as a dual vector.
std::array<Doubles, 2> dual_values(const Model& model, const Tile<1>& tile, const Linear<1>& linear) {
  std::array<Doubles, 2> sums{model.constant + linear.base[0], model.constant + linear.slope[0]};
  for (const Columns* columns : {&model.unbounded, &model.boxed}) {
    for (const Columns::Run& run : columns->runs) {
      tile.multiply(*columns, run, [&](int32_t column, const Lanes<1>& z, const Lanes<1>& h) {
        const Doubles other = columns->costs[column] - h[0];
        sums[0] += masked(z[0] < 0, columns->widths[column] * z[0]);
        sums[1] += masked(other < 0, columns->widths[column] * other);
      });
    }
  }
  return sums;
}

}  // namespace

Batch::Batch(Model model, int threads) : model_(std::move(model)), workspaces_(std::max(1, threads)) {}

int64_t Batch::work_per_tile() const {
  return static_cast<int64_t>(model_.rows + model_.unbounded.rows.size() + model_.boxed.rows.size());
}

int Batch::threads_for(int64_t tiles) const {
  const auto most = static_cast<int64_t>(workspaces_.size());
  return static_cast<int>(std::clamp<int64_t>(tiles * work_per_tile() / kLeastWork, 1, most));
}

// Calls `evaluate(tile, workspace)` for each tile. The calling thread polls for interrupts between its tiles.
template <class Evaluate>
void Batch::for_each_tile(int64_t tiles, int threads, Interrupts& interrupts, Evaluate evaluate) {
  const auto lock = interrupts.lock(in_use_);
  // Columns with no entries take time too.
  const int64_t work =
      work_per_tile() + static_cast<int64_t>(model_.unbounded.costs.size() + model_.boxed.costs.size());
  parallel_for(tiles, threads, [&](int64_t tile, int worker) {
    evaluate(tile, workspaces_[worker]);
    if (worker == 0) interrupts.count(work);
  });
}

void Batch::simple(Vectors duals, int64_t count, double* values, Interrupts& interrupts) {
  const int64_t tiles = tiles_for(count, 2 * kWidth);
  for_each_tile(tiles, threads_for(tiles), interrupts, [&](int64_t number, Workspace& workspace) {
    const int64_t first = number * 2 * kWidth;
    const auto at = [&](int offset) { return duals[std::min(first + offset, count - 1)]; };
    std::array<Line, kWidth> pairs;
    for (int lane = 0; lane < kWidth; lane++) pairs[lane] = {at(lane), at(kWidth + lane)};
    Tile<1> tile(model_, workspace.cells);
    const auto sums = dual_values(model_, tile, tile.fill(pairs, false, 0, model_.rows));
    for (int offset = 0; offset < 2 * kWidth && first + offset < count; offset++) {
      const double value = lane_of<2>(sums, offset);
      values[first + offset] = value < INFINITY ? value : -INFINITY;
    }
  });
}

void Batch::lines(Vectors origins, Vectors directions, int64_t count, double* values, double* thetas,
                  Interrupts& interrupts) {
  search([&](int64_t k) { return Line{origins[k], directions[k]}; }, false, count, values, thetas, interrupts);
}

void Batch::between(Vectors points, int64_t count, double* values, double* thetas, Interrupts& interrupts) {
  const auto lines_before = [=](int64_t point) { return point * (2 * count - point - 1) / 2; };
  std::vector<int64_t> firsts(count);
  for (int64_t point = 0; point < count; point++) firsts[point] = lines_before(point);
  const auto line_at = [&](int64_t k) {
    const int64_t from = std::upper_bound(firsts.begin(), firsts.end(), k) - firsts.begin() - 1;
    return Line{points[from], points[from + 1 + k - firsts[from]]};
  };
  search(line_at, true, count * (count - 1) / 2, values, thetas, interrupts);
}

void Batch::search(const LineAt& line_at, bool between, int64_t count, double* values, double* thetas,
                   Interrupts& interrupts) {
  const int64_t narrow_tiles = tiles_for(count, kWidth);
  const bool fits = 4 * sizeof(Doubles) * model_.rows <= kLargestWideTile;
  if (fits && narrow_tiles >= 2 * threads_for(narrow_tiles)) {
    search_tiles<2>(line_at, between, count, values, thetas, interrupts);
  } else {
    search_tiles<1>(line_at, between, count, values, thetas, interrupts);
  }
}

template <int R>
void Batch::search_tiles(const LineAt& line_at, bool between, int64_t count, double* values, double* thetas,
                         Interrupts& interrupts) {
  constexpr int lanes = Search<R>::kLanes;
  const int64_t tiles = tiles_for(count, lanes);
  // With too few tiles to keep the threads busy, all threads work on one tile at a time and split its columns.
  const bool split = tiles < threads_for(1);
  for_each_tile(tiles, split ? 1 : threads_for(tiles), interrupts, [&](int64_t number, Workspace& workspace) {
    const int64_t first = number * lanes;
    std::array<Line, lanes> lines;
    for (int lane = 0; lane < lanes; lane++) lines[lane] = line_at(std::min(first + lane, count - 1));
    const auto best = Search<R>(model_, workspace, split ? threads_for(1) : 1).run(lines, between);
    for (int lane = 0; lane < lanes && first + lane < count; lane++) {
      values[first + lane] = best[lane].value;
      thetas[first + lane] = best[lane].theta;
    }
  });
}

}  // namespace jaxbound
