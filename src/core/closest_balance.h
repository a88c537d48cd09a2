// The search that takes over when Newton's method finds no root.
#ifndef PROXICAUSAL_CORE_CLOSEST_BALANCE_H_
#define PROXICAUSAL_CORE_CLOSEST_BALANCE_H_

#include "newton.h"

namespace proxicausal {

// The imbalance can keep falling for ever, so each standardised proxy coefficient is bounded.
constexpr double kCoefficientBound = 10.0;

// Solves the shared equations exactly, and moves the model's own coefficients to make the other
// whitened moments as small as it can. Any status but kRoot, kClosestBalance or kIterationLimit
// means that the shared equations themselves have no solution.
Status closest_balance(const Problem& problem, Point& point);

}  // namespace proxicausal

#endif  // PROXICAUSAL_CORE_CLOSEST_BALANCE_H_
