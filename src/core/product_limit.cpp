#include "product_limit.h"

#include <algorithm>
#include <cmath>
#include <limits>

#include "memory.h"

namespace proxicausal {

Timeline::Timeline(const Eigen::Ref<const Vector>& time, const Codes& order, const Codes& arm,
                   const Codes& status, const Eigen::Ref<const Vector>& weights,
                   const CurveRequest& request)
    : request_(request) {
  const Index count = order.size();
  resize_large(rows_, count);
  resize_large(times_, count);
  resize_large(kept_, count);
  for (Index position = 0; position < count; ++position) {
    const int index = order(position) - 1;
    const int own = status(index);
    const int counted = static_cast<int>(request.cause == 0 || own == request.cause);
    rows_[position] = {weights(index), index, static_cast<std::uint8_t>(arm(index) - 1),
                       static_cast<Fate>(static_cast<int>(own > 0) * (1 + counted)), true};
    times_[position] = time(index);
  }
  taken_ =
      std::upper_bound(times_.begin(), times_.end(), request.times.maxCoeff()) - times_.begin();
  for (Index first = 0, end = 0; first < taken_; first = end) {
    for (end = first + 1; end < taken_ && times_[end] == times_[first];) ++end;
    if (end > first + 1) order_ties(first, end);
  }
  std::array<double, 2> later{};
  for (Index position = count - 1; position >= 0; --position) {
    const Row& row = rows_[position];
    kept_[position] = later[row.arm];
    later[row.arm] += row.weight;
  }
}

void Timeline::order_ties(const Index first, const Index end) {
  const auto step = [](const Row& row) { return row.fate == Fate::kCensored ? 1 + row.arm : 0; };
  std::stable_sort(rows_.begin() + first, rows_.begin() + end,
                   [&](const Row& one, const Row& other) { return step(one) < step(other); });
  for (Index position = first + 1; position < end; ++position) {
    rows_[position].starts_step = step(rows_[position]) != step(rows_[position - 1]);
  }
}

// One curve's way along the steps.
class Timeline::Walk {
 public:
  Walk(const Timeline& line, WeightedArm& curve, Buffers& buffers)
      : line_(line),
        request_(line.request_),
        curve_(curve),
        weights_(buffers.weights),
        later_(buffers.later) {
    weighted_[curve.arm] = 1.0;
    weighted_[1 - curve.arm] = curve.both_arms ? 1.0 : 0.0;
    sum_backward();
  }

  double run() {
    for (Index first = 0, end = 0; first < line_.taken_; first = end) {
      for (end = first + 1; end < line_.taken_ && !line_.rows_[end].starts_step;) ++end;
      const double time = line_.times_[first];
      if (!move_to(time)) return time_;
      if (survival_ == 0.0) {
        for (Index position = first; position < end; ++position)
          record(position, arms_[line_.rows_[position].arm].staying);
      } else if (line_.rows_[first].fate == Fate::kCensored) {
        censor(first, end);
      } else if (!take_events(first, end)) {
        return time;
      }
    }
    const double last = request_.times.maxCoeff();
    if (!move_to(last)) return time_;
    read_before(kNever);
    return kNever;
  }

 private:
  static constexpr double kNever = std::numeric_limits<double>::infinity();
  static constexpr Index kAhead = 24;

  struct Arm {
    Later at_risk{};
    double inverse = 1.0;  // 1 / G.
    Totals staying;        // Those of a row that is still at risk.
    Tally share;
  };

  // Sums from the end are exact where few rows are left, as differences from a total are not.
  void sum_backward() {
    const Index count = static_cast<Index>(line_.rows_.size());
    resize_large(weights_, count);
    resize_large(later_, count);
    for (Index position = 0; position < count; ++position) {
      const Row& row = line_.rows_[position];
      weights_[position] = row.weight * curve_.outcome_weight(row.index) * weighted_[row.arm];
    }
    for (Index position = count - 1; position >= 0; --position) {
      Later& sums = arms_[line_.rows_[position].arm].at_risk;
      later_[position] = sums;
      const double negative = 0.5 * (weights_[position] - std::abs(weights_[position]));
      sums = {sums.weight + weights_[position], sums.negative + negative * negative};
    }
  }

  double total_at_risk() const {
    return arms_[0].inverse * arms_[0].at_risk.weight + arms_[1].inverse * arms_[1].at_risk.weight;
  }

  // With no censoring the product telescopes, so a small total does no harm.
  bool supported() const {
    const double total = total_at_risk();
    const double negative = arms_[0].inverse * arms_[0].inverse * arms_[0].at_risk.negative +
                            arms_[1].inverse * arms_[1].inverse * arms_[1].at_risk.negative;
    return !censored_ ||
           (!exhausted_ && total > 0.0 &&
            total * total >= request_.least_margin * request_.least_margin * negative);
  }

  double value_at(const double time) const {
    if (request_.type == CurveType::kArea) return area_ + survival_ * (time - time_);
    return request_.type == CurveType::kSurvival ? survival_ : incidence_;
  }

  void read_before(const double limit) {
    for (; read_ < request_.times.size() && request_.times(read_) < limit; ++read_) {
      const double value = value_at(request_.times(read_));
      curve_.readings(kValue, read_) = value;
      for (int a = 0; a < 2; ++a) {
        const Arm& arm = arms_[a];
        curve_.readings(kStaying + a, read_) = arm.staying.own.at(value);
        curve_.readings(kThrough + a, read_) =
            arm.share.at(value) * arm.staying.censoring - arm.staying.by_share.at(value);
        curve_.readings(kShare + a, read_) = arm.share.at(value);
      }
    }
  }

