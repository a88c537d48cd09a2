#ifndef PROXICAUSAL_CORE_CURVE_H_
#define PROXICAUSAL_CORE_CURVE_H_

#include "column.h"

namespace proxicausal {

enum class Shape { kIdentity, kExp, kExpit };

// A bridge as a function of its linear index: shift + f(sign * (index + offset)), with sign = 1
// or -1.
// The derivatives take the value, which saves a second exponential.
struct Curve {
  Shape shape;
  double shift;
  Column sign;
  Column offset;

  Slice value(const Kernels& kernels, const Rows rows, Slice index) const {
    // Capped, so that a wild trial step gives a large number and never Inf * 0.
    constexpr double kLargestExponent = 300.0;
    if (!offset.is(0.0)) index += offset.read(rows);
    sign.multiply(rows, index);
    if (shape == Shape::kIdentity) return shift + index;
    index = (index * (shape == Shape::kExp ? 1.0 : -1.0)).min(kLargestExponent);
    kernels.exponentiate(index.data(), index.size());
    if (shape == Shape::kExp) return shift + index;
    return shift + (1.0 + index).inverse();
  }

  // Multiplies some values by the derivative.
  void times_slope(const Rows rows, const Slice& value, Slice& values) const {
    sign.multiply(rows, values);
    if (shape == Shape::kExp) values *= value - shift;
    if (shape == Shape::kExpit) values *= (value - shift) * (1.0 - (value - shift));
  }

  // The second derivative of a curve that is not the identity.
  Slice bend(const Slice& value) const {
    if (shape == Shape::kExp) return value - shift;
    const Slice f = value - shift;
    return f * (1.0 - f) * (1.0 - 2.0 * f);
  }
};

}  // namespace proxicausal

#endif  // PROXICAUSAL_CORE_CURVE_H_
