// Each row's influence on some product limits, but for what it owes to the weights' own model.
//
// A curve's derivative in each row's outcome weight is an outcome, with a column for each time. Its
// weighted mean is 0, and the estimator's influence on that mean is its influence on the curve.
// The outcomes are made a block at a time, and never stored.
#ifndef PROXICAUSAL_CORE_CURVE_INFLUENCE_H_
#define PROXICAUSAL_CORE_CURVE_INFLUENCE_H_

#include <optional>
#include <vector>

#include "linear_bridge.h"
#include "product_limit.h"

namespace proxicausal {

// One arm's traced curve, which enters an estimate with a `sign`.
struct CurveMean : LinearMean {
  Eigen::Map<Matrix> readings;
  Eigen::Map<Matrix> leaving;
  double sign;
};

// Some means that share any outcome `bridge`, and make up one estimate at each time.
struct CurveInfluence {
  Codes passed;  // How many of the times each row outlasts.
  Codes arm;
  Column weights;
  Index count;  // Of the times.
  std::vector<CurveMean> means;
  std::optional<LinearBridge> bridge;

  // The bridge's `outcome_moments()`, for each mean and then each time.
  Matrix outcome_moments(const Context& context) const;

  // `thetas` are the bridge's coefficients for those moments.
  void add(const Context& context, const Matrix& thetas, const InfluenceColumns& results) const;
};

}  // namespace proxicausal

#endif  // PROXICAUSAL_CORE_CURVE_INFLUENCE_H_
