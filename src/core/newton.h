// Newton's method with a line search. With spare equations it is Gauss-Newton.
#ifndef PROXICAUSAL_CORE_NEWTON_H_
#define PROXICAUSAL_CORE_NEWTON_H_

#include <optional>

#include "moments.h"

namespace proxicausal {

enum class Status {
  kRoot,
  kClosestBalance,  // No root: the shared equations hold, and the rest are as small as can be.
  kSingular,
  kStalled,    // No step along Newton's direction makes progress.
  kUnbounded,  // The moments vanish only as the coefficients run off to infinity.
  kIterationLimit
};

struct Limits {
  double tolerance;
  int max_iterations;
};

// The leading unknowns and equations of a system, and the metrics in which to judge them.
struct Problem {
  const Moments& moments;
  Matrix whitener;    // Lower Cholesky factor, with a row for each equation to solve.
  Matrix model_gram;  // With a row for each unknown to move.
  Limits limits;

  Index unknowns() const { return model_gram.rows(); }
  Index equations() const { return whitener.rows(); }
  Matrix whiten(const Matrix& values) const;
};

// Moves `point` to a root if it can. The point needs a Jacobian, which may be a stale one.
Status newton(const Problem& problem, Point& point);

// The matrix that turns moments into minus the step: the inverse Jacobian, or its GMM analogue.
Matrix bread(const Problem& problem, const Matrix& jacobian);

// Empty unless the matrix is positive definite.
std::optional<Matrix> cholesky(const Matrix& symmetric);

// square^-1 * right
Matrix solve_square(const Matrix& square, const Matrix& right);

}  // namespace proxicausal

#endif  // PROXICAUSAL_CORE_NEWTON_H_
