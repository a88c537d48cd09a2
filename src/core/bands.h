// The sums behind a simultaneous band.
#ifndef PROXICAUSAL_CORE_BANDS_H_
#define PROXICAUSAL_CORE_BANDS_H_

#include "blocks.h"

namespace proxicausal {

// The largest absolute value in each row of left * right, once the rows of left are scaled to a
// length of 1. The product is never stored.
Vector largest_products(const Context& context, const Eigen::Ref<const Matrix>& left,
                        const Matrix& right);

}  // namespace proxicausal

#endif  // PROXICAUSAL_CORE_BANDS_H_
