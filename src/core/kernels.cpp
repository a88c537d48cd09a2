#include "kernels.h"

#include <algorithm>
#include <cmath>
#include <cstdlib>

#include "types.h"

namespace proxicausal {
namespace {

using ConstMatrixMap = Eigen::Map<const Matrix>;
using ConstVectorMap = Eigen::Map<const Vector>;
using ArrayMap = Eigen::Map<Eigen::ArrayXd>;

void load_real(const double* x, const Index rows, const Scaling scaling, double* out) {
  ArrayMap(out, rows) = (ConstVectorMap(x, rows).array() - scaling.centre) * scaling.factor;
}

// Four at a time, which compilers turn into vector instructions even at -O2.
void load_integer(const int* x, const Index rows, const Scaling scaling, double* out) {
  const auto standardised = [&](const Index i) { return (x[i] - scaling.centre) * scaling.factor; };
  Index i = 0;
  for (; i + 4 <= rows; i += 4) {
    out[i] = standardised(i);
    out[i + 1] = standardised(i + 1);
    out[i + 2] = standardised(i + 2);
    out[i + 3] = standardised(i + 3);
  }
  for (; i < rows; ++i) out[i] = standardised(i);
}

void load_level(const int* codes, const int level, const Index rows, const Scaling scaling,
                double* out) {
  const Eigen::Map<const Eigen::ArrayXi> values(codes, rows);
  ArrayMap(out, rows) = ((values == level).cast<double>() - scaling.centre) * scaling.factor;
}

void add_times(const BlockView block, const double* coefficients, double* out) {
  Eigen::Map<Vector>(out, block.rows).noalias() +=
      ConstMatrixMap(block.data, block.rows, block.cols) * ConstVectorMap(coefficients, block.cols);
}

void add_transpose_times(const BlockView block, const double* values, double* sum) {
  Eigen::Map<Vector>(sum, block.cols).noalias() +=
      ConstMatrixMap(block.data, block.rows, block.cols).transpose() *
      ConstVectorMap(values, block.rows);
}

void add_gram(const BlockView block, const double* weights, double* sum) {
  const ConstMatrixMap plain(block.data, block.rows, block.cols);
  const Matrix weighted = ConstVectorMap(weights, block.rows).asDiagonal() * plain;
  Eigen::Map<Matrix>(sum, block.cols, block.cols).triangularView<Eigen::Lower>() +=
      plain.transpose() * weighted;
}

void add_product(const Product& product) {
  using Stride = Eigen::OuterStride<>;
  using Steps = Eigen::Stride<Eigen::Dynamic, Eigen::Dynamic>;
  const Eigen::Map<const Matrix, Eigen::Unaligned, Stride> left(
      product.left.data, product.rows, product.depth, Stride(product.left.stride));
  const Matrix right = Eigen::Map<const Matrix, Eigen::Unaligned, Steps>(
      product.right.data, product.depth, product.cols,
      Steps(product.right.across, product.right.down));
  Eigen::Map<Matrix, Eigen::Unaligned, Stride> sum(product.sum.data, product.rows, product.cols,
                                                   Stride(product.sum.stride));
  sum.noalias() += product.factor * left * right;
}

// Eigen's exp() rounds differently in and out of a packet, and so by the alignment of `x`.
void decay(double* x, const Index count) {
  for (Index i = 0; i < count; ++i) x[i] = std::exp(std::max(x[i], kLeastExponent));
}

void exponentiate(double* x, const Index count) {
  Eigen::Map<Eigen::ArrayXd, Eigen::Aligned16> values(x, count);
  values = values.max(kLeastExponent).exp();
}

}  // namespace

const Kernels& portable_kernels() {
  static const Kernels kernels{load_real,           load_integer, load_level,  add_times,
                               add_transpose_times, add_gram,     add_product, decay,
                               exponentiate};
  return kernels;
}

const Kernels* vector_kernels() {
  const bool widest =
      avx512_kernels() != nullptr && std::getenv("PROXICAUSAL_NO_AVX512") == nullptr;
  return widest ? avx512_kernels() : avx2_kernels();
}

}  // namespace proxicausal
