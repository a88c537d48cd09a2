#include "linear_bridge.h"

namespace proxicausal {

void sum_products(const Context& context, const std::vector<ColumnProduct>& products,
                  Eigen::Ref<Vector> result) {
  const BlockTask task = [&](const Rows rows, Scratch&, Matrix&) {
    Slice sum = Slice::Zero(rows.count);
    for (const ColumnProduct& product : products) {
      sum += product.factor * product.left.read(rows) * product.right.read(rows);
    }
    result.segment(rows.start, rows.count) = sum.matrix();
  };
  sum_over_blocks(context, {result.size(), 2 * static_cast<Index>(products.size())}, task);
}

Matrix LinearBridge::outcome_moments(const Context& context, const Index count,
                                     const OutcomeFiller& fill) const {
  const Basis& basis = system.basis;
  const BlockTask task = [&](const Rows rows, Scratch& scratch, Matrix& sum) {
    const Slice weight = system.weights.read(rows) * system.gain.read(rows);
    scratch.products.resize(rows.count, count);
    fill(rows, weight, scratch.products);
    basis.add_input_products(context, rows, scratch.products, scratch, sum);
  };
  const Pass pass{basis.rows(), basis.inputs(), basis.inputs(), count};
  return system.layout.instrument_rows(basis.from_inputs(sum_over_blocks(context, pass, task)));
}

void LinearBridge::add_terms(const Context& context, const Matrix& thetas,
                             const std::vector<Use>& uses, const std::vector<double*>& fitted,
                             Eigen::Ref<Matrix> influence) const {
  const Basis& basis = system.basis;
  const Matrix coefficients = system.layout.spread_model(thetas);
  const Matrix on_inputs = basis.onto_inputs(coefficients);
  std::vector<Matrix> on_views;
  on_views.reserve(views.size());
  for (const View& view : views) {
    on_views.push_back(view ? view->onto_inputs(coefficients) : Matrix());
  }
  const BlockTask task = [&](const Rows rows, Scratch& scratch, Matrix&) {
    const Matrix observed = basis.inputs_times(context, rows, on_inputs, scratch);
    const Slice gain = system.gain.read(rows);
    for (Index j = 0; j < observed.cols(); ++j) {
      Eigen::Map<Eigen::ArrayXd>(fitted[j] + rows.start, rows.count) +=
          gain * observed.col(j).array();
    }
    for (const Use& use : uses) {
      const Slice weight = use.sign * system.weights.read(rows);
      const Slice population = weight * use.population.read(rows);
      const Slice net = population - weight * use.outcome_weight.read(rows);
      Eigen::Ref<Matrix> terms =
          influence.block(rows.start, use.first_column, rows.count, observed.cols());
      terms += net.matrix().asDiagonal() * observed;
      const View& view = views[use.view];
      if (!view) continue;
      terms += population.matrix().asDiagonal() *
               view->inputs_times(context, rows, on_views[use.view], scratch);
    }
  };
  sum_over_blocks(context, {basis.rows(), basis.inputs()}, task);
}

}  // namespace proxicausal
