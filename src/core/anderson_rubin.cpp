#include "anderson_rubin.h"

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>
#include <cmath>

namespace proxicausal {
namespace {

// Replaces the last two runs of `size` columns by one combination of them.
Matrix combine_last(const Matrix& columns, const Index size, const double angle) {
  Matrix result = columns.leftCols(columns.cols() - size);
  result.rightCols(size) *= -std::sin(angle);
  result.rightCols(size) += std::cos(angle) * columns.rightCols(size);
  return result;
}

}  // namespace

AndersonRubin::AndersonRubin(const Matrix& sums, const Matrix& second, const double angle)
    : sums_(combine_last(sums, 1, angle)),
      second_(
          combine_last(combine_last(second, sums.rows(), angle).transpose(), sums.rows(), angle)) {}

Vector AndersonRubin::multipliers(const Vector& direction) const {
  const Index rows = sums_.rows();
  Matrix covariance = Matrix::Zero(rows, rows);
  for (Index k = 0; k < size(); ++k) {
    for (Index l = 0; l < size(); ++l) {
      covariance += direction(k) * direction(l) * second_.block(k * rows, l * rows, rows, rows);
    }
  }
  // At an infinite ATT some moments vanish, and rounding must not make their variance negative.
  covariance.diagonal().array() += 1e-13 * covariance.trace();
  return covariance.ldlt().solve(sums_ * direction);
}

double AndersonRubin::value(const Vector& direction) const {
  return multipliers(direction).dot(sums_ * direction);
}

Vector AndersonRubin::gradient(const Vector& direction) const {
  const Vector prices = multipliers(direction);
  const Matrix priced = prices * direction.transpose();
  const Vector moved = second_ * Eigen::Map<const Vector>(priced.data(), priced.size());
  return 2.0 * (sums_ - Eigen::Map<const Matrix>(moved.data(), sums_.rows(), size())).transpose() *
         prices;
}

Matrix AndersonRubin::starts() const {
  const Matrix axes =
      Eigen::SelfAdjointEigenSolver<Matrix>(sums_.transpose() * sums_).eigenvectors();
  const double eighth = std::atan(1.0) / 2.0;
  Matrix result(size(), 1 + 7 * (size() - 1));
  result.col(0) = axes.col(0);
  Index column = 1;
  for (const double turn : {-3.0, -2.0, -1.0, 1.0, 2.0, 3.0, 4.0}) {
    for (Index other = 1; other < size(); ++other) {
      result.col(column++) =
          std::cos(turn * eighth) * axes.col(0) + std::sin(turn * eighth) * axes.col(other);
    }
  }
  return result;
}

}  // namespace proxicausal
