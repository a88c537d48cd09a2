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

  // Returns false if the curve has ended.
  bool advance_to(const Index j) {
    const double value = mean_.readings(0, j);
    if (std::isnan(value)) return false;
    for (Index i = first_[j]; i >= 0; i = next_[i]) leave(i);
    outcome_.head<2>() << 1.0, -value;
    through_.tail<2>() << -1.0, value;
    for (Index arm = 0; arm < 2; ++arm) {
      const Eigen::Matrix<double, kArmReadings, 1> totals =
          mean_.readings.col(j).segment<kArmReadings>(1 + arm * kArmReadings);
      const double share = tally_at(totals.tail<2>(), value);
      outcome_(kArms + arm) = tally_at(totals.head<2>(), value);
      through_(arm) = share * totals(2) - tally_at(totals.segment<2>(3), value);
      through_(2 + arm) = share;
    }
    return true;
  }

  Slice outcome() const { return combine(0, outcome_); }

  bool depends_on_censoring() const { return mean_.leaving.rows() > kOneArmTotals; }

  Slice change_through_censoring() const { return combine(kArms, through_); }

 private:
  // The first tally, each arm's indicator, the change to each arm's G, and the second tally.
  static constexpr Index kColumns = 8;
  static constexpr Index kArms = 2;
  using Columns =
      Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::ColMajor, kBlockRows, kColumns>;

  void leave(const Index i) {
    const double* totals = &mean_.leaving(0, rows_.start + i);
    columns_(i, 0) = totals[0];
    columns_(i, 1) = totals[1];
    if (depends_on_censoring()) {
      columns_(i, 4) = totals[2] * columns_(i, kArms);
      columns_(i, 5) = totals[2] * columns_(i, kArms + 1);
      columns_(i, 6) = totals[3];
      columns_(i, 7) = totals[4];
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

void add_outcome_terms(const Context& context, const CurveInfluence& all, const CurveMean& mean,
                       const Results& results) {
  const Rows rows = results.rows;
  const Slice weight = mean.sign * all.weights.read(rows);
  const Slice direct = weight * mean.outcome_weight.read(rows);
  const Slice weighted = mean.sign / mean.size * mean.weighted_rows.read(rows);
  CurveBlock block(context, all, mean, rows);
  for (Index j = 0; j < all.count; ++j) {
    if (!block.advance_to(j)) continue;
    const Slice outcome = block.outcome();
    if (block.depends_on_censoring()) {
      results.term(j) += direct * outcome + weight * block.change_through_censoring();
    } else {
      results.term(j) += direct * outcome;
    }
    if (!mean.weighted_rows.is(0.0)) results.residual(j) += weighted * outcome;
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
    if (!mean.weighted_rows.is(0.0)) results.residual(j) -= weighted * observed.col(j).array();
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
      CurveBlock block(context, *this, mean, rows);
      for (Index j = 0; j < count; ++j, ++column) {
        if (block.advance_to(j)) {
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
      add_outcome_terms(context, *this, means[k], results);
      if (bridge)
        add_bridge_terms(context, *this, *bridge, means[k], coefficients[k], scratch, results);
    }
  };
  sum_over_blocks(context, {arm.size(), 4 * count}, task);
}

}  // namespace proxicausal
