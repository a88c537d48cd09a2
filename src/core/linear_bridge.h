// A linear outcome bridge for many outcomes at once. They share its Jacobian, and each pass.
#ifndef PROXICAUSAL_CORE_LINEAR_BRIDGE_H_
#define PROXICAUSAL_CORE_LINEAR_BRIDGE_H_

#include <vector>

#include "bridge.h"

namespace proxicausal {

// A mean that uses the bridge in one view. It has a column of influence for each outcome.
struct Use {
  Index view;
  Index first_column;
  double sign;
  Column population;
  Column outcome_weight;  // Of each row's outcome in the mean.
};

// factor * left * right
struct ColumnProduct {
  double factor;
  Column left;
  Column right;
};

void sum_products(const Context& context, const std::vector<ColumnProduct>& products,
                  Eigen::Ref<Vector> result);

// The mean of population * h in the bridge's `view`, plus weighted_rows * q * (outcome - h), over
// the population's `size`. That gives each row's outcome its `outcome_weight`.
struct LinearMean {
  double size;
  Column population;
  Column weighted_rows;
  Column outcome_weight;
  Index view;
};

// Where the rows' influence on some estimates goes, a column for each. Any `residuals` get each
// estimate's derivative in a row's q, per unit of sampling weight. If the columns are `fresh`, the
// `first` values that they are given replace what they held.
struct InfluenceColumns {
  Index rows;
  double* influence;
  std::vector<double*> residuals;
  bool fresh;

  template <typename Values>
  void add_term(const Rows block, const Index column, const bool first,
                const Values& values) const {
    add(influence + column * rows, block, first, values);
  }

  template <typename Values>
  void add_residual(const Rows block, const Index column, const bool first,
                    const Values& values) const {
    if (!residuals.empty()) add(residuals[column], block, first, values);
  }

  template <typename Values>
  void add(double* column, const Rows block, const bool first, const Values& values) const {
    Eigen::Map<Eigen::ArrayXd> result(column + block.start, block.count);
    if (fresh && first) {
      result = values;
    } else {
      result += values;
    }
  }
};

// Fills a column of `products` with each outcome times a `weight`, for a block of rows.
using OutcomeFiller = std::function<void(Rows rows, const Slice& weight, Matrix& products)>;

struct LinearBridge {
  System system;
  std::vector<View> views;

  // A column for each outcome: the moments' sums at a theta of 0, with their sign changed.
  Matrix outcome_moments(const Context& context, Index count, const OutcomeFiller& fill) const;

  // For each column of `thetas`, adds sign * weight * (population * h in the view - outcome_weight
  // * h) to each use's influence, and gain * h to `fitted`.
  void add_terms(const Context& context, const Matrix& thetas, const std::vector<Use>& uses,
                 const std::vector<double*>& fitted, Eigen::Ref<Matrix> influence) const;
};

}  // namespace proxicausal

#endif  // PROXICAUSAL_CORE_LINEAR_BRIDGE_H_
