// The exact line search maximises the dual function on each line of a tile. It fills the tile, finds where the function
// is finite, brackets the maximiser, collects the breakpoints inside the bracket, and selects among them.
#pragma once

#include <cmath>

#include "bracket.hpp"
#include "sweep.hpp"
#include "thread_pool.hpp"

namespace jaxbound {

// A slope below this share of its terms' sizes counts as flat.
constexpr double kRounding = 0x1p-50;

struct Best {
  double value;
  double theta;
};

// A workspace holds the memory for searching one tile, and is kept from call to call.
struct Workspace {
  std::vector<Doubles> cells;
  std::vector<Sampled> sample;
  std::vector<Breakpoints> breakpoints;  // There is one list for each part of the columns and each lane.
};

// A Search handles one tile. It cuts each pass over the columns into `parts` parts, one for each thread.
template <int R>
class Search {
 public:
  static constexpr int kLanes = Tile<R>::kLanes;

  Search(const Model& model, Workspace& workspace, int parts)
      : model_(model), workspace_(workspace), parts_(parts), tile_(model, workspace.cells) {
    workspace.breakpoints.resize(std::max(workspace.breakpoints.size(), static_cast<size_t>(parts * kLanes)));
  }

  std::array<Best, kLanes> run(const std::array<Line, kLanes>& lines, bool between) {
    const auto fill = [&](int64_t begin, int64_t end, int64_t) { return tile_.fill(lines, between, begin, end); };
    for (const Linear<R>& part : in_parts(model_.rows, fill)) linear_.add(part);

    auto finite = Interval<R>::whole();
    const auto limit = [&](int64_t begin, int64_t end, int64_t) {
      return finite_interval(tile_, model_.unbounded, begin, end);
    };
    for (const Interval<R>& part : in_parts(model_.unbounded.runs.size(), limit)) finite.intersect(part);

    const auto likely = finite.empty() ? finite : likely_bracket<R>(tile_, model_, linear_, workspace_.sample);
    for (int lane = 0; lane < kLanes; lane++) start(lane, finite, likely);
    while (std::any_of(ranges_.begin(), ranges_.end(), [](const SearchRange& range) { return range.unfinished; })) {
      const Active<R> active = sweep_brackets();
      parallel_for(kLanes, parts_, [&](int64_t lane, int) { select(static_cast<int>(lane), active); });
    }
    return best_;
  }

 private:
  // The maximiser is known to lie in [first, last], and the next pass looks for it in [low, high].
  struct SearchRange {
    double first, last, low, high;
    bool unfinished;
  };

  template <class Pass>
  auto in_parts(int64_t size, Pass pass) {
    std::vector<decltype(pass(0, 0, 0))> results(parts_);
    parallel_for(parts_, parts_, [&](int64_t part, int) {
      results[part] = pass(cut(size, part, parts_), cut(size, part + 1, parts_), part);
    });
    return results;
  }

  void start(int lane, const Interval<R>& finite, const Interval<R>& likely) {
    const double first = lane_of<R>(finite.low, lane);
    const double last = lane_of<R>(finite.high, lane);
    best_[lane] = {-INFINITY, 0};
    ranges_[lane] = {};
    if (!(first <= last) || !std::isfinite(lane_of<R>(linear_.base, lane) + lane_of<R>(linear_.size, lane))) return;
    const double low = std::clamp(lane_of<R>(likely.low, lane), first, last);
    const double high = std::clamp(lane_of<R>(likely.high, lane), low, last);
    ranges_[lane] = {first, last, low, high, true};
  }

  Active<R> sweep_brackets() {
    Interval<R> bracket{};
    for (int lane = 0; lane < kLanes; lane++) {
      if (!ranges_[lane].unfinished) continue;
      bracket.low[lane / kWidth][lane % kWidth] = ranges_[lane].low;
      bracket.high[lane / kWidth][lane % kWidth] = ranges_[lane].high;
    }
    for (Breakpoints& list : workspace_.breakpoints) list.size = 0;
    const auto pass = [&](int64_t begin, int64_t end, int64_t part) {
      return sweep(tile_, model_.boxed, begin, end, bracket, workspace_.breakpoints.data() + part * kLanes);
    };
    Active<R> active;
    for (const Active<R>& part : in_parts(model_.boxed.runs.size(), pass)) active.add(part);
    return active;
  }

  // Finishes the search of one line. If the bracket missed the maximiser, it is moved to the rest of the range on that
  // side instead.
  void select(int lane, const Active<R>& active) {
    SearchRange& range = ranges_[lane];
    if (!range.unfinished) return;
    Breakpoints& breakpoints = workspace_.breakpoints[lane];
    for (int part = 1; part < parts_; part++) breakpoints.append(workspace_.breakpoints[part * kLanes + lane]);
    const double rate = lane_of<R>(active.rate, lane);
    const double slope = lane_of<R>(linear_.slope, lane) - rate;
    // The search subtracts the penalty `noise * |theta|`, so that on a flat stretch it stays as near to zero as it can.
    const double noise = kRounding * (lane_of<R>(linear_.size, lane) + std::abs(rate)) + DBL_MIN;
    const bool around_zero = range.low < 0 && 0 < range.high;
    double penalized_slope = slope;
    if (around_zero) {
      breakpoints.add(0, noise);
      breakpoints.add(0, -noise);
    } else {
      penalized_slope += range.low >= 0 ? -noise : noise;
    }

    const double theta = maximizer(breakpoints, penalized_slope, range.low, range.high);
    const bool leftwards = range.low < range.high || !(penalized_slope > 0);
    const bool rightwards = range.low < range.high || penalized_slope > 0;
    if (theta == range.low && leftwards && range.first < range.low) {
      range = {range.first, theta, range.first, theta, true};
    } else if (theta == range.high && rightwards && range.high < range.last) {
      range = {theta, range.last, theta, range.last, true};
    } else if (std::abs(theta) == kInfiniteTheta) {
      range.unfinished = false;
      if (std::isfinite(slope)) best_[lane] = {INFINITY, theta * INFINITY};
    } else {
      range.unfinished = false;
      const double level = model_.constant + lane_of<R>(linear_.base, lane) + lane_of<R>(active.level, lane);
      const double penalty = around_zero ? noise * std::abs(theta) : 0;
      const double value = level + theta * slope + (sum_at(breakpoints, theta) + penalty);
      if (value < INFINITY) best_[lane] = {value, theta};
    }
  }

  const Model& model_;
  Workspace& workspace_;
  const int parts_;
  Tile<R> tile_;
  Linear<R> linear_;
  std::array<SearchRange, kLanes> ranges_;
  std::array<Best, kLanes> best_;
};

}  // namespace jaxbound
