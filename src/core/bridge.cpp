#include "bridge.h"

#include <algorithm>
#include <utility>

#include "memory.h"

namespace proxicausal {
namespace {

// Adds factor * products, column by column, to a block of some columns.
void add_scaled(const Slice& factor, const Matrix& products, const Rows rows,
                const std::vector<double*>& columns) {
  Index j = 0;
  for (double* column : columns) {
    Eigen::Map<Eigen::ArrayXd>(column + rows.start, rows.count) +=
        factor * products.col(j++).array();
  }
}

}  // namespace

Bridge::Bridge(const Context& context, System system, const Solved& solved, const Curve& output,
               std::vector<View> views)
    : context_(context),
      system_(std::move(system)),
      bread_(solved.bread),
      inherited_(solved.inherited),
      output_(output),
      views_(std::move(views)),
      coefficients_(system_.layout.spread_model(solved.theta)) {}

Job Bridge::values(const std::vector<double*>& columns) const {
  const Basis& basis = system_.basis;
  const Matrix on_inputs = basis.onto_inputs(coefficients_);
  std::vector<Matrix> on_views;
  on_views.reserve(views_.size());
  for (const View& view : views_) {
    on_views.push_back(view ? view->onto_inputs(coefficients_) : Matrix());
  }
  for (double* column : columns) expect_large(column, basis.rows());
  const BlockTask task = [this, columns, on_inputs, on_views](const Rows rows, Scratch& scratch,
                                                              Matrix&) {
    const Slice observed = system_.basis.inputs_times(context_, rows, on_inputs, scratch);
    for (std::size_t v = 0; v < views_.size(); ++v) {
      Slice index = observed;
      if (views_[v]) {
        index += views_[v]->inputs_times(context_, rows, on_views[v], scratch).array();
      }
      Eigen::Map<Eigen::ArrayXd>(columns[v] + rows.start, rows.count) =
          output_.value(*context_.kernels, rows, index);
    }
  };
  return {{basis.rows(), basis.inputs()}, task};
}

Slice Bridge::fitted(const Rows rows, const Slice& index) const {
  return system_.curve.value(*context_.kernels, rows, index);
}

Matrix Bridge::residuals() const {
  const Basis& basis = system_.basis;
  const Matrix theta = basis.onto_inputs(coefficients_);
  Matrix result(basis.rows(), 3);
  const BlockTask task = [&](const Rows rows, Scratch& scratch, Matrix&) {
    const Slice value = fitted(rows, basis.inputs_times(context_, rows, theta, scratch));
    result.middleRows(rows.start, rows.count) << system_.residual(rows, value).matrix(),
        system_.slope(rows, value).matrix(),
        (system_.weights.read(rows) * system_.gain.read(rows)).matrix();
  };
  sum_over_blocks(context_, {basis.rows(), basis.inputs()}, task);
  return result;
}

Slice Bridge::index_sensitivity(const Dependence& sum, const Rows rows) const {
  Slice values = sum.sensitivity.read(rows);
  sum.rows.multiply(rows, values);
  output_.times_slope(rows, sum.value.read(rows), values);
  return values;
}

Job Bridge::gradient_sums(const std::vector<Dependence>& sums) const {
  const Basis& basis = system_.basis;
  const Index count = static_cast<Index>(sums.size());
  // The first `count` columns hold the sums over the basis, and the rest those over the views.
  const BlockTask task = [this, sums, count](const Rows rows, Scratch& scratch, Matrix& total) {
    Matrix& sensitivities = scratch.products;
    sensitivities.resize(rows.count, count);
    for (Index j = 0; j < count; ++j) sensitivities.col(j) = index_sensitivity(sums[j], rows);
    system_.basis.add_input_products(context_, rows, sensitivities, scratch, total.leftCols(count));
    for (Index j = 0; j < count; ++j) {
      const View& view = views_[sums[j].view];
      if (!view) continue;
      view->add_input_products(context_, rows, sensitivities.col(j), scratch, total.col(count + j));
    }
  };
  Index widest = basis.inputs();
  for (const View& view : views_) widest = std::max(widest, view ? view->inputs() : 0);
  return {{basis.rows(), basis.inputs(), widest, 2 * count}, task};
}

Matrix Bridge::gradients(const std::vector<Dependence>& sums, const Matrix& total) const {
  const Basis& basis = system_.basis;
  const Index count = static_cast<Index>(sums.size());
  Matrix full = basis.from_inputs(total.topLeftCorner(basis.inputs(), count));
  for (Index j = 0; j < count; ++j) {
    const View& view = views_[sums[j].view];
    if (view) full.col(j) += view->from_inputs(total.col(count + j).head(view->inputs()));
  }
  return full.topRows(system_.layout.unknowns());
}

// -gradient' * bread * (a row's moments), with no matrix of rows by parameters.
Job Bridge::sandwich_terms(const std::vector<Dependence>& sums, const Matrix& gradient,
                           Eigen::Map<Matrix> influence) const {
  const Basis& basis = system_.basis;
  const Matrix loadings = system_.layout.spread_instruments(bread_.transpose() * gradient);
  const Index count = loadings.cols();
  // The last column is the bridge's own index.
  const Matrix on_inputs =
      basis.onto_inputs((Matrix(loadings.rows(), count + 1) << loadings, coefficients_).finished());
  const Matrix on_target = system_.target ? system_.target->onto_inputs(loadings) : Matrix();
  std::vector<double*> columns;
  columns.reserve(sums.size());
  for (const Dependence& sum : sums) columns.push_back(influence.col(sum.column).data());
  const BlockTask task = [this, columns, on_inputs, on_target, count](const Rows rows,
                                                                      Scratch& scratch, Matrix&) {
    const Matrix& products = system_.basis.inputs_times(context_, rows, on_inputs, scratch);
    add_scaled(-system_.residual(rows, fitted(rows, products.col(count))), products, rows, columns);
    if (!system_.target) return;
    add_scaled(system_.weights.read(rows),
               system_.target->inputs_times(context_, rows, on_target, scratch), rows, columns);
  };
  return {{basis.rows(), basis.inputs()}, task};
}

Linearised Bridge::linearise(const Rows rows, const Matrix& block, const bool jackknife) const {
  const Layout& layout = system_.layout;
  const Slice value = fitted(rows, combine(context_, block, coefficients_));
  const Vector weights = system_.weights.read(rows);
  Matrix moments = weights.asDiagonal() * system_.moment_rows(context_, rows, block, value);
  if (inherited_.size() > 0) moments += inherited_.middleRows(rows.start, rows.count);
  Linearised result{-moments * bread_.transpose(), Matrix(), Matrix()};
  if (!jackknife) return result;
  const Vector slope = system_.slope(rows, value);
  result.slopes = slope.asDiagonal() * block.leftCols(layout.unknowns());
  result.pulls = block * layout.spread_instruments(bread_.transpose());
  return result;
}

Index Bridge::visit_changes(const Jackknife& jackknife, const ChangeVisitor& visit) const {
  const Basis& basis = system_.basis;
  const Pass pass{basis.rows(), basis.inputs(), 1, 1};
  if (!jackknife.on || jackknife.clusters.size() == 0) {
    const BlockTask task = [&](const Rows rows, Scratch& scratch, Matrix& saturated) {
      const Matrix& block = basis.load(context_, rows, scratch);
      Linearised own = linearise(rows, block, jackknife.on);
      if (jackknife.on) saturated(0, 0) += static_cast<double>(leave_rows_out(own));
      visit(rows, block, own.changes, Slice::Ones(rows.count));
    };
    return static_cast<Index>(sum_over_blocks(context_, pass, task)(0, 0));
  }
  ClusterJackknife clusters(jackknife.clusters, system_.layout.unknowns());
  sum_over_blocks(context_, pass, [&](const Rows rows, Scratch& scratch, Matrix&) {
    clusters.keep(rows, linearise(rows, basis.load(context_, rows, scratch), true));
  });
  clusters.solve(context_);
  sum_over_blocks(context_, pass, [&](const Rows rows, Scratch& scratch, Matrix&) {
    visit(rows, basis.load(context_, rows, scratch), clusters.changes(rows), clusters.shares(rows));
  });
  return 0;
}

Index Bridge::add_correction(const std::vector<Dependence>& sums, const Matrix& gradient,
                             const Jackknife& jackknife, Eigen::Map<Matrix> influence,
                             std::vector<Job>& later) const {
  if (sums.empty() || bread_.size() == 0) return 0;
  if (!jackknife.on && inherited_.size() == 0) {
    later.push_back(sandwich_terms(sums, gradient, influence));
    return 0;
  }
  const Index unknowns = system_.layout.unknowns();
  return visit_changes(jackknife, [&](const Rows rows, const Matrix& block, const Matrix& changes,
                                      const Slice& shares) {
    Scratch scratch;
    for (Index j = 0; j < gradient.cols(); ++j) {
      Slice term = shares * combine(context_, changes, gradient, j);
      if (jackknife.on) {
        // The row's own share of the gradient leaves with it.
        const View& view = views_[sums[j].view];
        Matrix model = block.leftCols(unknowns);
        if (view) model += view->load(context_, rows, scratch).leftCols(unknowns);
        term -=
            index_sensitivity(sums[j], rows) * model.cwiseProduct(changes).rowwise().sum().array();
      }
      influence.col(sums[j].column).segment(rows.start, rows.count) += term.matrix();
    }
  });
}

void Bridge::coefficient_influence(const Matrix& map, const Jackknife& jackknife,
                                   Eigen::Ref<Matrix> influence) const {
  const Matrix loadings = map.transpose();
  expect_large(influence.data(), influence.size());
  visit_changes(jackknife,
                [&](const Rows rows, const Matrix&, const Matrix& changes, const Slice& shares) {
                  for (Index j = 0; j < loadings.cols(); ++j) {
                    influence.col(j).segment(rows.start, rows.count) =
                        shares * combine(context_, changes, loadings, j);
                  }
                });
}

}  // namespace proxicausal
