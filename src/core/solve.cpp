#include "solve.h"

#include <cmath>

#include "closest_balance.h"

namespace proxicausal {
namespace {

// With more, a Jacobian costs as much as the passes that it would save.
constexpr Index kMostUnknownsToRefresh = 200;

// The point after one full step, with a Jacobian of its own.
Point step_once(const Problem& problem, const Point& point) {
  return problem.moments.at(point.theta - bread(problem, point.jacobian) * point.moments, true);
}

Point first_point(const Moments& moments, const Start& start) {
  if (std::isnan(start.slope)) return moments.at(start.theta, true);
  const Layout& layout = moments.layout();
  return {start.theta,
          start.moments.size() > 0 ? Vector(layout.instrument_rows(start.moments))
                                   : moments.at(start.theta, false).moments,
          start.slope * layout.instrument_rows(start.gram.leftCols(layout.unknowns())), true};
}

// The root reached from a guess or from a subsample's root, if there is one.
std::optional<Point> shortcut(const Problem& problem, const Start& start) {
  Point point;
  if (start.guess.size() > 0) {
    point = problem.moments.at(start.guess, true);
  } else if (const std::unique_ptr<Moments> sample =
                 start.stride > 1 ? problem.moments.sample(start.stride) : nullptr) {
    const Limits rough{1e-4, problem.limits.max_iterations};
    Point sample_root = sample->at(start.theta, true);
    if (newton({*sample, problem.whitener, problem.model_gram, rough}, sample_root) !=
        Status::kRoot) {
      return std::nullopt;
    }
    point = problem.moments.at(sample_root.theta, false);
    point.jacobian = sample_root.jacobian;
    // A subsample's Jacobian gains only a digit in each pass, so it is used for one step alone.
    if (problem.unknowns() <= kMostUnknownsToRefresh) point = step_once(problem, point);
  } else {
    return std::nullopt;
  }
  if (newton(problem, point) != Status::kRoot) return std::nullopt;
  return point;
}

Status find_root(const Problem& problem, const Start& start, Point& point) {
  if (!problem.moments.linear()) {
    if (const std::optional<Point> root = shortcut(problem, start)) {
      point = *root;
      return Status::kRoot;
    }
  }
  const Point first = first_point(problem.moments, start);
  point = first;
  const Status status = newton(problem, point);
  if (status == Status::kRoot || problem.moments.linear() ||
      problem.moments.layout().model_only == 0) {
    return status;
  }
  point = first;
  return closest_balance(problem, point);
}

}  // namespace

Solution solve(const Moments& moments, const Start& start, const Limits& limits,
               const Bread wanted) {
  const Layout& layout = moments.layout();
  Solution solution{
      Status::kSingular, {start.theta, Vector(), Matrix()}, Matrix(), Vector(), 0.0, false};
  const std::optional<Matrix> whitener =
      cholesky(layout.instrument_rows(layout.instrument_rows(start.gram).transpose()));
  if (!whitener) return solution;
  Problem problem{moments, *whitener,
                  start.gram.topLeftCorner(layout.unknowns(), layout.unknowns()), limits};

  Point& point = solution.point;
  solution.status = find_root(problem, start, point);
  if (solution.status == Status::kClosestBalance) {
    solution.imbalance = problem.whiten(point.moments).bottomRows(layout.instruments_only).norm();
    solution.at_bound =
        (point.theta.tail(layout.model_only).array().abs() > kCoefficientBound - 1e-9).any();
  }
  if (solution.status == Status::kRoot && layout.equations() > layout.unknowns()) {
    solution.first_step = point.theta;
    const std::optional<Matrix> efficient = cholesky(moments.second_moment(point.theta));
    if (efficient) problem.whitener = *efficient;
    solution.status = efficient ? newton(problem, point) : Status::kSingular;
  }
  if (solution.status == Status::kRoot && wanted != Bread::kNone) {
    if (wanted == Bread::kExact && !moments.linear()) point = moments.at(point.theta, true);
    solution.bread = bread(problem, point.jacobian);
  }
  return solution;
}

}  // namespace proxicausal
