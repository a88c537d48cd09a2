// The one moment engine. Every bridge and regression in the package solves
//   mean of weight * [(gain * curve(model' theta) - response) * instruments - target] = 0.
#ifndef PROXICAUSAL_CORE_MOMENTS_H_
#define PROXICAUSAL_CORE_MOMENTS_H_

#include <optional>

#include "basis.h"
#include "curve.h"

namespace proxicausal {

// The basis holds the shared columns, then the model's own, then the instruments' own.
struct Layout {
  Index shared;
  Index model_only;
  Index instruments_only;

  Index unknowns() const { return shared + model_only; }
  Index equations() const { return shared + instruments_only; }
  Index width() const { return unknowns() + instruments_only; }

  // From a row for each column of the basis to a row for each equation.
  Matrix instrument_rows(const Matrix& full) const;
  // The other way, with zeros for the other columns.
  Matrix spread_instruments(const Matrix& rows) const;
  Matrix spread_model(const Matrix& rows) const;
};

struct System {
  Basis basis;
  Layout layout;
  Column weights;
  Column gain;
  Column response;
  Curve curve;
  std::optional<Basis> target;  // As wide as the basis.

  // The weighted residual and its derivative in the index, from the curve's value.
  Slice residual(Rows rows, const Slice& value) const;
  Slice slope(Rows rows, const Slice& value) const;
  // Each row's unweighted moments, one column for each equation.
  Matrix moment_rows(const Context& context, Rows rows, const Matrix& block,
                     const Slice& value) const;
};

struct Point {
  Vector theta;
  Vector moments;
  Matrix jacobian;
  bool fresh = false;  // Whether the Jacobian was taken at this theta.
};

// Evaluates a system on all rows, or on every stride-th block of them.
class Moments {
 public:
  Moments(const Context& context, const System& system, Index stride = 1);

  const Layout& layout() const { return system_.layout; }
  bool linear() const { return system_.curve.shape == Shape::kIdentity; }

  Point at(const Vector& theta, bool with_jacobian) const;
  // The weighted mean of each row's moments times their transpose.
  Matrix second_moment(const Vector& theta) const;
  // The Hessian of multipliers' * moments, along the given directions of theta.
  Matrix curvature(const Vector& theta, const Vector& multipliers, const Matrix& directions) const;

 private:
  Pass pass(Index sum_rows, Index sum_cols) const;

  const Context& context_;
  const System& system_;
  Index stride_;
  double rows_visited_;
  Vector target_sum_;
};

}  // namespace proxicausal

#endif  // PROXICAUSAL_CORE_MOMENTS_H_
