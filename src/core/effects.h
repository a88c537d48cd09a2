// Counterfactual means, and each row's influence on them.
#ifndef PROXICAUSAL_CORE_EFFECTS_H_
#define PROXICAUSAL_CORE_EFFECTS_H_

#include <optional>
#include <vector>

#include "bridge.h"

namespace proxicausal {

struct BridgeView {
  Index bridge;
  Index view;
};

// The doubly robust form, sum of weight * [population * h + arm * q * (outcome - h)] over the
// sum of weight * population. Without an outcome bridge h is 0, and without a treatment bridge
// q is 1, so every estimator and estimand is one of these.
struct Mean {
  Column outcome;
  Column population;
  Column arm;
  std::optional<BridgeView> h;
  std::optional<BridgeView> q;
};

class Effects {
 public:
  Effects(const Context& context, Index rows, const Column& weights,
          const std::vector<Bridge>& bridges, const std::vector<Mean>& means);

  const Vector& estimates() const { return estimates_; }
  // Kish's effective sample size of each mean's weights, weight * arm * q.
  const Vector& effective_sizes() const { return effective_sizes_; }

  // Fills a column for each mean with the changes that sum to its error. Returns the most rows
  // of leverage 1 in any bridge.
  Index influence(bool jackknife, Eigen::Ref<Matrix> result) const;

 private:
  Slice value_or(const std::optional<BridgeView>& at, Rows rows, double absent) const;
  Slice term(const Mean& mean, Rows rows) const;
  std::vector<Dependence> dependences(Index bridge) const;

  const Context& context_;
  Pass pass_;
  const Column& weights_;
  const std::vector<Bridge>& bridges_;
  const std::vector<Mean>& means_;
  Vector estimates_;
  Vector sizes_;
  Vector effective_sizes_;
};

}  // namespace proxicausal

#endif  // PROXICAUSAL_CORE_EFFECTS_H_
