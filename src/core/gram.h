// Cross-products of a basis, and the dependence among its columns that they reveal.
#ifndef PROXICAUSAL_CORE_GRAM_H_
#define PROXICAUSAL_CORE_GRAM_H_

#include <vector>

#include "basis.h"

namespace proxicausal {

// basis' * diag(weights) * basis / rows
Matrix gram(const Context& context, const Basis& basis, const Column& weights);

struct Standardised {
  Vector centre;  // Weighted means, but 0 for the intercept.
  Vector scale;   // Weighted standard deviations, but 1 for a constant.
  Matrix gram;    // Of the columns so standardised.
};

// The first column is the intercept, and the weights have mean 1.
Standardised standardise(const Context& context, Index rows, const std::vector<Column>& columns,
                         const Column& weights);

// The cross-product of the later columns' residuals, after regression on the first `shared`, which
// must be independent.
Matrix residual_gram(const Matrix& gram, Index shared);

struct Suspects {
  std::vector<Index> columns;
  Matrix residuals;  // For each, the combination of columns that is its residual.
};

// Columns that keep at most `threshold` of their sum of squares after regression on the earlier
// columns that are not suspect themselves.
Suspects find_suspects(const Matrix& gram, double threshold);

}  // namespace proxicausal

#endif  // PROXICAUSAL_CORE_GRAM_H_
