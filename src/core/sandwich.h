#ifndef PROXICAUSAL_CORE_SANDWICH_H_
#define PROXICAUSAL_CORE_SANDWICH_H_

#include "blocks.h"
#include "column.h"

namespace proxicausal {

// The joint covariance of estimates, from the changes that each row makes to them.
Matrix sandwich(const Context& context, const Eigen::Ref<const Matrix>& influence);

// The same from the sums within clusters, numbered from 1, times G / (G - 1).
Matrix clustered_sandwich(const Context& context, const Eigen::Ref<const Matrix>& influence,
                          const Eigen::Ref<const Eigen::VectorXi>& cluster);

// A row's products are its weight, and then that times pairs of its `values`. With a `split` of 0
// those are all the pairs, in the order of a lower triangle's columns. Otherwise they are each of
// the first `split` values with each of the rest, and the former vary fastest.
struct Pairs {
  Eigen::Ref<const Matrix> values;
  Column weights;
  Index split;

  Index count() const {
    const Index width = values.cols();
    return 1 + (split > 0 ? split * (width - split) : width * (width + 1) / 2);
  }
};

// Fills `totals` with the products' sums by row, or by any `cluster`.
void pair_totals(const Pairs& pairs, const Clusters& cluster, Eigen::Ref<Matrix> totals);

// The cross-product of the rows' products, which are never stored.
Matrix pair_sandwich(const Context& context, const Pairs& pairs);

}  // namespace proxicausal

#endif  // PROXICAUSAL_CORE_SANDWICH_H_
