#include "means.h"

#include "memory.h"

namespace proxicausal {
namespace {

Slice term(const Mean& mean, const Rows rows) {
  const Slice h = mean.h.read(rows);
  Slice value = h;
  mean.population.multiply(rows, value);
  if (mean.arm.is(0.0)) return value;
  Slice residual = mean.outcome.read(rows) - h;
  mean.arm.multiply(rows, residual);
  mean.q.multiply(rows, residual);
  return value + residual;
}

Pass pass_over(const Means& means) {
  const Index count = static_cast<Index>(means.each.size());
  return {means.rows, 4 * count, count, 4};
}

// The weight of each cluster in each mean's population.
Matrix cluster_sizes(const Context& context, const Means& means, const Clusters& clusters) {
  Matrix sizes = Matrix::Zero(clusters.maxCoeff(), static_cast<Index>(means.each.size()));
  const Context serial{1, context.kernels, context.poll};
  sum_over_blocks(serial, pass_over(means), [&](const Rows rows, Scratch&, Matrix&) {
    for (Index j = 0; j < sizes.cols(); ++j) {
      const Slice own = means.weights.read(rows) * means.each[j].population.read(rows);
      for (Index i = 0; i < rows.count; ++i) sizes(clusters(rows.start + i) - 1, j) += own(i);
    }
  });
  return sizes;
}

}  // namespace

Matrix Means::sums(const Context& context) const {
  return sum_over_blocks(context, pass_over(*this), [&](const Rows block, Scratch&, Matrix& sum) {
    const Slice weight = weights.read(block);
    for (Index j = 0; j < sum.rows(); ++j) {
      const Mean& mean = each[j];
      sum(j, 0) += (weight * term(mean, block)).sum();
      sum(j, 1) += (weight * mean.population.read(block)).sum();
      if (mean.arm.is(0.0)) continue;
      Slice balancing = weight;
      mean.arm.multiply(block, balancing);
      mean.q.multiply(block, balancing);
      sum(j, 2) += balancing.sum();
      sum(j, 3) += balancing.square().sum();
    }
  });
}

void Means::deviations(const Context& context, const Vector& estimates,
                       Eigen::Ref<Matrix> result) const {
  expect_large(result.data(), result.size());
  sum_over_blocks(context, pass_over(*this), [&](const Rows block, Scratch&, Matrix&) {
    for (Index j = 0; j < result.cols(); ++j) {
      result.col(j).segment(block.start, block.count) =
          weights.read(block) *
          (term(each[j], block) - each[j].population.read(block) * estimates(j));
    }
  });
}

void Means::divide(const Context& context, const Vector& sizes, const Jackknife& jackknife,
                   Eigen::Ref<Matrix> influence) const {
  const Clusters& clusters = jackknife.clusters;
  const Matrix leaving = clusters.size() > 0 ? cluster_sizes(context, *this, clusters) : Matrix();
  sum_over_blocks(context, pass_over(*this), [&](const Rows block, Scratch&, Matrix&) {
    for (Index j = 0; j < influence.cols(); ++j) {
      Slice size = Slice::Constant(block.count, sizes(j));
      if (clusters.size() > 0) {
        for (Index i = 0; i < block.count; ++i)
          size(i) -= leaving(clusters(block.start + i) - 1, j);
      } else if (jackknife.on) {
        size -= weights.read(block) * each[j].population.read(block);
      }
      influence.col(j).segment(block.start, block.count).array() /= size;
    }
  });
}

}  // namespace proxicausal
