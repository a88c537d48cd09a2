// One combination of a system's moments, row by row.
#ifndef PROXICAUSAL_CORE_PRICED_MOMENTS_H_
#define PROXICAUSAL_CORE_PRICED_MOMENTS_H_

#include "moments.h"

namespace proxicausal {

struct PricedMoments {
  Vector theta;
  Vector prices;  // One for each equation.
  double centre;
  Column population;
  Column treated;

  // Sets `values` to weight * (residual * instruments' prices - centre * population). The result
  // has a row for each arm: the sum of its weighted residuals, and that of their squares.
  Matrix fill(const Context& context, const System& system, Eigen::Ref<Matrix> values) const;
};

}  // namespace proxicausal

#endif  // PROXICAUSAL_CORE_PRICED_MOMENTS_H_
