#include "bands.h"

namespace proxicausal {

Vector largest_products(const Context& context, const Eigen::Ref<const Matrix>& left,
                        const Matrix& right) {
  Vector largest(left.rows());
  const BlockTask task = [&](const Rows rows, Scratch& scratch, Matrix&) {
    scratch.inputs = left.middleRows(rows.start, rows.count);
    scratch.products.setZero(rows.count, right.cols());
    context.kernels->add_product({{scratch.products.data(), rows.count},
                                  {scratch.inputs.data(), rows.count},
                                  {right.data(), 1, right.rows()},
                                  rows.count,
                                  right.cols(),
                                  right.rows(),
                                  1.0});
    Slice most = Slice::Zero(rows.count);
    for (Index j = 0; j < right.cols(); ++j) most = most.max(scratch.products.col(j).array().abs());
    largest.segment(rows.start, rows.count) = most / scratch.inputs.rowwise().norm().array();
  };
  sum_over_blocks(context, {left.rows(), left.cols()}, task);
  return largest;
}

}  // namespace proxicausal
