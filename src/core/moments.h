// The one moment engine. Every bridge and regression in the package solves
//   mean of weight * [(gain * curve(model' theta) - response) * instruments - target] = 0.
#ifndef PROXICAUSAL_CORE_MOMENTS_H_
#define PROXICAUSAL_CORE_MOMENTS_H_

#include <memory>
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

// What the solver asks of a system. Each answer is a mean over rows, wherever those are.
class Moments {
 public:
  virtual ~Moments() = default;

  virtual const Layout& layout() const = 0;
  virtual bool linear() const = 0;

  // The Jacobian may come unasked, where it costs little beside reading the rows.
  virtual Point at(const Vector& theta, bool with_jacobian) const = 0;

  // The weighted mean of each row's moments times their transpose.
  virtual Matrix second_moment(const Vector& theta) const = 0;

  // The Hessian of multipliers' * moments, along the given directions of theta.
  virtual Matrix curvature(const Vector& theta, const Vector& multipliers,
                           const Matrix& directions) const = 0;

  // The same system on every stride-th block, or null if that cannot be had.
  virtual std::unique_ptr<Moments> sample(Index stride) const = 0;
};

// A system whose rows are in memory.
class RowMoments final : public Moments {
 public:
  RowMoments(const Context& context, const System& system, Index stride = 1);

  const Layout& layout() const override { return system_.layout; }
  bool linear() const override { return system_.curve.shape == Shape::kIdentity; }
  Point at(const Vector& theta, bool with_jacobian) const override;
  Matrix second_moment(const Vector& theta) const override;
  Matrix curvature(const Vector& theta, const Vector& multipliers,
                   const Matrix& directions) const override;
  std::unique_ptr<Moments> sample(const Index stride) const override {
    return std::make_unique<RowMoments>(context_, system_, stride);
  }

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
