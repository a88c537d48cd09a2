#ifndef PROXICAUSAL_CORE_SENSITIVITY_H_
#define PROXICAUSAL_CORE_SENSITIVITY_H_

#include "column.h"

namespace proxicausal {

// The derivative of a weighted sum in each row's value of a column: weights * (a * b - c * d).
// Every mean's derivatives have this form, so none of them is ever stored.
struct Sensitivity {
  Column weights;
  Column a;
  Column b;
  Column c;
  Column d;

  Slice read(const Rows rows) const {
    Slice values = a.read(rows);
    b.multiply(rows, values);
    if (!c.is(0.0)) {
      Slice less = c.read(rows);
      d.multiply(rows, less);
      values -= less;
    }
    weights.multiply(rows, values);
    return values;
  }
};

}  // namespace proxicausal

#endif  // PROXICAUSAL_CORE_SENSITIVITY_H_
