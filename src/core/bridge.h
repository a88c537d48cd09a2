// A solved system: its values, and the influence of estimating it on sums of those values.
#ifndef PROXICAUSAL_CORE_BRIDGE_H_
#define PROXICAUSAL_CORE_BRIDGE_H_

#include <functional>
#include <optional>
#include <vector>

#include "jackknife.h"
#include "moments.h"
#include "sensitivity.h"

namespace proxicausal {

// The change in the basis when treatment is set to one value. Empty for the basis as it is.
using View = std::optional<Basis>;

// How one weighted sum over rows depends on a bridge.
struct Dependence {
  Index view;
  Index column;  // Of the influence matrix.
  Column value;  // The bridge's, in that view.
  Sensitivity sensitivity;
  Column rows;  // 0 in the rows that take their values from elsewhere.
};

struct Solved {
  Vector theta;
  Matrix bread;  // For sums of moments. Empty holds the bridge fixed.
  // Each row's change to those sums through an earlier fit that they use. It may be empty.
  Eigen::Map<Matrix> inherited;
};

class Bridge {
 public:
  // `output` is the curve that the effects use, which for a logistic regression is not the one
  // that was fitted.
  Bridge(const Context& context, System system, const Solved& solved, const Curve& output,
         std::vector<View> views);

  Index rows() const { return system_.basis.rows(); }
  Index unknowns() const { return system_.layout.unknowns(); }
  Index views() const { return static_cast<Index>(views_.size()); }

  // A job that fills a column for each view. Jobs let several bridges share one pass.
  Job values(const std::vector<double*>& columns) const;

  // Three columns: each row's weighted residual, its derivative in the index, and the weighted
  // gain.
  Matrix residuals() const;

  // A job, and from its `total` the derivative of each sum in theta.
  Job gradient_sums(const std::vector<Dependence>& sums) const;
  Matrix gradients(const std::vector<Dependence>& sums, const Matrix& total) const;

  // Adds to each sum's column the change that each row makes to it through theta. The usual case
  // takes one pass, and is left as a job in `later`. Returns how many rows have a leverage of 1,
  // for which the jackknife keeps the plain influence.
  Index add_correction(const std::vector<Dependence>& sums, const Matrix& gradient,
                       const Jackknife& jackknife, Eigen::Map<Matrix> influence,
                       std::vector<Job>& later) const;

  // Each row's change to map * theta.
  void coefficient_influence(const Matrix& map, const Jackknife& jackknife,
                             Eigen::Ref<Matrix> influence) const;

 private:
  // Takes a block, the change to theta from each row or its cluster, and the row's share of that.
  using ChangeVisitor = std::function<void(Rows, const Matrix&, const Matrix&, const Slice&)>;

  Slice fitted(Rows rows, const Slice& index) const;
  Slice index_sensitivity(const Dependence& sum, Rows rows) const;
  Linearised linearise(Rows rows, const Matrix& block, bool jackknife) const;
  Index visit_changes(const Jackknife& jackknife, const ChangeVisitor& visit) const;
  Job sandwich_terms(const std::vector<Dependence>& sums, const Matrix& gradient,
                     Eigen::Map<Matrix> influence) const;

  const Context& context_;
  System system_;
  Matrix bread_;
  Eigen::Map<Matrix> inherited_;
  Curve output_;
  std::vector<View> views_;
  Matrix coefficients_;
};

}  // namespace proxicausal

#endif  // PROXICAUSAL_CORE_BRIDGE_H_
