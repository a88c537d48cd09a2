#include "gram.h"

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>

namespace proxicausal {
namespace {

// A centre and scale from a few rows are close enough to keep the cross-product accurate, and
// save a pass. A constant column gets its exact value, and so becomes exactly zero.
Scaling rough_scaling(const Column& column, const Index rows) {
  constexpr Index kProbes = 8;
  const double first = column.read({0, 1})(0);
  const Index count = std::min<Index>(rows, 32);
  double offset = 0.0;
  double spread = 0.0;
  for (Index probe = 0; probe < kProbes; ++probe) {
    const Slice values = column.read({probe * (rows - count) / (kProbes - 1), count}) - first;
    offset += values.mean() / kProbes;
    spread = std::max(spread, values.abs().maxCoeff());
  }
  const double magnitude = spread > 0.0 ? spread : std::abs(first);
  return {first + offset, magnitude > 0.0 ? 1.0 / magnitude : 1.0};
}

}  // namespace

Matrix gram(const Context& context, const Basis& basis, const Column& weights) {
  const BlockTask task = [&](const Rows rows, Scratch& scratch, Matrix& sum) {
    context.kernels->add_gram(view_of(basis.load(context, rows, scratch)),
                              weights.read(rows).data(), sum.data());
  };
  const Pass pass{basis.rows(), basis.inputs(), basis.width(), basis.width()};
  const Matrix lower = sum_over_blocks(context, pass, task) / static_cast<double>(basis.rows());
  return lower.selfadjointView<Eigen::Lower>();
}

Standardised standardise(const Context& context, const Index rows,
                         const std::vector<Column>& columns, const Column& weights) {
  const Index width = static_cast<Index>(columns.size());
  std::vector<Scaling> rough(width, Scaling{0.0, 1.0});
  for (Index j = 1; j < width; ++j) rough[j] = rough_scaling(columns[j], rows);
  Matrix cross = gram(context, Basis(rows, columns, rough, Matrix()), weights);
  const Vector means = cross.col(0) / cross(0, 0);
  cross -= cross(0, 0) * means * means.transpose();

  Standardised result{Vector::Zero(width), Vector::Ones(width), Matrix()};
  Vector factors = Vector::Zero(width);
  for (Index j = 1; j < width; ++j) {
    result.centre(j) = rough[j].centre + means(j) / rough[j].factor;
    if (cross(j, j) <= 0.0) continue;
    factors(j) = 1.0 / std::sqrt(cross(j, j));
    result.scale(j) = std::sqrt(cross(j, j)) / rough[j].factor;
  }
  result.gram = factors.asDiagonal() * cross * factors.asDiagonal();
  result.gram(0, 0) = 1.0;
  return result;
}

Matrix residual_gram(const Matrix& gram, const Index shared) {
  const Index rest = gram.cols() - shared;
  const Eigen::LLT<Matrix> factor(gram.topLeftCorner(shared, shared));
  const Matrix explained = factor.matrixL().solve(gram.topRightCorner(shared, rest));
  return gram.bottomRightCorner(rest, rest) - explained.transpose() * explained;
}

// Cholesky in the given order, skipping small pivots: Eigen's decompositions would reorder the
// columns, and it is the later one that must go.
Suspects find_suspects(const Matrix& gram, const double threshold) {
  const Index width = gram.cols();
  Matrix upper = Matrix::Zero(width, width);
  std::vector<Index> kept;
  std::vector<Vector> residuals;
  Suspects suspects;
  for (Index j = 0; j < width; ++j) {
    const Index rank = static_cast<Index>(kept.size());
    Vector projection(rank);
    for (Index k = 0; k < rank; ++k) {
      projection(k) =
          (gram(kept[k], j) - upper.col(k).head(k).dot(projection.head(k))) / upper(k, k);
    }
    const double pivot = gram(j, j) - projection.squaredNorm();
    if (pivot > threshold * gram(j, j) && gram(j, j) > threshold * threshold) {
      upper.col(rank).head(rank) = projection;
      upper(rank, rank) = std::sqrt(pivot);
      kept.push_back(j);
      continue;
    }
    upper.topLeftCorner(rank, rank).triangularView<Eigen::Upper>().solveInPlace(projection);
    residuals.emplace_back(Vector::Unit(width, j));
    for (Index k = 0; k < rank; ++k) residuals.back()(kept[k]) = -projection(k);
    suspects.columns.push_back(j);
  }
  suspects.residuals.resize(width, static_cast<Index>(residuals.size()));
  for (Index k = 0; k < suspects.residuals.cols(); ++k) suspects.residuals.col(k) = residuals[k];
  return suspects;
}

}  // namespace proxicausal
