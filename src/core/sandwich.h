#ifndef PROXICAUSAL_CORE_SANDWICH_H_
#define PROXICAUSAL_CORE_SANDWICH_H_

#include "blocks.h"

namespace proxicausal {

// The joint covariance of estimates, from the changes that each row makes to them.
Matrix sandwich(const Context& context, const Eigen::Ref<const Matrix>& influence);

// The same from the sums within clusters, numbered from 1, times G / (G - 1).
Matrix clustered_sandwich(const Context& context, const Eigen::Ref<const Matrix>& influence,
                          const Eigen::Ref<const Eigen::VectorXi>& cluster);

}  // namespace proxicausal

#endif  // PROXICAUSAL_CORE_SANDWICH_H_
