// Bindings for product limits.
#include <algorithm>

#include "convert.h"
#include "core/curve_influence.h"
#include "core/memory.h"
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
          times, core::number(request, "least_margin")};
}

core::Timeline as_timeline(SEXP follow_up, const core::Index rows,
                           const core::CurveRequest& request) {
  return {map_column(core::field(follow_up, "time"), rows),
          core::as_codes(core::field(follow_up, "order"), rows, 1, rows),
          core::as_codes(core::field(follow_up, "arm"), rows, 1, 2),
          core::as_codes(core::field(follow_up, "status"), rows, 0, INT_MAX),
          map_column(core::field(follow_up, "weights"), rows),
          request};
}

// Weights that a solver's tolerance leaves in the other arm do not count.
bool in_both_arms(const Eigen::Map<const core::Vector>& weights, const core::Codes& arms,
                  const int arm) {
  const double other =
      (weights.array().abs() * (arms.array() - 1 - arm).abs().cast<double>()).maxCoeff();
  return other > 1e-8 * weights.cwiseAbs().maxCoeff();
}

core::CurveMean as_curve_mean(SEXP mean, const core::CurveInfluence& all) {
  const core::Index rows = all.arm.size();
  const core::Index count = all.count;
  const Eigen::Map<core::Matrix> readings = core::map_matrix(core::field(mean, "readings"));
  const Eigen::Map<core::Matrix> leaving = core::map_matrix(core::field(mean, "leaving"));
  core::require(readings.rows() == core::kReadings && readings.cols() == count &&
                    leaving.cols() == rows &&
                    (leaving.rows() == core::kOneArmTotals ||
                     leaving.rows() == core::kSurvivalTotals || leaving.rows() == core::kAllTotals),
                "curve");
  return {core::as_linear_mean(mean, rows, all.bridge), readings, leaving,
          core::number(mean, "sign")};
}

core::CurveInfluence as_curve_influence(SEXP follow_up, const Rcpp::List& means, SEXP bridge) {
  const core::Index rows = Rf_xlength(core::field(follow_up, "time"));
  const core::Index count = static_cast<core::Index>(core::number(follow_up, "count"));
  core::CurveInfluence result{core::as_codes(core::field(follow_up, "passed"), rows, 0, count),
                              core::as_codes(core::field(follow_up, "arm"), rows, 1, 2),
                              core::as_column(core::field(follow_up, "weights"), rows),
                              count,
                              {},
                              {}};
  if (Rf_isNull(bridge) == 0) result.bridge.emplace(core::as_linear_bridge(bridge));
  for (SEXP mean : means) result.means.push_back(as_curve_mean(mean, result));
  return result;
}

}  // namespace

// A matrix whose every element is still to be written.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_blank_matrix(const int rows, const int cols) {
  const Rcpp::NumericMatrix result = Rcpp::no_init(rows, cols);
  core::expect_large(REAL(result), Rf_xlength(result));
  return result;
}

// For each of some `means`: its `readings`, which are NA from its `end`, and if the changes are
// wanted, the totals of each row on `leaving`.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_product_limits(SEXP follow_up, const Rcpp::List& means, SEXP request,
                              const bool with_changes, SEXP control) {
  const core::CurveRequest wanted = as_request(request);
  const core::Index rows = Rf_xlength(core::field(follow_up, "time"));
  const core::Timeline timeline = as_timeline(follow_up, rows, wanted);
  const core::Codes arms = core::as_codes(core::field(follow_up, "arm"), rows, 1, 2);
  Rcpp::List result(means.size());
  std::vector<core::WeightedArm> curves;
  std::vector<double*> ends;
  for (R_xlen_t j = 0; j < means.size(); ++j) {
    const Eigen::Map<const core::Vector> weights =
        map_column(core::field(means[j], "outcome_weight"), rows);
    const int arm = core::number(means[j], "view") == 2.0 ? 1 : 0;
    const bool both_arms = in_both_arms(weights, arms, arm);
    const Rcpp::NumericMatrix readings(core::kReadings, static_cast<int>(wanted.times.size()));
    core::map_matrix(readings).row(0).setConstant(NA_REAL);
    const core::Index most =
        wanted.type == core::CurveType::kSurvival ? core::kSurvivalTotals : core::kAllTotals;
    const int totals = static_cast<int>(both_arms ? most : core::kOneArmTotals);
    const Rcpp::NumericMatrix leaving =
        cpp_blank_matrix(totals, with_changes ? static_cast<int>(rows) : 0);
    const Rcpp::NumericVector end(1);
    result[j] = Rcpp::List::create(Rcpp::Named("readings") = readings,
                                   Rcpp::Named("leaving") = leaving, Rcpp::Named("end") = end);
    curves.push_back(
        {weights, arm, both_arms, core::map_matrix(readings), core::map_matrix(leaving)});
    ends.push_back(REAL(end));
  }
  const int threads =
      rows < kRowsForThreads ? 1 : core::usable_threads(core::as_context(control).threads);
  std::vector<core::Timeline::Buffers> buffers(static_cast<std::size_t>(threads));
  core::run_items(means.size(), threads, [&](const core::Index j, const int thread) {
    *ends[j] = timeline.trace(curves[j], buffers[thread]);
  });
  return result;
}

// For each of the `means` and then each time, a column of the moments of its outcome.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_curve_moments(SEXP follow_up, const Rcpp::List& means, SEXP bridge,
                                      SEXP control) {
  return core::to_matrix(
      as_curve_influence(follow_up, means, bridge).outcome_moments(core::as_context(control)));
}

// Changes, in place, the `residuals` of the `results`, and the columns of their `influence` that
// follow those `skipped`. `thetas` are the coefficients of any `bridge`.
// [[Rcpp::export(rng = false)]]
void cpp_add_curve_terms(SEXP results, SEXP follow_up, const Rcpp::List& means, SEXP bridge,
                         SEXP thetas, SEXP control) {
  const core::CurveInfluence curves = as_curve_influence(follow_up, means, bridge);
  const core::InfluenceColumns columns = core::as_influence_columns(results, curves.count);
  const core::Matrix coefficients = core::map_matrix(thetas);
  core::require(columns.rows == curves.arm.size(), "influence");
  core::require(!curves.bridge || (coefficients.rows() == curves.bridge->system.layout.unknowns() &&
                                   coefficients.cols() == curves.count * means.size()),
                "coefficients");
  curves.add(core::as_context(control), coefficients, columns);
}
