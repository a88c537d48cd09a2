#ifndef PROXICAUSAL_CORE_TYPES_H_
#define PROXICAUSAL_CORE_TYPES_H_

#include <Eigen/Core>

namespace proxicausal {

using Eigen::Index;
using Matrix = Eigen::MatrixXd;
using Vector = Eigen::VectorXd;

// A block of 70 columns fits the L2 cache. A power of two would alias in L1.
constexpr int kBlockRows = 240;

// One value for each row of a block, held on the stack.
using Slice = Eigen::Array<double, Eigen::Dynamic, 1, Eigen::ColMajor, kBlockRows, 1>;

using Codes = Eigen::Map<const Eigen::VectorXi>;

// Each row's cluster, numbered from 1. Empty if the rows stand alone.
using Clusters = Codes;

struct Rows {
  Index start;
  Index count;
};

}  // namespace proxicausal

#endif  // PROXICAUSAL_CORE_TYPES_H_
