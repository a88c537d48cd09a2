// A solved system, as the effects see it: its values, and the influence of estimating it.
#ifndef PROXICAUSAL_CORE_BRIDGE_H_
#define PROXICAUSAL_CORE_BRIDGE_H_

#include <functional>
#include <optional>
#include <vector>

#include "moments.h"

namespace proxicausal {

// The change in the basis when treatment is set to one value. Empty for the basis as it is.
using View = std::optional<Basis>;

// How one weighted sum over rows depends on a bridge.
struct Dependence {
  Index view;
  Index column;                            // Of the influence matrix.
  std::function<Slice(Rows)> sensitivity;  // Each row's weighted derivative in its own value.
};

class Bridge {
 public:
  // An empty bread holds the bridge fixed. `output` is the curve that the effects use, which
  // for a logistic regression is not the one that was fitted.
  Bridge(const Context& context, System system, const Vector& theta, const Matrix& bread,
         const Curve& output, std::vector<View> views);

  Index views() const { return static_cast<Index>(views_.size()); }
  Slice value(const Index view, const Rows rows) const {
    return values_[view].segment(rows.start, rows.count);
  }

  // Adds to each sum's column the change that each row makes to it through theta. Returns how
  // many rows have a leverage of 1, for which the jackknife keeps the plain influence.
  Index add_correction(const std::vector<Dependence>& sums, bool jackknife,
                       Eigen::Ref<Matrix> influence) const;

  // Each row's change to theta.
  Matrix coefficient_influence(bool jackknife) const;

 private:
  Slice fitted(Rows rows, const Matrix& block, const Matrix& coefficients) const;
  Slice index_sensitivity(const Dependence& sum, Rows rows) const;
  Matrix gradients(const std::vector<Dependence>& sums) const;
  Matrix row_changes(Rows rows, const Matrix& block, bool jackknife, double& saturated) const;
  void add_sandwich_terms(const std::vector<Dependence>& sums, const Matrix& gradient,
                          Eigen::Ref<Matrix> influence) const;
  Index add_jackknife_terms(const std::vector<Dependence>& sums, const Matrix& gradient,
                            Eigen::Ref<Matrix> influence) const;

  const Context& context_;
  System system_;
  Matrix bread_;
  Curve output_;
  std::vector<View> views_;
  Matrix coefficients_;
  std::vector<Vector> values_;
};

}  // namespace proxicausal

#endif  // PROXICAUSAL_CORE_BRIDGE_H_
