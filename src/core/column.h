#ifndef PROXICAUSAL_CORE_COLUMN_H_
#define PROXICAUSAL_CORE_COLUMN_H_

#include "kernels.h"
#include "types.h"

namespace proxicausal {

// One value for each row, read in place from memory that the caller owns.
class Column {
 public:
  static Column constant(const double value) { return {nullptr, nullptr, 0, value}; }
  static Column real(const double* values) { return {values, nullptr, 0, 0.0}; }
  static Column integer(const int* values) { return {nullptr, values, 0, 0.0}; }
  // The indicator of one level of a factor, whose codes start at 1.
  static Column level(const int* codes, const int level) { return {nullptr, codes, level, 0.0}; }

  void load(const Kernels& kernels, const Rows rows, const Scaling scaling, double* out) const {
    Eigen::Map<Eigen::ArrayXd> result(out, rows.count);
    if (real_ != nullptr) {
      kernels.load_real(real_ + rows.start, rows.count, scaling, out);
    } else if (integer_ == nullptr) {
      result.setConstant((constant_ - scaling.centre) * scaling.factor);
    } else if (level_ > 0) {
      kernels.load_level(integer_ + rows.start, level_, rows.count, scaling, out);
    } else {
      kernels.load_integer(integer_ + rows.start, rows.count, scaling, out);
    }
  }

  Slice read(const Rows rows) const {
    if (real_ != nullptr) return Eigen::Map<const Slice>(real_ + rows.start, rows.count);
    if (integer_ == nullptr) return Slice::Constant(rows.count, constant_);
    Slice values(rows.count);
    // Whole numbers convert exactly, so the choice of kernels changes nothing.
    static const Kernels& kernels =
        avx2_kernels() != nullptr ? *avx2_kernels() : portable_kernels();
    load(kernels, rows, {0.0, 1.0}, values.data());
    return values;
  }

  // Most factors in a sum are a constant 0 or 1, and these two pass over them.
  bool is(const double value) const {
    return real_ == nullptr && integer_ == nullptr && constant_ == value;
  }

  void multiply(const Rows rows, Slice& values) const {
    if (real_ != nullptr) {
      values *= Eigen::Map<const Slice>(real_ + rows.start, rows.count);
    } else if (!is(1.0)) {
      values *= read(rows);
    }
  }

 private:
  Column(const double* real, const int* integer, const int level, const double constant)
      : real_(real), integer_(integer), level_(level), constant_(constant) {}

  const double* real_;
  const int* integer_;
  int level_;
  double constant_;
};

}  // namespace proxicausal

#endif  // PROXICAUSAL_CORE_COLUMN_H_
