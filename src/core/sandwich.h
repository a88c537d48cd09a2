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

// A row's products are its weight, and then that times each pair of its `values`, in the order of a
// lower triangle's columns. This fills `totals` with their sums by row, or by any `cluster`.
void pair_totals(const Eigen::Ref<const Matrix>& values, const Column& weights,
                 const Clusters& cluster, Eigen::Ref<Matrix> totals);

// The cross-product of the rows' products, which are never stored.
Matrix pair_sandwich(const Context& context, const Eigen::Ref<const Matrix>& values,
                     const Column& weights);

inline Index pair_count(const Index width) { return 1 + width * (width + 1) / 2; }

}  // namespace proxicausal

#endif  // PROXICAUSAL_CORE_SANDWICH_H_
