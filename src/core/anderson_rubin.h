// The Anderson-Rubin statistic at one effect, as a function of the direction of the coefficients.
#ifndef PROXICAUSAL_CORE_ANDERSON_RUBIN_H_
#define PROXICAUSAL_CORE_ANDERSON_RUBIN_H_

#include "types.h"

namespace proxicausal {

class AndersonRubin {
 public:
  // `sums` has each instrument times each factor, of which the last two are the treatment and the
  // outcome, and `second` is their covariance. The `angle` combines those two into one.
  AndersonRubin(const Matrix& sums, const Matrix& second, double angle);

  Index size() const { return sums_.cols(); }
  double value(const Vector& direction) const;
  Vector gradient(const Vector& direction) const;

  // Directions to start from, one in each column: the weakest, and turns from it to each other
  // axis.
  Matrix starts() const;

 private:
  Vector multipliers(const Vector& direction) const;

  Matrix sums_;
  Matrix second_;
};

}  // namespace proxicausal

#endif  // PROXICAUSAL_CORE_ANDERSON_RUBIN_H_
