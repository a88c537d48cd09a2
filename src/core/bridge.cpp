#include "bridge.h"

#include <algorithm>
#include <utility>

#include "memory.h"

namespace proxicausal {

Bridge::Bridge(const Context& context, System system, const Vector& theta, const Matrix& bread,
               const Curve& output, std::vector<View> views)
    : context_(context),
      system_(std::move(system)),
      bread_(bread / static_cast<double>(system_.basis.rows())),
      output_(output),
      views_(std::move(views)),
      coefficients_(system_.layout.spread_model(theta)) {
  const Basis& basis = system_.basis;
  const Matrix on_inputs = basis.onto_inputs(coefficients_);
  std::vector<Matrix> on_views;
  for (const View& view : views_) {
    on_views.push_back(view ? view->onto_inputs(coefficients_) : Matrix());
    expect_large(values_.emplace_back(basis.rows()).data(), basis.rows());
  }
  const BlockTask task = [&](const Rows rows, Scratch& scratch, Matrix&) {
    const Slice observed = combine(context_, basis.load_inputs(context_, rows, scratch), on_inputs);
    Scratch change;
    for (std::size_t v = 0; v < views_.size(); ++v) {
      Slice index = observed;
      if (views_[v]) {
        index += combine(context_, views_[v]->load_inputs(context_, rows, change), on_views[v]);
      }
      values_[v].segment(rows.start, rows.count) = output_.value(rows, index);
    }
  };
  sum_over_blocks(context_, {basis.rows(), basis.inputs()}, task);
}

Slice Bridge::fitted(const Rows rows, const Matrix& block, const Matrix& coefficients) const {
  return system_.curve.value(rows, combine(context_, block, coefficients));
}

Slice Bridge::index_sensitivity(const Dependence& sum, const Rows rows) const {
  return sum.sensitivity(rows) * output_.slope(rows, value(sum.view, rows));
}

// The derivative of each sum in theta.
Matrix Bridge::gradients(const std::vector<Dependence>& sums) const {
  const Basis& basis = system_.basis;
  const Index count = static_cast<Index>(sums.size());
  // The first `count` columns hold the sums over the basis, and the rest those over the views.
  const BlockTask task = [&](const Rows rows, Scratch& scratch, Matrix& total) {
    const Matrix& block = basis.load_inputs(context_, rows, scratch);
    Scratch change;
    for (Index j = 0; j < count; ++j) {
      const Slice sensitivity = index_sensitivity(sums[j], rows);
      context_.kernels->add_transpose_times(view_of(block), sensitivity.data(), &total(0, j));
      const View& view = views_[sums[j].view];
      if (!view) continue;
      context_.kernels->add_transpose_times(view_of(view->load_inputs(context_, rows, change)),
                                            sensitivity.data(), &total(0, count + j));
    }
  };
  Index widest = basis.inputs();
  for (const View& view : views_) widest = std::max(widest, view ? view->inputs() : 0);
  const Matrix total =
      sum_over_blocks(context_, {basis.rows(), basis.inputs(), widest, 2 * count}, task);
  Matrix full = basis.from_inputs(total.topLeftCorner(basis.inputs(), count));
  for (Index j = 0; j < count; ++j) {
    const View& view = views_[sums[j].view];
    if (view) full.col(j) += view->from_inputs(total.col(count + j).head(view->inputs()));
  }
  return full.topRows(system_.layout.unknowns());
}

// -gradient' * bread * (a row's moments), with no matrix of rows by parameters.
void Bridge::add_sandwich_terms(const std::vector<Dependence>& sums, const Matrix& gradient,
                                Eigen::Ref<Matrix> influence) const {
  const Basis& basis = system_.basis;
  const Matrix loadings = system_.layout.spread_instruments(bread_.transpose() * gradient);
  const Matrix on_inputs = basis.onto_inputs(loadings);
  const Matrix theta = basis.onto_inputs(coefficients_);
  const Matrix on_target = system_.target ? system_.target->onto_inputs(loadings) : Matrix();
  const BlockTask task = [&](const Rows rows, Scratch& scratch, Matrix&) {
    const Matrix& block = basis.load_inputs(context_, rows, scratch);
    const Slice residual = system_.residual(rows, fitted(rows, block, theta));
    Scratch target;
    if (system_.target) system_.target->load_inputs(context_, rows, target);
    for (Index j = 0; j < loadings.cols(); ++j) {
      Slice term = residual * combine(context_, block, on_inputs, j);
      if (system_.target) {
        term -= system_.weights.read(rows) * combine(context_, target.inputs, on_target, j);
      }
      influence.col(sums[j].column).segment(rows.start, rows.count) -= term.matrix();
    }
  };
  sum_over_blocks(context_, {basis.rows(), basis.inputs()}, task);
}

// The jackknife drops the row from the Jacobian too, which is a rank-one update of the bread.
Matrix Bridge::row_changes(const Rows rows, const Matrix& block, const bool jackknife,
                           double& saturated) const {
  const Layout& layout = system_.layout;
  const Slice value = fitted(rows, block, coefficients_);
  const Vector weights = system_.weights.read(rows);
  const Matrix moments = weights.asDiagonal() * system_.moment_rows(context_, rows, block, value);
  Matrix changes = -moments * bread_.transpose();
  if (!jackknife) return changes;

  const Matrix model = block.leftCols(layout.unknowns());
  const Matrix pulls = block * layout.spread_instruments(bread_.transpose());
  const Slice slope = system_.slope(rows, value);
  const Slice room = 1.0 - slope * model.cwiseProduct(pulls).rowwise().sum().array();
  const Slice own = slope * model.cwiseProduct(changes).rowwise().sum().array();
  constexpr double kNoRoom = 1e-8;
  saturated += static_cast<double>((room.abs() < kNoRoom).count());
  const Vector update = (room.abs() < kNoRoom).select(0.0, own / room);
  changes += update.asDiagonal() * pulls;
  return changes;
}

Index Bridge::add_jackknife_terms(const std::vector<Dependence>& sums, const Matrix& gradient,
                                  Eigen::Ref<Matrix> influence) const {
  const Basis& basis = system_.basis;
  const Index unknowns = system_.layout.unknowns();
  const BlockTask task = [&](const Rows rows, Scratch& scratch, Matrix& saturated) {
    const Matrix& block = basis.load(context_, rows, scratch);
    const Matrix changes = row_changes(rows, block, true, saturated(0, 0));
    Scratch change;
    for (Index j = 0; j < gradient.cols(); ++j) {
      const View& view = views_[sums[j].view];
      Matrix model = block.leftCols(unknowns);
      if (view) model += view->load(context_, rows, change).leftCols(unknowns);
      // The row's own share of the gradient leaves with it.
      const Slice own =
          index_sensitivity(sums[j], rows) * model.cwiseProduct(changes).rowwise().sum().array();
      influence.col(sums[j].column).segment(rows.start, rows.count) +=
          (combine(context_, changes, gradient, j) - own).matrix();
    }
  };
  return static_cast<Index>(
      sum_over_blocks(context_, {basis.rows(), basis.inputs(), 1, 1}, task)(0, 0));
}

Index Bridge::add_correction(const std::vector<Dependence>& sums, const bool jackknife,
                             Eigen::Ref<Matrix> influence) const {
  if (sums.empty() || bread_.size() == 0) return 0;
  const Matrix gradient = gradients(sums);
  if (jackknife) return add_jackknife_terms(sums, gradient, influence);
  add_sandwich_terms(sums, gradient, influence);
  return 0;
}

Matrix Bridge::coefficient_influence(const bool jackknife) const {
  const Basis& basis = system_.basis;
  Matrix influence(basis.rows(), system_.layout.unknowns());
  const BlockTask task = [&](const Rows rows, Scratch& scratch, Matrix& saturated) {
    influence.middleRows(rows.start, rows.count) =
        row_changes(rows, basis.load(context_, rows, scratch), jackknife, saturated(0, 0));
  };
  sum_over_blocks(context_, {basis.rows(), basis.inputs(), 1, 1}, task);
  return influence;
}

}  // namespace proxicausal
