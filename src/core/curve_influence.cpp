#include "curve_influence.h"

#include <cmath>

namespace proxicausal {
namespace {

// One curve on one block of rows.
class CurveBlock {
 public:
  CurveBlock(const CurveInfluence& all, const CurveMean& mean, const Rows rows)
      : readings_(mean.readings),
        passed_(all.passed.segment(rows.start, rows.count).cast<double>()),
        treated_(all.arm.segment(rows.start, rows.count).cast<double>().array() - 1.0),
        totals_(mean.leaving.middleCols(rows.start, rows.count).transpose()) {}

  // A curve that has ended gets zeros, which keeps other columns finite.
  bool read_time(const Index j) {
    value_ = readings_(0, j);
    if (std::isnan(value_)) return false;
    for (Index arm = 0; arm < 2; ++arm) {
      const Eigen::Matrix<double, kArmReadings, 1> totals =
          readings_.col(j).segment<kArmReadings>(1 + arm * kArmReadings);
      staying_(arm) = tally_at(totals.head<2>(), value_);
      share_(arm) = tally_at(totals.tail<2>(), value_);
      staying_through_(arm) = share_(arm) * totals(2) - tally_at(totals.segment<2>(3), value_);
    }
    left_ = (static_cast<double>(j + 1) - passed_).min(1.0).max(0.0);
    return true;
  }

  Slice outcome() const {
    return left_ * (totals_.col(0) - value_ * totals_.col(1)) +
           (1.0 - left_) * (staying_(0) + (staying_(1) - staying_(0)) * treated_);
  }

  bool depends_on_censoring() const { return totals_.cols() > kOneArmTotals; }

  Slice change_through_censoring() const {
    return left_ * ((share_(0) + (share_(1) - share_(0)) * treated_) * totals_.col(2) -
                    totals_.col(3) + value_ * totals_.col(4)) +
           (1.0 - left_) *
               (staying_through_(0) + (staying_through_(1) - staying_through_(0)) * treated_);
  }

 private:
  using RowTotals = Eigen::Array<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::ColMajor,
                                 kBlockRows, Totals::RowsAtCompileTime>;

  const Eigen::Map<Matrix>& readings_;
  Slice passed_;
  Slice treated_;
  RowTotals totals_;

  // At the time last read: the curve, who has left, and for each arm what a row at risk has.
  double value_ = 0.0;
  Slice left_;
  Eigen::Array2d staying_;
  Eigen::Array2d staying_through_;
  Eigen::Array2d share_;
};

// One mean's coefficients on the inputs of the bridge's basis, and on those of its view.
struct Coefficients {
  Matrix observed;
  Matrix in_view;
};

Coefficients coefficients_of(const LinearBridge& bridge, const CurveMean& mean,
                             const Matrix& thetas) {
  const Matrix spread = bridge.system.layout.spread_model(thetas);
  const View& view = bridge.views[mean.view];
  return {bridge.system.basis.onto_inputs(spread), view ? view->onto_inputs(spread) : Matrix()};
}

using BlockColumn = Eigen::Map<Eigen::ArrayXd>;

// The columns of one block of the results.
struct Results {
  const std::vector<double*>& residuals;
  Eigen::Ref<Matrix>& influence;
  Rows rows;

  BlockColumn term(const Index j) const { return {&influence(rows.start, j), rows.count}; }
  BlockColumn residual(const Index j) const { return {residuals[j] + rows.start, rows.count}; }
};

void add_outcome_terms(const CurveInfluence& all, const CurveMean& mean, const Results& results) {
  const Rows rows = results.rows;
  const Slice weight = mean.sign * all.weights.read(rows);
  const Slice direct = weight * mean.outcome_weight.read(rows);
  const Slice weighted = mean.sign / mean.size * mean.weighted_rows.read(rows);
  CurveBlock block(all, mean, rows);
  for (Index j = 0; j < all.count; ++j) {
    if (!block.read_time(j)) continue;
    const Slice outcome = block.outcome();
    results.term(j) += direct * outcome;
    results.residual(j) += weighted * outcome;
    if (block.depends_on_censoring()) results.term(j) += weight * block.change_through_censoring();
  }
}

void add_bridge_terms(const Context& context, const CurveInfluence& all, const LinearBridge& bridge,
                      const CurveMean& mean, const Coefficients& coefficients, Scratch& scratch,
                      const Results& results) {
  const Rows rows = results.rows;
  const Slice weight = mean.sign * all.weights.read(rows);
  const Slice population = weight / mean.size * mean.population.read(rows);
  const Slice net = population - weight * mean.outcome_weight.read(rows);
  const Slice weighted =
      mean.sign / mean.size * mean.weighted_rows.read(rows) * bridge.system.gain.read(rows);
  const Matrix& observed =
      bridge.system.basis.inputs_times(context, rows, coefficients.observed, scratch);
  for (Index j = 0; j < observed.cols(); ++j) {
    results.term(j) += net * observed.col(j).array();
    results.residual(j) -= weighted * observed.col(j).array();
  }
  const View& view = bridge.views[mean.view];
  if (!view) return;
  const Matrix& change = view->inputs_times(context, rows, coefficients.in_view, scratch);
  for (Index j = 0; j < change.cols(); ++j) results.term(j) += population * change.col(j).array();
}

}  // namespace

Matrix CurveInfluence::outcome_moments(const Context& context) const {
  if (!bridge) return {};
  const OutcomeFiller fill = [&](const Rows rows, const Slice& weight, Matrix& products) {
    Index column = 0;
    for (const CurveMean& mean : means) {
      CurveBlock block(*this, mean, rows);
      for (Index j = 0; j < count; ++j, ++column) {
        if (block.read_time(j)) {
          products.col(column) = weight * block.outcome();
        } else {
          products.col(column).setZero();
        }
      }
    }
  };
  return bridge->outcome_moments(context, count * static_cast<Index>(means.size()), fill);
}

void CurveInfluence::add(const Context& context, const Matrix& thetas, const bool fresh,
                         const std::vector<double*>& residuals,
                         Eigen::Ref<Matrix> influence) const {
  std::vector<Coefficients> coefficients;
  for (std::size_t k = 0; bridge && k < means.size(); ++k) {
    coefficients.push_back(coefficients_of(
        *bridge, means[k], thetas.middleCols(static_cast<Index>(k) * count, count)));
  }
  const BlockTask task = [&](const Rows rows, Scratch& scratch, Matrix&) {
    const Results results{residuals, influence, rows};
    for (Index j = 0; fresh && j < count; ++j) {
      results.term(j).setZero();
      results.residual(j).setZero();
    }
    for (std::size_t k = 0; k < means.size(); ++k) {
      add_outcome_terms(*this, means[k], results);
      if (bridge)
        add_bridge_terms(context, *this, *bridge, means[k], coefficients[k], scratch, results);
    }
  };
  sum_over_blocks(context, {arm.size(), 4 * count}, task);
}

}  // namespace proxicausal
