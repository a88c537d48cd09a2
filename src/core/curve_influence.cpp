#include "curve_influence.h"

#include <array>
#include <cmath>
#include <utility>

namespace proxicausal {
namespace {

// One curve on one block of rows, read at each time in turn. Every result is a combination of a few
// columns: a row has its own totals once it has left, and until then the indicator of its arm.
class CurveBlock {
 public:
  CurveBlock(const Context& context, const CurveInfluence& all, const CurveMean& mean,
             const Rows rows)
      : kernels_(*context.kernels),
        mean_(mean),
        rows_(rows),
        columns_(Columns::Zero(rows.count, kColumns)),
        first_(static_cast<std::size_t>(all.count + 1), -1) {
    for (Index i = 0; i < rows.count; ++i) {
      columns_(i, kArms + all.arm(rows.start + i) - 1) = 1.0;
      next_[i] = std::exchange(first_[all.passed(rows.start + i)], i);
    }
  }

  // Past its end, a curve's results are 0.
  void advance_to(const Index j) {
    const double value = mean_.readings(kValue, j);
    if (std::isnan(value)) {
      outcome_.setZero();
      through_.setZero();
      return;
    }
    for (Index i = first_[j]; i >= 0; i = next_[i]) leave(i);
    outcome_ << -value, 1.0, mean_.readings.col(j).segment<2>(kStaying);
    through_ << mean_.readings.col(j).segment<4>(kThrough), value, -1.0;
  }

  Slice outcome() const { return combine(0, outcome_); }

  bool depends_on_censoring() const { return mean_.leaving.rows() > kOneArmTotals; }

  Slice change_through_censoring() const { return combine(kArms, through_); }

 private:
  // A row's own tally, each arm's indicator, its change to each arm's G, and that tally by share.
  static constexpr Index kColumns = 8;
  static constexpr Index kArms = 2;
  using Columns =
      Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::ColMajor, kBlockRows, kColumns>;

  void leave(const Index i) {
    const double* totals = &mean_.leaving(0, rows_.start + i);
    columns_(i, 0) = totals[kOwnFactor];
    columns_(i, 1) = totals[kOwnPlain];
    if (depends_on_censoring()) {
      columns_(i, 4) = totals[kCensoring] * columns_(i, kArms);
      columns_(i, 5) = totals[kCensoring] * columns_(i, kArms + 1);
      columns_(i, 6) = totals[kShareFactor];
      if (mean_.leaving.rows() == kAllTotals) columns_(i, 7) = totals[kSharePlain];
    }
    columns_(i, kArms) = 0.0;
    columns_(i, kArms + 1) = 0.0;
  }

  Slice combine(const Index first, const Eigen::Ref<const Vector>& coefficients) const {
    Slice result = Slice::Zero(rows_.count);
    kernels_.add_times({&columns_(0, first), rows_.count, coefficients.size()}, coefficients.data(),
                       result.data());
    return result;
  }

  const Kernels& kernels_;
  const CurveMean& mean_;
  Rows rows_;
  Columns columns_;
  // For each time, a chain of the rows that leave by it and not by the one before.
  std::vector<Index> first_;
  std::array<Index, kBlockRows> next_{};
  Eigen::Vector4d outcome_;
  Eigen::Matrix<double, 6, 1> through_;
};

// Adds one mean's terms. `observed` and `change` have the bridge's values for each time's outcome,
// and their changes in the mean's view, or are empty.
void add_mean(const Context& context, const CurveInfluence& all, const CurveMean& mean,
              const Eigen::Ref<const Matrix>& observed, const Eigen::Ref<const Matrix>& change,
              const Rows rows, const InfluenceColumns& results) {
  const bool first = &mean == &all.means.front();
  const Slice weight = mean.sign * all.weights.read(rows);
  const Slice direct = weight * mean.outcome_weight.read(rows);
  const Slice population = weight / mean.size * mean.population.read(rows);
  const Slice weighted = mean.sign / mean.size * mean.weighted_rows.read(rows);
  CurveBlock block(context, all, mean, rows);
  for (Index j = 0; j < all.count; ++j) {
    block.advance_to(j);
    Slice residual = block.outcome();
    if (observed.size() > 0) {
      residual -= observed.col(j).array();
      Slice in_view = observed.col(j);
      if (change.size() > 0) in_view += change.col(j).array();
      results.add_term(
          rows, j, first,
          direct * residual + population * in_view + weight * block.change_through_censoring());
    } else if (block.depends_on_censoring()) {
      results.add_term(rows, j, first,
                       direct * residual + weight * block.change_through_censoring());
    } else {
      results.add_term(rows, j, first, direct * residual);
    }
    results.add_residual(rows, j, first, weighted * residual);
  }
}

}  // namespace

Matrix CurveInfluence::outcome_moments(const Context& context) const {
  if (!bridge) return {};
  const OutcomeFiller fill = [&](const Rows rows, const Slice& weight, Matrix& products) {
    Index column = 0;
    for (const CurveMean& mean : means) {
      CurveBlock block(context, *this, mean, rows);
      for (Index j = 0; j < count; ++j, ++column) {
        block.advance_to(j);
        products.col(column) = weight * block.outcome();
      }
    }
  };
  return bridge->outcome_moments(context, count * static_cast<Index>(means.size()), fill);
}

void CurveInfluence::add(const Context& context, const Matrix& thetas,
                         const InfluenceColumns& results) const {
  const Matrix spread = bridge ? bridge->system.layout.spread_model(thetas) : Matrix();
  const Matrix on_inputs = bridge ? bridge->system.basis.onto_inputs(spread) : Matrix();
  std::vector<const Basis*> views(means.size(), nullptr);
  std::vector<Matrix> on_views(means.size());
  for (std::size_t k = 0; bridge && k < means.size(); ++k) {
    const View& view = bridge->views[means[k].view];
    if (!view) continue;
    views[k] = &*view;
    on_views[k] = view->onto_inputs(spread.middleCols(static_cast<Index>(k) * count, count));
  }
  const BlockTask task = [&](const Rows rows, Scratch& scratch, Matrix&) {
    // Every product is made in the same buffer, so the first is moved aside.
    Matrix& observed = scratch.mixed;
    if (bridge) {
      bridge->system.basis.inputs_times(context, rows, on_inputs, scratch);
      observed.swap(scratch.products);
    }
    const Index width = bridge ? count : 0;
    for (std::size_t k = 0; k < means.size(); ++k) {
      if (views[k] != nullptr) views[k]->inputs_times(context, rows, on_views[k], scratch);
      add_mean(context, *this, means[k], observed.middleCols(static_cast<Index>(k) * width, width),
               scratch.products.leftCols(views[k] != nullptr ? count : 0), rows, results);
    }
  };
  sum_over_blocks(context, {arm.size(), 4 * count}, task);
}

}  // namespace proxicausal
