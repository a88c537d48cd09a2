#include "product_limit.h"

#include <algorithm>
#include <cmath>
#include <limits>

#include "memory.h"

namespace proxicausal {

Timeline::Timeline(const Eigen::Ref<const Vector>& time, const Codes& order, const Codes& arm,
                   const Codes& status, const Eigen::Ref<const Vector>& weights,
                   const double horizon) {
  reserve_large(rows_, order.size());
  reserve_large(steps_, order.size());
  for (Index position = 0; position < order.size(); ++position) {
    const int index = order(position) - 1;
    rows_.push_back({index, arm(index) - 1, status(index), weights(index)});
  }
  const Vector sorted = Vector::NullaryExpr(
      order.size(), [&](const Index position) { return time(order(position) - 1); });
  // The rows that outlast the horizon make one step, which is never taken.
  for (Index position = 0; position < order.size(); ++position) {
    const double own = sorted(position);
    if (steps_.empty() || own != steps_.back().time) {
      steps_.push_back({own, position, Eigen::Array2d::Zero(), Eigen::Array2d::Zero()});
    }
    steps_.back().last = own > horizon ? order.size() - 1 : position;
    if (own > horizon) break;
  }
  Eigen::Array2d later = Eigen::Array2d::Zero();
  for (Index k = static_cast<Index>(steps_.size()) - 1; k >= 0; --k) {
    Step& step = steps_[k];
    step.kept = later;
    for (Index position = k > 0 ? steps_[k - 1].last + 1 : 0; position <= step.last; ++position) {
      const Row& row = rows_[position];
      later(row.arm) += row.weight;
      if (row.status == 0) step.lost(row.arm) += row.weight;
    }
  }
}

// One curve's way along the steps.
class Timeline::Walk {
 public:
  Walk(const Timeline& timeline, const CurveRequest& request, WeightedArm& curve, Buffers& buffers)
      : rows_(timeline.rows_),
        steps_(timeline.steps_),
        request_(request),
        curve_(curve),
        weights_(buffers.weights),
        remaining_(buffers.remaining) {
    sum_backward();
  }

  double run() {
    for (Index k = 0; k < static_cast<Index>(steps_.size()); ++k) {
      const double time = steps_[k].time;
      if (!read_before(time)) return kNever;
      area_ += survival_ * (time - time_);
      time_ = time;
      if (survival_ == 0.0) {
        record_at_rest(k);
      } else if (!take(k)) {
        return time;
      }
    }
    read_before(kNever);
    return kNever;
  }

 private:
  static constexpr double kNever = std::numeric_limits<double>::infinity();
  static constexpr double kLeast = 1e-100;
  static constexpr Index kAhead = 24;

  // What a step adds to the tally of a row at risk, per unit of 1 / G.
  struct Jumps {
    Tally staying;
    Tally event;  // Beyond that, for any event.
    Tally cause;  // Beyond both, for an event that the curve counts.
  };

  Index first_of(const Index k) const { return k > 0 ? steps_[k - 1].last + 1 : 0; }

  bool counts(const Row& row) const {
    return request_.cause == 0 ? row.status > 0 : row.status == request_.cause;
  }

  // Sums from the end are exact where few rows are left, as differences from a total are not.
  void sum_backward() {
    reserve_large(weights_, static_cast<Index>(rows_.size()));
    weights_.resize(rows_.size());
    for (std::size_t position = 0; position < rows_.size(); ++position) {
      const Row& row = rows_[position];
      weights_[position] = row.weight * curve_.outcome_weight(row.index) * weighted_arms_(row.arm);
    }
    reserve_large(remaining_, static_cast<Index>(steps_.size()));
    remaining_.resize(steps_.size());
    Remaining later{Eigen::Array2d::Zero(), Eigen::Array2d::Zero()};
    for (Index k = static_cast<Index>(steps_.size()) - 1; k >= 0; --k) {
      Eigen::Array2d events = Eigen::Array2d::Zero();
      for (Index position = first_of(k); position <= steps_[k].last; ++position) {
        const Row& row = rows_[position];
        const Eigen::Array2d weight = weights_[position] * in_arm(row);
        const double censored = static_cast<double>(row.status == 0);
        later.survivors += censored * weight;
        events += (1.0 - censored) * weight;
        later.negative += weight.min(0.0).square();
      }
      remaining_[k] = later;
      later.survivors += events;
    }
  }

  static Eigen::Array2d in_arm(const Row& row) { return {1.0 - row.arm, 1.0 * row.arm}; }

  double value_at(const double time) const {
    if (request_.type == CurveType::kArea) return area_ + survival_ * (time - time_);
    return request_.type == CurveType::kSurvival ? survival_ : incidence_;
  }

  // Returns whether any time is still to be read.
  bool read_before(const double limit) {
    for (; read_ < request_.times.size() && request_.times(read_) < limit; ++read_) {
      curve_.readings.col(read_) << value_at(request_.times(read_)), staying_[0], shares_[0],
          staying_[1], shares_[1];
    }
    return read_ < request_.times.size();
  }

