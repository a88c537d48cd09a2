// Kaplan-Meier and Aalen-Johansen curves under any weights, and their derivatives in those weights.
#ifndef PROXICAUSAL_CORE_PRODUCT_LIMIT_H_
#define PROXICAUSAL_CORE_PRODUCT_LIMIT_H_

#include <array>
#include <cstdint>
#include <vector>

#include "types.h"

namespace proxicausal {

enum class CurveType : std::uint8_t { kSurvival, kIncidence, kArea };

struct CurveRequest {
  CurveType type;
  int cause;     // The status that an incidence counts, or 0 for any event.
  Vector times;  // In order.
  // Once any row has been censored, a curve ends where its total weight at risk is under this
  // multiple of the root sum of squares of the negative weights at risk.
  double least_margin;
};

// A row's change to a curve at a time t is a sum over the steps up to t, in which the curve's
// value at t is only a factor. So two running totals serve for every t.
struct Tally {
  double factor = 0.0;
  double plain = 0.0;

  double at(const double value) const { return plain - value * factor; }
  void add(const double weight, const Tally& other) {
    factor += weight * other.factor;
    plain += weight * other.plain;
  }
};

// A row's running totals. G is its arm's Kaplan-Meier curve of censoring, and an arm's share is the
// weighted sum of its rows' `own` tallies.
struct Totals {
  Tally own;               // The curve's derivative in the row's outcome weight.
  double censoring = 0.0;  // The derivative of log(1 / G) in its sampling weight.
  Tally by_share;          // Each step of that, times the arm's share then.
};

// Totals are stored in this order, as far as a curve needs them. Survival has no plain totals, and
// where the weights lie in one arm G cancels.
enum Total : std::uint8_t { kOwnFactor, kOwnPlain, kCensoring, kShareFactor, kSharePlain };
constexpr Index kOneArmTotals = 2;
constexpr Index kSurvivalTotals = 4;
constexpr Index kAllTotals = 5;

// A curve is read into a column for each time. After its value come these three for each arm: what
// a row still at risk has for its own tally and for its change through G, and the arm's share.
enum Reading : std::uint8_t { kValue = 0, kStaying = 1, kThrough = 3, kShare = 5 };
constexpr Index kReadings = 7;

// The estimator's weights for the curve of one `arm`, 0 or 1. `readings` and `leaving` are to be
// filled. The last has a column for the totals with which each row left, or no columns.
struct WeightedArm {
  Eigen::Map<const Vector> outcome_weight;
  int arm;
  bool both_arms;
  Eigen::Map<Matrix> readings;
  Eigen::Map<Matrix> leaving;
};

// The rows in order of time, with each arm's G.
class Timeline {
 public:
  // `arm` is 1 or 2, and `status` is 0 for a censored row.
  Timeline(const Eigen::Ref<const Vector>& time, const Codes& order, const Codes& arm,
           const Codes& status, const Eigen::Ref<const Vector>& weights,
           const CurveRequest& request);

  // For a row, the sums of the weights of its arm's later rows, and of those squared if negative.
  struct Later {
    double weight;
    double negative;
  };

  // What one thread reuses from curve to curve.
  struct Buffers {
    std::vector<double> weights;
    std::vector<Later> later;
  };

  // A row at risk counts as its sampling weight times its outcome weight, over its own arm's G.
  // Returns the time at which the curve ends, or infinity. Later readings are left alone, and so
  // are the totals of rows that leave later.
  double trace(WeightedArm& curve, Buffers& buffers) const;

 private:
  enum class Fate : std::uint8_t { kCensored, kOtherEvent, kCountedEvent };

  struct Row {
    double weight;
    int index;
    std::uint8_t arm;
    Fate fate;
    bool starts_step;  // A step is a time's events, or after those one arm's censorings.
  };

  class Walk;

  void order_ties(Index first, Index end);

  const CurveRequest& request_;
  std::vector<Row> rows_;
  std::vector<double> times_;
  std::vector<double> kept_;  // The sampling weight of the later rows of each row's arm.
  Index taken_ = 0;           // The rows up to the last time to read.
};

}  // namespace proxicausal

#endif  // PROXICAUSAL_CORE_PRODUCT_LIMIT_H_