  // Returns false if the rows at risk cannot carry the curve to a later time.
  bool move_to(const double time) {
    if (time == time_) return true;
    if (survival_ != 0.0 && !supported()) {
      read_before(std::nextafter(time_, kNever));
      return false;
    }
    read_before(time);
    area_ += survival_ * (time - time_);
    time_ = time;
    return true;
  }

  // Returns false if the survivors cannot carry the curve.
  bool take_events(const Index first, const Index end) {
    std::array<double, 2> events{};
    std::array<double, 2> counted{};
    for (Index position = first; position < end; ++position) {
      const Row& row = line_.rows_[position];
      events[row.arm] += weights_[position];
      counted[row.arm] += weights_[position] * static_cast<double>(row.fate == Fate::kCountedEvent);
      arms_[row.arm].at_risk = later_[position];
      // When the last rows of its own arm have events, a curve ends at 0, whatever the other has.
      if (line_.kept_[position] == 0.0 && row.arm == curve_.arm) arms_[1 - row.arm].inverse = 0.0;
    }
    const double survivors = total_at_risk();
    const double all = arms_[0].inverse * events[0] + arms_[1].inverse * events[1];
    if (all + survivors == 0.0 || (survivors != 0.0 && !supported())) return false;
    const double per_row = 1.0 / (all + survivors);
    const double rise = survival_ * per_row;
    const double wanted = arms_[0].inverse * counted[0] + arms_[1].inverse * counted[1];
    survival_ = rise * survivors;
    incidence_ += rise * wanted;

    // Per unit of 1 / G, a row's tally jumps for being at risk, for an event, and for its cause.
    const double per_survivor = survivors != 0.0 ? 1.0 / survivors : 0.0;
    const Tally event{per_survivor,
                      request_.type == CurveType::kSurvival ? 0.0 : per_survivor * value_at(time_)};
    const Tally cause{0.0, request_.type == CurveType::kIncidence ? rise : 0.0};
    const Tally staying{-per_row * all * event.factor,
                        -per_row * (all * event.plain + wanted * cause.plain)};
    for (int a = 0; a < 2; ++a) {
      Arm& arm = arms_[a];
      arm.staying.own.add(arm.inverse, staying);
      arm.share.add(arm.inverse * (arm.at_risk.weight + events[a]), staying);
      arm.share.add(arm.inverse * events[a], event);
      arm.share.plain += arm.inverse * counted[a] * cause.plain;
    }
    for (Index position = first; position < end; ++position) {
      const Row& row = line_.rows_[position];
      const Arm& arm = arms_[row.arm];
      Totals totals = arm.staying;
      totals.own.add(arm.inverse, event);
      totals.own.add(arm.inverse * static_cast<double>(row.fate == Fate::kCountedEvent), cause);
      record(position, totals);
    }
    return true;
  }

  void censor(const Index first, const Index end) {
    const int a = line_.rows_[first].arm;
    Arm& arm = arms_[a];
    double lost = 0.0;
    for (Index position = first; position < end; ++position) lost += line_.rows_[position].weight;
    const double kept = line_.kept_[end - 1];
    const double per_row = lost + kept > 0.0 ? 1.0 / (lost + kept) : 0.0;
    const double odds = kept > 0.0 ? lost / kept : 0.0;
    Totals totals = arm.staying;
    totals.censoring += per_row;
    totals.by_share.add(per_row, arm.share);
    for (Index position = first; position < end; ++position) record(position, totals);
    arm.staying.censoring -= odds * per_row;
    arm.staying.by_share.add(-odds * per_row, arm.share);
    arm.inverse *= 1.0 + odds;
    arm.at_risk = later_[end - 1];
    censored_ = censored_ || weighted_[a] > 0.0;
    exhausted_ = exhausted_ || (kept == 0.0 && weighted_[a] > 0.0);
  }

  void record(const Index position, const Totals& totals) {
    if (curve_.leaving.cols() == 0) return;
    expect_to_write(
        &curve_.leaving(0, line_.rows_[std::min(position + kAhead, line_.taken_ - 1)].index));
    double* stored = &curve_.leaving(0, line_.rows_[position].index);
    stored[kOwnFactor] = totals.own.factor;
    stored[kOwnPlain] = totals.own.plain;
    if (curve_.leaving.rows() == kOneArmTotals) return;
    stored[kCensoring] = totals.censoring;
    stored[kShareFactor] = totals.by_share.factor;
    if (curve_.leaving.rows() == kAllTotals) stored[kSharePlain] = totals.by_share.plain;
  }

  const Timeline& line_;
  const CurveRequest& request_;
  WeightedArm& curve_;
  std::vector<double>& weights_;
  std::vector<Later>& later_;
  std::array<double, 2> weighted_{};  // 1 for an arm whose weights count.

  std::array<Arm, 2> arms_;
  Index read_ = 0;
  double time_ = 0.0;
  double survival_ = 1.0;
  double incidence_ = 0.0;
  double area_ = 0.0;
  bool censored_ = false;
  bool exhausted_ = false;  // An arm's last rows were censored.
};

double Timeline::trace(WeightedArm& curve, Buffers& buffers) const {
  return Walk(*this, curve, buffers).run();
}

}  // namespace proxicausal
