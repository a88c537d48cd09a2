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
  double least_support;
};

// A row's change to a curve at a time t is a sum over the steps up to t, in which the curve's
// value at t is only a factor. So two running totals, a plain one and that factor's, serve every t.
using Tally = Eigen::Vector2d;

inline double tally_at(const Eigen::Ref<const Tally>& tally, const double value) {
  return tally(0) - value * tally(1);
}

// A row's running totals: the tally of the derivative in its outcome weight; its change to
// log(1 / G), where G is its arm's Kaplan-Meier curve of censoring; and the tally of each step of
// that change times the arm's share then. An arm's share is the weighted sum of its rows' tallies.
using Totals = Eigen::Matrix<double, 5, 1>;

// Where the weights lie in one arm, G cancels, and a row needs only its first tally.
constexpr Index kOneArmTotals = 2;

// A column for each time: the curve's value, and then for each arm the totals of a row that is
// still at risk, followed by the arm's share.
constexpr Index kArmReadings = Totals::RowsAtCompileTime + 2;
constexpr Index kReadings = 1 + 2 * kArmReadings;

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
           const Codes& status, const Eigen::Ref<const Vector>& weights, double horizon);

  // In each arm, the weight that outlives a step's events, and the squared negative weights at
  // risk.
  struct Remaining {
    Eigen::Array2d survivors;
    Eigen::Array2d negative;
  };

  // What one thread reuses from curve to curve.
  struct Buffers {
    std::vector<double> weights;
    std::vector<Remaining> remaining;
  };

  // A row at risk counts as its sampling weight times its outcome weight, over its own arm's G.
  // Returns the time at which the curve ends, or infinity. Readings from then on are left alone.
  double trace(const CurveRequest& request, WeightedArm& curve, Buffers& buffers) const;

 private:
  struct Row {
    int index;
    int arm;
    int status;
    double weight;
  };

  // The rows up to `last` that share a time. Events come first. Each arm then has a weight `lost`
  // to censoring and a weight `kept`.
  struct Step {
    double time;
    Index last;
    Eigen::Array2d lost;
    Eigen::Array2d kept;
  };

  class Walk;

  std::vector<Row> rows_;
  std::vector<Step> steps_;
};

}  // namespace proxicausal

#endif  // PROXICAUSAL_CORE_PRODUCT_LIMIT_H_
