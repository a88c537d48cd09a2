#include "newton.h"

#include <Eigen/Cholesky>
#include <Eigen/LU>
#include <algorithm>
#include <cmath>
#include <utility>

namespace proxicausal {
namespace {

constexpr double kSingularRcond = 1e-13;
// A Jacobian is kept for as long as each step shrinks the moments this much.
constexpr double kReuseContraction = 0.2;
// Steps that stay long after the moments have vanished, before the root counts as infinite.
constexpr int kMostDriftingSteps = 3;

// A factorised Jacobian.
class Stepper {
 public:
  Stepper(const Problem& problem, const Matrix& jacobian) {
    const Matrix used = jacobian.topLeftCorner(problem.equations(), problem.unknowns());
    if (problem.equations() == problem.unknowns()) {
      lu_.compute(used);
      return;
    }
    const Matrix lower_inverse = problem.whiten(Matrix::Identity(used.rows(), used.rows()));
    selection_ = (lower_inverse * used).transpose() * lower_inverse;
    lu_.compute(selection_ * used);
  }

  bool singular() const {
    const double smallest_pivot = lu_.matrixLU().diagonal().cwiseAbs().minCoeff();
    return !(smallest_pivot > 0.0 && lu_.rcond() > kSingularRcond);
  }

  Matrix solve(const Matrix& moments) const {
    return lu_.solve(selection_.size() == 0 ? moments : Matrix(selection_ * moments));
  }

 private:
  Matrix selection_;
  Eigen::PartialPivLU<Matrix> lu_;
};

class Newton {
 public:
  Newton(const Problem& problem, Point& point)
      : problem_(problem), point_(point), stepper_(problem, point.jacobian) {}

  Status run() {
    if (problem_.moments.linear()) return solve_linear();
    for (int iteration = 0; iteration <= problem_.limits.max_iterations; ++iteration) {
      const std::optional<Status> status = point_.fresh ? exact_step() : reused_step();
      if (status) return *status;
    }
    return Status::kIterationLimit;
  }

 private:
  double merit(const Point& point) const { return problem_.whiten(point.moments).norm(); }

  Vector direction() const {
    Vector step = Vector::Zero(point_.theta.size());
    step.head(problem_.unknowns()) = -stepper_.solve(point_.moments.head(problem_.equations()));
    return step;
  }

  // A step short enough that the moments follow from the Jacobian.
  void extrapolate(const Vector& step) {
    point_.theta += step;
    point_.moments += point_.jacobian * step;
  }

  void accept(Point next) {
    if (next.fresh) {
      stepper_ = Stepper(problem_, next.jacobian);
    } else {
      next.jacobian = std::move(point_.jacobian);
    }
    point_ = std::move(next);
  }

  void refresh() { accept(problem_.moments.at(point_.theta, true)); }

  bool overidentified() const { return problem_.equations() > problem_.unknowns(); }

  Status solve_linear() {
    if (stepper_.singular()) return Status::kSingular;
    extrapolate(direction());
    return Status::kRoot;
  }

  // A step with an old Jacobian, which is replaced when it stops paying or has done its work.
  std::optional<Status> reused_step() {
    const double before = merit(point_);
    const double tolerance = problem_.limits.tolerance;
    if (overidentified() || !(contraction_ < kReuseContraction) || before < tolerance) {
      refresh();
      return std::nullopt;
    }
    const bool likely_last = before * contraction_ < tolerance;
    Point next = problem_.moments.at(point_.theta + direction(), likely_last);
    contraction_ = merit(next) / before;
    if (contraction_ < 1.0) accept(std::move(next));
    return std::nullopt;
  }

  std::optional<Status> exact_step() {
    if (stepper_.singular()) return drifting_ > 0 ? Status::kUnbounded : Status::kSingular;
    const Vector step = direction();
    // The part of the moments that a step can remove: all of them, unless some are spare.
    const double removable = problem_.whiten(point_.jacobian * step).norm();
    if (removable < problem_.limits.tolerance) {
      const Vector moved = step.head(problem_.unknowns());
      if (moved.dot(problem_.model_gram * moved) < problem_.limits.tolerance) {
        extrapolate(step);
        return Status::kRoot;
      }
      if (++drifting_ > kMostDriftingSteps) return Status::kUnbounded;
    }
    if (!line_search(step, removable)) return drifting_ > 0 ? Status::kUnbounded : Status::kStalled;
    return std::nullopt;
  }

  double along(const Point& point, const Vector& step) const {
    return point.moments.head(problem_.unknowns()).dot(step.head(problem_.unknowns()));
  }

  bool line_search(const Vector& step, const double removable) {
    // Shared equations are a convex problem, where a short step is slow but never a dead end.
    const bool convex = problem_.equations() <= problem_.moments.layout().shared;
    // The others can creep for many steps and still reach a root that no other search finds, so
    // they are not given up any sooner.
    const double shortest = convex ? 1e-10 : 1e-3;
    const double before = merit(point_);
    // With spare equations the merit ends above zero, where rounding hides the last steps' gain.
    const double rounding = 1e-9 * before * before;
    const double slope = along(point_, step);
    double length = std::min(1.0, 4.0 * length_);
    while (length >= shortest) {
      // After a full step that gained little, the next one will need a Jacobian too.
      const bool with_jacobian = length == 1.0 && length_ == 1.0 && contraction_ >= 0.3;
      Point next = problem_.moments.at(point_.theta + length * step, with_jacobian);
      const double after = merit(next);
      const double gain = 1e-4 * length * removable * removable;
      // Short of the convex function's minimum along the step is progress too. Without a root,
      // that lets theta run off and show it, where the merit alone would creep.
      const bool downhill = convex && along(next, step) * slope > 0.0;
      if (downhill || after * after <= before * before - gain + rounding) {
        contraction_ = after / before;
        length_ = length;
        accept(std::move(next));
        return true;
      }
      length /= 2.0;
    }
    return false;
  }

  const Problem& problem_;
  Point& point_;
  Stepper stepper_;
  double contraction_ = kReuseContraction / 2.0;
  double length_ = 1.0;
  int drifting_ = 0;
};

}  // namespace

Matrix Problem::whiten(const Matrix& values) const {
  if (values.cols() > 1) {
    return whitener.triangularView<Eigen::Lower>().solve(values.topRows(equations()));
  }
  const Vector column = values.col(0).head(equations());
  return whitener.triangularView<Eigen::Lower>().solve(column);
}

Status newton(const Problem& problem, Point& point) {
  if (problem.unknowns() > 0) return Newton(problem, point).run();
  point = problem.moments.at(point.theta, true);
  return Status::kRoot;
}

Matrix bread(const Problem& problem, const Matrix& jacobian) {
  return Stepper(problem, jacobian).solve(Matrix::Identity(jacobian.rows(), jacobian.rows()));
}

std::optional<Matrix> cholesky(const Matrix& symmetric) {
  const Eigen::LLT<Matrix> factor(symmetric);
  if (factor.info() != Eigen::Success || !symmetric.allFinite()) return std::nullopt;
  return Matrix(factor.matrixL());
}

Matrix solve_square(const Matrix& square, const Matrix& right) {
  if (square.size() == 0) return right;
  return Eigen::PartialPivLU<Matrix>(square).solve(right);
}

}  // namespace proxicausal
