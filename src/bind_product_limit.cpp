// Bindings for product limits.
#include <algorithm>

#include "convert.h"
#include "core/memory.h"
#include "core/product_limit.h"
#include "core/threads.h"

namespace core = proxicausal;

namespace {

// Threads pay only for this many rows.
constexpr core::Index kRowsForThreads = 20000;

Eigen::Map<const core::Vector> map_column(SEXP values, const core::Index rows) {
  const Eigen::Map<core::Matrix> column = core::map_matrix(values);
  core::require(column.size() == rows, "column");
  return {column.data(), rows};
}

core::CurveRequest as_request(SEXP request) {
  const int type = static_cast<int>(core::number(request, "type"));
  const core::Vector times = core::as_vector(core::field(request, "times"));
  core::require(type >= 1 && type <= 3 && times.size() > 0 &&
                    std::is_sorted(times.data(), times.data() + times.size()),
                "curve");
  return {static_cast<core::CurveType>(type - 1), static_cast<int>(core::number(request, "cause")),
          times, core::number(request, "least_support")};
}

core::Timeline as_timeline(SEXP follow_up, const core::Index rows, const double horizon) {
  return {map_column(core::field(follow_up, "time"), rows),
          core::as_codes(core::field(follow_up, "order"), rows, 1, rows),
          core::as_codes(core::field(follow_up, "arm"), rows, 1, 2),
          core::as_codes(core::field(follow_up, "status"), rows, 0, INT_MAX),
          map_column(core::field(follow_up, "weights"), rows),
          horizon};
}

// Weights that a solver's tolerance leaves in the other arm do not count.
bool in_both_arms(const Eigen::Map<const core::Vector>& weights, const core::Codes& arms,
                  const int arm) {
  const double other =
      (weights.array().abs() * (arms.array() - 1 - arm).abs().cast<double>()).maxCoeff();
  return other > 1e-8 * weights.cwiseAbs().maxCoeff();
}

Rcpp::NumericMatrix zero_matrix(const core::Index rows, const core::Index cols) {
  const Rcpp::NumericMatrix result = Rcpp::no_init(static_cast<int>(rows), static_cast<int>(cols));
  core::expect_large(REAL(result), rows * cols);
  core::map_matrix(result).setZero();
  return result;
}

}  // namespace

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_zero_matrix(const int rows, const int cols) {
  return zero_matrix(rows, cols);
}

// For each of some `means`: its `readings`, which are NA from its `end`, and if the changes are
// wanted, the totals of each row on `leaving`.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_product_limits(SEXP follow_up, const Rcpp::List& means, SEXP request,
                              const bool with_changes, SEXP control) {
  const core::CurveRequest wanted = as_request(request);
  const core::Index rows = Rf_xlength(core::field(follow_up, "time"));
  const core::Timeline timeline = as_timeline(follow_up, rows, wanted.times.maxCoeff());
  const core::Codes arms = core::as_codes(core::field(follow_up, "arm"), rows, 1, 2);
  Rcpp::List result(means.size());
  std::vector<core::WeightedArm> curves;
  std::vector<double*> ends;
  for (R_xlen_t j = 0; j < means.size(); ++j) {
    const Eigen::Map<const core::Vector> weights =
        map_column(core::field(means[j], "outcome_weight"), rows);
    const int arm = core::number(means[j], "view") == 2.0 ? 1 : 0;
    const bool both_arms = in_both_arms(weights, arms, arm);
    const Rcpp::NumericMatrix readings = zero_matrix(core::kReadings, wanted.times.size());
    core::map_matrix(readings).row(0).setConstant(NA_REAL);
    const Rcpp::NumericMatrix leaving = zero_matrix(
        both_arms ? core::Totals::RowsAtCompileTime : core::kOneArmTotals, with_changes ? rows : 0);
    const Rcpp::NumericVector end(1);
    result[j] = Rcpp::List::create(Rcpp::Named("readings") = readings,
                                   Rcpp::Named("leaving") = leaving, Rcpp::Named("end") = end);
    curves.push_back(
        {weights, arm, both_arms, core::map_matrix(readings), core::map_matrix(leaving)});
    ends.push_back(REAL(end));
  }
  const int threads = rows < kRowsForThreads ? 1 : core::as_context(control).threads;
  core::run_items(means.size(), threads,
                  [&](const core::Index j, int) { *ends[j] = timeline.trace(wanted, curves[j]); });
  return result;
}

// Fills `outcomes`, and adds to `influence` from the `first_column` of a `use`, both in place.
// [[Rcpp::export(rng = false)]]
void cpp_add_curve_changes(SEXP influence, const Rcpp::List& outcomes, SEXP follow_up, SEXP traced,
                           SEXP use, SEXP control) {
  Eigen::Map<core::Matrix> result = core::map_matrix(influence);
  const core::Index rows = result.rows();
  const core::CurveChanges changes{map_column(core::field(follow_up, "time"), rows),
                                   core::as_codes(core::field(follow_up, "arm"), rows, 1, 2),
                                   core::as_column(core::field(follow_up, "weights"), rows),
                                   core::as_vector(core::field(use, "times")),
                                   core::map_matrix(core::field(traced, "readings")),
                                   core::map_matrix(core::field(traced, "leaving"))};
  const core::Index count = changes.times.size();
  const core::Index first = static_cast<core::Index>(core::number(use, "first_column")) - 1;
  const core::Index totals = changes.leaving.rows();
  core::require(first >= 0 && first + count <= result.cols() && outcomes.size() == count &&
                    changes.readings.rows() == core::kReadings &&
                    changes.readings.cols() == count && changes.leaving.cols() == rows &&
                    (totals == core::kOneArmTotals || totals == core::Totals::RowsAtCompileTime),
                "curve");
  std::vector<double*> columns;
  for (SEXP column : outcomes) {
    core::require(TYPEOF(column) == REALSXP && Rf_xlength(column) == rows, "column");
    columns.push_back(REAL(column));
  }
  changes.add(core::as_context(control), core::number(use, "sign"),
              core::as_column(core::field(use, "own_weight"), rows), columns,
              result.middleCols(first, count));
}
