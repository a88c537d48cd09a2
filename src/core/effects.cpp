#include "effects.h"

#include <algorithm>

#include "memory.h"

namespace proxicausal {

Effects::Effects(const Context& context, const Index rows, const Column& weights,
                 const std::vector<Bridge>& bridges, const std::vector<Mean>& means)
    : context_(context),
      pass_{rows, 4 * static_cast<Index>(means.size()), static_cast<Index>(means.size()), 4},
      weights_(weights),
      bridges_(bridges),
      means_(means) {
  const BlockTask task = [&](const Rows block, Scratch&, Matrix& sum) {
    const Slice weight = weights_.read(block);
    for (Index j = 0; j < sum.rows(); ++j) {
      const Mean& mean = means_[j];
      const Slice balancing = weight * mean.arm.read(block) * value_or(mean.q, block, 1.0);
      sum(j, 0) += (weight * term(mean, block)).sum();
      sum(j, 1) += (weight * mean.population.read(block)).sum();
      sum(j, 2) += balancing.sum();
      sum(j, 3) += balancing.square().sum();
    }
  };
  const Matrix sums = sum_over_blocks(context_, pass_, task);
  sizes_ = sums.col(1);
  estimates_ = sums.col(0).cwiseQuotient(sizes_);
  effective_sizes_ = sums.col(2).cwiseAbs2().cwiseQuotient(sums.col(3));
}

Slice Effects::value_or(const std::optional<BridgeView>& at, const Rows rows,
                        const double absent) const {
  if (at) return bridges_[at->bridge].value(at->view, rows);
  return Slice::Constant(rows.count, absent);
}

Slice Effects::term(const Mean& mean, const Rows rows) const {
  const Slice h = value_or(mean.h, rows, 0.0);
  return mean.population.read(rows) * h +
         mean.arm.read(rows) * value_or(mean.q, rows, 1.0) * (mean.outcome.read(rows) - h);
}

std::vector<Dependence> Effects::dependences(const Index bridge) const {
  std::vector<Dependence> sums;
  for (Index j = 0; j < estimates_.size(); ++j) {
    const Mean& mean = means_[j];
    if (mean.h && mean.h->bridge == bridge) {
      sums.push_back({mean.h->view, j, [this, &mean](const Rows rows) -> Slice {
                        return weights_.read(rows) *
                               (mean.population.read(rows) -
                                mean.arm.read(rows) * value_or(mean.q, rows, 1.0));
                      }});
    }
    if (mean.q && mean.q->bridge == bridge) {
      sums.push_back({mean.q->view, j, [this, &mean](const Rows rows) -> Slice {
                        return weights_.read(rows) * mean.arm.read(rows) *
                               (mean.outcome.read(rows) - value_or(mean.h, rows, 0.0));
                      }});
    }
  }
  return sums;
}

Index Effects::influence(const bool jackknife, Eigen::Ref<Matrix> result) const {
  expect_large(result.data(), result.size());
  sum_over_blocks(context_, pass_, [&](const Rows rows, Scratch&, Matrix&) {
    for (Index j = 0; j < result.cols(); ++j) {
      result.col(j).segment(rows.start, rows.count) =
          weights_.read(rows) *
          (term(means_[j], rows) - means_[j].population.read(rows) * estimates_(j));
    }
  });
  Index saturated = 0;
  for (Index bridge = 0; bridge < static_cast<Index>(bridges_.size()); ++bridge) {
    saturated = std::max(saturated,
                         bridges_[bridge].add_correction(dependences(bridge), jackknife, result));
  }
  sum_over_blocks(context_, pass_, [&](const Rows rows, Scratch&, Matrix&) {
    for (Index j = 0; j < result.cols(); ++j) {
      Slice size = Slice::Constant(rows.count, sizes_(j));
      if (jackknife) size -= weights_.read(rows) * means_[j].population.read(rows);
      result.col(j).segment(rows.start, rows.count).array() /= size;
    }
  });
  return saturated;
}

}  // namespace proxicausal