  // Returns false if the curve ends here.
  bool take(const Index k) {
    const Step& step = steps_[k];
    Eigen::Array2d events = Eigen::Array2d::Zero();
    Eigen::Array2d counted = Eigen::Array2d::Zero();
    for (Index position = first_of(k); position <= step.last; ++position) {
      const Row& row = rows_[position];
      const Eigen::Array2d weight = weights_[position] * in_arm(row);
      events += static_cast<double>(row.status > 0) * weight;
      counted += static_cast<double>(counts(row)) * weight;
    }
    // When the last rows of its own arm have events, a curve ends at 0, whatever the other arm has.
    const bool closing = step.kept(curve_.arm) + step.lost(curve_.arm) == 0.0;
    if (closing) inverse_(1 - curve_.arm) = 0.0;
    const Remaining& remaining = remaining_[k];
    const double survivors = (inverse_ * remaining.survivors).sum();
    const double at_risk = survivors + (inverse_ * events).sum();
    const double negative = (inverse_.square() * remaining.negative).sum();
    if (!supported(at_risk, closing ? at_risk : survivors, negative)) return false;

    const Jumps jumps = jump(at_risk, survivors, (inverse_ * counted).sum());
    for (int arm = 0; arm < 2; ++arm) {
      staying_[arm].head<2>() += inverse_(arm) * jumps.staying;
      shares_[arm] += inverse_(arm) * ((remaining.survivors(arm) + events(arm)) * jumps.staying +
                                       events(arm) * jumps.event + counted(arm) * jumps.cause);
    }
    // An arm with no rows left has nothing lost, and any divisor will do.
    const Eigen::Array2d per_row = (step.kept + step.lost).max(kLeast).inverse();
    record(k, jumps, per_row);
    censor(step, per_row);
    return true;
  }

  // With no censoring the product telescopes, so a small total does no harm.
  bool supported(const double at_risk, const double survivors, const double negative) const {
    if (exhausted_ || at_risk == 0.0) return false;
    const double least = std::min(at_risk, survivors);
    return lost_ == 0.0 ||
           least * std::abs(least) >= request_.least_support * request_.least_support * negative;
  }

  Jumps jump(const double at_risk, const double survivors, const double counted) {
    const double per_row = 1.0 / at_risk;
    const double per_survivor = survivors != 0.0 ? 1.0 / survivors : 0.0;
    const double before = survival_;
    survival_ *= survivors / at_risk;
    incidence_ += before * counted * per_row;
    const double value = request_.type == CurveType::kSurvival ? 0.0 : value_at(time_);
    const Tally event = per_survivor * Tally(value, 1.0);
    const Tally cause(request_.type == CurveType::kIncidence ? before * per_row : 0.0, 0.0);
    return {-per_row * ((at_risk - survivors) * event + counted * cause), event, cause};
  }

  // What censoring adds to a row's last three totals, for each unit of change to log(1 / G).
  Eigen::Vector3d censoring_jump(const int arm) const {
    return {1.0, shares_[arm](0), shares_[arm](1)};
  }

  // A row that is censored changes log(1 / G) by `per_row` more than one that is not.
  void record(const Index k, const Jumps& jumps, const Eigen::Array2d& per_row) {
    if (curve_.leaving.cols() == 0) return;
    const Index last_row = static_cast<Index>(rows_.size()) - 1;
    for (Index position = first_of(k); position <= steps_[k].last; ++position) {
      const Row& row = rows_[position];
      expect_to_write(&curve_.leaving(0, rows_[std::min(position + kAhead, last_row)].index));
      const Tally own = static_cast<double>(row.status > 0) * jumps.event +
                        static_cast<double>(counts(row)) * jumps.cause;
      Eigen::Map<Tally>(&curve_.leaving(0, row.index)) =
          staying_[row.arm].head<2>() + inverse_(row.arm) * own;
      if (!curve_.both_arms) continue;
      const double change = static_cast<double>(row.status == 0) * per_row(row.arm);
      Eigen::Map<Eigen::Vector3d>(&curve_.leaving(2, row.index)) =
          staying_[row.arm].tail<3>() + change * censoring_jump(row.arm);
    }
  }

  // Nothing changes a curve that has reached 0.
  void record_at_rest(const Index k) {
    if (curve_.leaving.cols() == 0) return;
    for (Index position = first_of(k); position <= steps_[k].last; ++position) {
      const Row& row = rows_[position];
      curve_.leaving.col(row.index) = staying_[row.arm].head(curve_.leaving.rows());
    }
  }

  // Which arm loses a row is unpredictable, so both are treated alike, with no branch.
  void censor(const Step& step, const Eigen::Array2d& per_row) {
    const Eigen::Array2d odds = (step.kept > 0.0).select(step.lost / step.kept.max(kLeast), 0.0);
    for (int arm = 0; arm < 2; ++arm) {
      staying_[arm].tail<3>() -= odds(arm) * per_row(arm) * censoring_jump(arm);
    }
    inverse_ *= 1.0 + odds;
    const Eigen::Array2d lost = weighted_arms_ * step.lost;
    lost_ += lost.sum();
    if (step.kept.minCoeff() == 0.0) exhausted_ = (step.kept == 0.0 && lost > 0.0).any();
  }

  const std::vector<Row>& rows_;
  const std::vector<Step>& steps_;
  const CurveRequest& request_;
  WeightedArm& curve_;
  std::vector<double>& weights_;
  std::vector<Remaining>& remaining_;

  Index read_ = 0;
  double time_ = 0.0;
  double survival_ = 1.0;
  double incidence_ = 0.0;
  double area_ = 0.0;
  const Eigen::Array2d weighted_arms_{curve_.both_arms || curve_.arm == 0 ? 1.0 : 0.0,
                                      curve_.both_arms || curve_.arm == 1 ? 1.0 : 0.0};
  double lost_ = 0.0;                                // To censoring, in those arms.
  bool exhausted_ = false;                           // An arm's last rows were censored.
  Eigen::Array2d inverse_ = Eigen::Array2d::Ones();  // Each arm's 1 / G, just before the step.
  std::array<Totals, 2> staying_{Totals::Zero(), Totals::Zero()};
  std::array<Tally, 2> shares_{Tally::Zero(), Tally::Zero()};
};

double Timeline::trace(const CurveRequest& request, WeightedArm& curve, Buffers& buffers) const {
  curve.leaving.setZero();
  return Walk(*this, request, curve, buffers).run();
}

}  // namespace proxicausal
