// The best theta on each line of a tile: fill it, find the finite interval, bracket the summit, sweep, and select.
#pragma once

#include <cmath>

#include "bracket.hpp"
#include "sweep.hpp"
#include "team.hpp"

namespace jaxbound {

// A slope below this share of its terms' sizes counts as flat.
constexpr double kRounding = 0x1p-50;

struct Best {
  double value;
  double theta;
};

// The memory that one tile is searched in, kept from call to call.
struct Workspace {
  std::vector<Doubles> cells;
  std::vector<Sampled> sample;
  std::vector<Kinks> kinks;  // For each part of the columns, a list for each lane.
};

// Each pass is cut into `parts`, for as many threads.
template <int R>
class Search {
 public:
  static constexpr int kLanes = Tile<R>::kLanes;

  Search(const Model& model, Workspace& space, int parts)
      : model_(model), space_(space), parts_(parts), tile_(model, space.cells) {
    space.kinks.resize(std::max(space.kinks.size(), static_cast<size_t>(parts * kLanes)));
  }

  std::array<Best, kLanes> run(const std::array<Line, kLanes>& lines, bool between) {
    const auto fill = [&](int64_t begin, int64_t end, int64_t) { return tile_.fill(lines, between, begin, end); };
    for (const Linear<R>& part : in_parts(model_.rows, fill)) linear_.add(part);

    auto finite = Interval<R>::whole();
    const auto limit = [&](int64_t begin, int64_t end, int64_t) {
      return finite_interval(tile_, model_.open, begin, end);
    };
    for (const Interval<R>& part : in_parts(model_.open.runs.size(), limit)) finite.intersect(part);

    const auto likely = finite.empty() ? finite : likely_bracket<R>(tile_, model_, linear_, space_.sample);
    for (int lane = 0; lane < kLanes; lane++) start(lane, finite, likely);
    while (std::any_of(hunts_.begin(), hunts_.end(), [](const Hunt& hunt) { return hunt.open; })) {
      const Active<R> active = sweep_brackets();
      share_out(kLanes, parts_, [&](int64_t lane, int) { settle(static_cast<int>(lane), active); });
    }
    return best_;
  }

 private:
  // The summit lies in [first, last], and is looked for in [low, high].
  struct Hunt {
    double first, last, low, high;
    bool open;
  };

  template <class Pass>
  auto in_parts(int64_t size, Pass pass) {
    std::vector<decltype(pass(0, 0, 0))> results(parts_);
    share_out(parts_, parts_, [&](int64_t part, int) {
      results[part] = pass(cut(size, part, parts_), cut(size, part + 1, parts_), part);
    });
    return results;
  }

  void start(int lane, const Interval<R>& finite, const Interval<R>& likely) {
    const double first = lane_of<R>(finite.low, lane);
    const double last = lane_of<R>(finite.high, lane);
    best_[lane] = {-INFINITY, 0};
    hunts_[lane] = {};
    if (!(first <= last) || !std::isfinite(lane_of<R>(linear_.base, lane) + lane_of<R>(linear_.size, lane))) return;
    const double low = std::clamp(lane_of<R>(likely.low, lane), first, last);
    const double high = std::clamp(lane_of<R>(likely.high, lane), low, last);
    hunts_[lane] = {first, last, low, high, true};
  }

  Active<R> sweep_brackets() {
    Interval<R> bracket{};
    for (int lane = 0; lane < kLanes; lane++) {
      if (!hunts_[lane].open) continue;
      bracket.low[lane / kWidth][lane % kWidth] = hunts_[lane].low;
      bracket.high[lane / kWidth][lane % kWidth] = hunts_[lane].high;
    }
    for (Kinks& list : space_.kinks) list.size = 0;
    const auto pass = [&](int64_t begin, int64_t end, int64_t part) {
      return sweep(tile_, model_.boxed, begin, end, bracket, space_.kinks.data() + part * kLanes);
    };
    Active<R> active;
    for (const Active<R>& part : in_parts(model_.boxed.runs.size(), pass)) active.add(part);
    return active;
  }

  // Ends the hunt, or if the bracket missed, moves it to all that is left on that side.
  void settle(int lane, const Active<R>& active) {
    Hunt& hunt = hunts_[lane];
    if (!hunt.open) return;
    Kinks& kinks = space_.kinks[lane];
    for (int part = 1; part < parts_; part++) kinks.append(space_.kinks[part * kLanes + lane]);
    const double rate = lane_of<R>(active.rate, lane);
    const double slope = lane_of<R>(linear_.drift, lane) - rate;
    // The search charges `noise * |theta|`, so that on a flat stretch it stays as near to zero as it can.
    const double noise = kRounding * (lane_of<R>(linear_.size, lane) + std::abs(rate)) + DBL_MIN;
    const bool around_zero = hunt.low < 0 && 0 < hunt.high;
    double charged = slope;
    if (around_zero) {
      kinks.add(0, noise);
      kinks.add(0, -noise);
    } else {
      charged += hunt.low >= 0 ? -noise : noise;
    }

    const double theta = summit(kinks, charged, hunt.low, hunt.high);
    const bool leftwards = hunt.low < hunt.high || !(charged > 0);
    const bool rightwards = hunt.low < hunt.high || charged > 0;
    if (theta == hunt.low && leftwards && hunt.first < hunt.low) {
      hunt = {hunt.first, theta, hunt.first, theta, true};
    } else if (theta == hunt.high && rightwards && hunt.high < hunt.last) {
      hunt = {theta, hunt.last, theta, hunt.last, true};
    } else if (std::abs(theta) == kEndless) {
      hunt.open = false;
      if (std::isfinite(slope)) best_[lane] = {INFINITY, theta * INFINITY};
    } else {
      hunt.open = false;
      const double level = model_.constant + lane_of<R>(linear_.base, lane) + lane_of<R>(active.level, lane);
      const double refund = around_zero ? noise * std::abs(theta) : 0;
      const double value = level + theta * slope + (sum_at(kinks, theta) + refund);
      if (value < INFINITY) best_[lane] = {value, theta};
    }
  }

  const Model& model_;
  Workspace& space_;
  const int parts_;
  Tile<R> tile_;
  Linear<R> linear_;
  std::array<Hunt, kLanes> hunts_;
  std::array<Best, kLanes> best_;
};

}  // namespace jaxbound
