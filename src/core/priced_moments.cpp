#include "priced_moments.h"

namespace proxicausal {

Matrix PricedMoments::fill(const Context& context, const System& system,
                           Eigen::Ref<Matrix> values) const {
  Matrix both(system.layout.width(), 2);
  both << system.layout.spread_model(theta), system.layout.spread_instruments(prices);
  const Matrix coefficients = system.basis.onto_inputs(both);
  const BlockTask task = [&](const Rows rows, Scratch& scratch, Matrix& sum) {
    const Matrix& products = system.basis.inputs_times(context, rows, coefficients, scratch);
    const Slice residual =
        system.residual(rows, system.curve.value(*context.kernels, rows, products.col(0).array()));
    Slice centres = centre * population.read(rows);
    system.weights.multiply(rows, centres);
    values.col(0).segment(rows.start, rows.count) = residual * products.col(1).array() - centres;
    const Slice second = residual * treated.read(rows);
    const Slice first = residual - second;
    sum(0, 0) += first.sum();
    sum(1, 0) += second.sum();
    sum(0, 1) += first.square().sum();
    sum(1, 1) += second.square().sum();
  };
  return sum_over_blocks(context, {system.basis.rows(), system.basis.inputs(), 2, 2}, task);
}

}  // namespace proxicausal
