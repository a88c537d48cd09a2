// Each row's influence on a contrast of the arms' means, for many outcomes at once, but for what it
// owes to the weights' own model.
#ifndef PROXICAUSAL_CORE_CONTRAST_INFLUENCE_H_
#define PROXICAUSAL_CORE_CONTRAST_INFLUENCE_H_

#include <optional>
#include <vector>

#include "linear_bridge.h"

namespace proxicausal {

// One arm's mean, with its `estimates` for each outcome and each contrast's `slopes` in those.
struct ContrastedMean {
  LinearMean mean;
  Vector estimates;
  Vector slopes;
};

// Some means that share any outcome `bridge`.
struct ContrastInfluence {
  std::vector<Column> outcomes;
  Column weights;
  std::vector<ContrastedMean> means;
  std::optional<LinearBridge> bridge;

  // `thetas` are the bridge's coefficients for each outcome.
  void add(const Context& context, const Matrix& thetas, const InfluenceColumns& results) const;
};

}  // namespace proxicausal

#endif  // PROXICAUSAL_CORE_CONTRAST_INFLUENCE_H_
